import json
import shutil

import pytest

from tests.support.site import cli, commit, git, write


@pytest.fixture
def commit_on(monkeypatch):
    def make(path, moment):
        monkeypatch.setenv("GIT_COMMITTER_DATE", moment)
        return commit(path)

    return make


@pytest.fixture
def history(site, commit_on):
    """An overlay that drops a package in 2023, with its commits by name."""
    (overlay := site.overlay("over")).add("a-1")
    write(
        site.dot, {"overlays/over": f"[over]\nsync-type = git\nsync-uri = file://{overlay.path}\n"}
    )
    site.ebuild(RDEPEND="t/a")
    commits = {"first": commit_on(overlay.path, "2022-01-01T12:00:00Z")}
    git(overlay.path, "tag", "v1")
    git(overlay.path, "checkout", "-qb", "side")
    write(overlay.path, {"side": ""})
    commit_on(overlay.path, "2022-12-04T00:00:00Z")
    git(overlay.path, "checkout", "-q", "-")
    commits["late"] = commit_on(overlay.path, "2022-12-03T23:59:59Z")
    shutil.rmtree(overlay.path / "t/a")
    for day in range(10, 20):
        commit_on(overlay.path, f"2023-12-{day}T12:00:00Z")
    git(overlay.path, "merge", "-q", "--no-edit", "side")
    return commits


def pinned(site, *options):
    said = cli("lock", site.project, "--config", site.config, *options).stderr
    lock = json.loads((site.dot / "dotgentoo.lock").read_text())
    return lock["repositories"]["over"]["key"].removeprefix("git:"), said


def test_a_pin_is_the_branchs_last_commit_of_a_day(site, history):
    commit_id, said = pinned(site, "--date", "2022-12-03")
    assert commit_id == history["late"] and "gentoo has no history" in said
    assert pinned(site, "--date", "2022-12-02")[0] == history["first"]
    # The side branch has a later commit, but was merged only in 2023.
    assert pinned(site, "--date", "2022-12-05")[0] == history["late"]
    assert pinned(site)[0] == history["late"]
    assert pinned(site, "--rev", "over=v1")[0] == history["first"]
    assert (
        pinned(site, "--date", "2022-01-01", "--rev", f"over={history['late'][:9]}")[0]
        == history["late"]
    )


def test_plan_suggests_the_day_of_the_checkout(site, history, commit_on):
    assert "lock --date" not in site.run("plan", status=1).stderr
    commit_on(site.project, "2022-12-03T08:00:00Z")
    assert "2022-12-03: dotgentoo lock --date commit" in site.run("plan", status=1).stderr
    assert pinned(site, "--date", "commit")[0] == history["late"]
    site.run("plan")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--date", "2021-01-01"], "begins later"),
        (["--date", "1960-01-01"], "begins later"),
        (["--date", "1970-01-02"], "begins later"),
        (["--date", "2022-13-01"], "is not a day"),
        (["--date", "commit"], "it has no commit"),
        (["--rev", "other=v1"], "name one of over"),
        (["--rev", "over=v9"], "cannot sync over"),
    ],
)
def test_a_past_that_cannot_be_had_is_refused(site, history, options, message):
    assert message in cli("lock", site.project, "--config", site.config, *options, status=2).stderr
    assert not (site.dot / "dotgentoo.lock").exists()
