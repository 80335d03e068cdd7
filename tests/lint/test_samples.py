import os
import re
import shutil
import tomllib
from pathlib import Path

import pytest

from dotgentoo.lint.selection import all_kinds
from dotgentoo.repos.groups import groups_in
from dotgentoo.repos.manifests import write_manifest
from tests.lint.conftest import ABOUT, EBUILD
from tests.support.site import cli, contents, write

SAMPLES = tomllib.loads((Path(__file__).parent / "samples.toml").read_text())
E = "t/project/project-99999.ebuild"
SHORT = {"E": E, "L": "include/elib/g/l.elib", "C": "include/eclass/g/c.eclass"}
SHORT |= {"L_LOG": "include/elib/g/ChangeLog", "C_LOG": "include/eclass/g/ChangeLog"}


def lay_over(directory, files):
    for name, text in files.items():
        path = directory / SHORT.get(name, name)
        if text is False:
            path.unlink()
            if not os.listdir(path.parent):
                os.removedirs(path.parent)
        else:
            write(
                path.parent,
                {path.name: re.sub("EBUILD(?! p)", EBUILD, text).replace("ABOUT", ABOUT)},
            )
    directory.mkdir(parents=True, exist_ok=True)


def write_manifests(directory):
    for group in groups_in(directory):
        write_manifest(group, sign=False, key=None)


def lint(site, name, *options):
    # The checks of files alone are also run with everything else in test_lint.py.
    options = [*options, *([] if all_kinds()[name].sources_ebuilds else ["--no-exec"])]
    options += [] if name == "UnpinnedOverlay" else ["--ignore", "UnpinnedOverlay"]
    result = site.run("lint", *options, status=None, cwd=site.project)
    lines = [line for line in result.stdout.splitlines() if not line.startswith("  remedy: ")]
    assert result.returncode == any(": error: " in line for line in lines), result.stderr
    return (
        "\n".join(lines).replace(f"{site.dot}/", "").replace(".gentoo/", "").replace(f"{E}:", "E:")
    )


def test_every_finding_has_a_sample_and_a_manual():
    assert SAMPLES.keys() == all_kinds().keys()
    assert all(kind.manual() and kind.remedy for kind in all_kinds().values())


@pytest.mark.parametrize("name", SAMPLES)
def test_sample(clean, name):
    sample = SAMPLES[name]
    lay_over(clean.dot, sample.get("files", {}))
    for link, target in sample.get("links", {}).items():
        (clean.dot / link).symlink_to(target)
    if sample.get("manifests"):
        write_manifests(clean.dot)
    assert lint(clean, name) == sample["output"]

    fixed = shutil.copytree(clean.project, clean.top / "fixed", symlinks=True) / ".gentoo"
    lay_over(fixed, sample.get("fixed", {}))
    write_manifests(fixed)
    for script in sample.get("executable", ()):
        (fixed / script).chmod(0o755)
    if all_kinds()[name].fixable:
        assert lint(clean, name, "--fix") == ""
        assert contents(clean.dot) == contents(fixed)
        assert cli("lint", clean.dot, "--diff").stdout == ""
    else:
        shutil.rmtree(clean.project)
        fixed.parent.rename(clean.project)
        assert lint(clean, name) == ""
