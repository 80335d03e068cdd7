import json
import os
import subprocess
from pathlib import Path

import pytest

from dotgentoo.store.installation import ant_glob
from tests.support.site import cli
from tests.support.store import built, store


def package(name, files, install=None):
    script = "".join(
        f"install -D /dev/null $ARTIFACT/{path}; echo '{text}' > $ARTIFACT/{path}; "
        for path, text in files.items()
    )
    script += "printenv INSTALL > $ARTIFACT/install.json"
    # Only profiles may expand these variables.
    return built(script, name, env={"INSTALL": json.dumps(install or {}).replace("$", "\\u0024")})


def profile(*arguments, **options):
    return cli("profile", *arguments, **options).stdout


@pytest.mark.parametrize(
    ("glob", "matching", "other"),
    [
        ("*.h", "a.h", "d/a.h"),
        ("**/*.h", "a.h", "a.hh"),
        ("lib/**/x?", "lib/a/b/x1", "lib/x/1"),
        ("doc/", "doc/a/b", "docs/a"),
        ("[a]", "[a]", "a"),
    ],
)
def test_globs(glob, matching, other):
    assert ant_glob(glob).fullmatch(matching) and not ant_glob(glob).fullmatch(other)


def test_make_enter_switch_and_roll_back(tmp_path):
    rules = [["symlink", "**"], ["copy", "etc/*"], ["exclude", "**/*.a"]]
    library = package(
        "lib",
        {"lib/x.so": "", "lib/x.a": "", "etc/x": ""},
        {"rules": rules, "profile-env-vars": {"X_HOME": "$PROFILE/it's"}},
    )
    place = tmp_path / "my profile"
    for version in (1, 2):
        files = {"bin/tool": f"#!/bin/sh\necho {version} $X_HOME"}
        profile("make", place, package("tool", files, {"runtime-dependencies": [library]}))
    assert (place / "lib/x.so").is_symlink() and not (place / "etc/x").is_symlink()
    assert not (place / "lib/x.a").exists()
    assert profile("shell", "my profile", "--", "tool") == f"2 {place}/it's\n"
    store("gc", "--keep", "default=0")
    profile("rollback", "my profile")
    script = profile("env", place) + "tool"
    assert subprocess.check_output(["sh", "-c", script], text=True) == f"1 {place}/it's\n"
    assert "no earlier" in cli("profile", "rollback", place, status=2).stderr


def test_rollback_goes_to_the_generation_last_in_use(tmp_path):
    place = tmp_path / "p"
    first, second, third = (package(name, {"bin/x": name}) for name in ("first", "second", "third"))
    profile("make", place, first)
    profile("make", place, second)
    profile("rollback", place)
    profile("make", place, third)
    profile("rollback", place)
    assert (place / "bin/x").read_text() == "first\n"


def test_a_collision_names_both_and_changes_nothing(tmp_path):
    first, second = (package(name, {"bin/x": name}) for name in ("first", "second"))
    profile("make", tmp_path / "p", first)
    said = cli("profile", "make", tmp_path / "p", first, second, status=1).stderr
    assert first in said and second in said and "bin/x" in said
    assert (tmp_path / "p/bin/x").read_text() == "first\n"
    assert "not a profile" in cli("profile", "make", tmp_path / "home", first, status=2).stderr


def test_an_install_command(tmp_path):
    files = {"bin/setup": "#!/bin/sh\necho $PROFILE_PATH > made"}
    profile("make", tmp_path / "p", package("a", files, {"command": ["$ARTIFACT/bin/setup"]}))
    assert (tmp_path / "p/made").read_text() == f"{tmp_path}/p\n"


def test_a_profile_as_an_artifact_and_its_editable_clone(tmp_path):
    tool = package("tool", {"bin/tool": "#!/bin/sh\necho works"})
    document = {"name": "stack", "version": "1", "build-dependencies": {"tool": tool}}
    command = ["dotgentoo", "profile", "make", "$ARTIFACT", "$tool"]
    stack = store("build", input=json.dumps(document | {"command": command}))
    assert (Path(store("resolve", stack)) / "bin/tool").is_symlink()
    assert profile("shell", stack, "--", "tool") == "works\n"
    profile("make", "--no-artifact-symlinks", tmp_path / "copy", stack)
    copy = tmp_path / "copy/bin/tool"
    assert not copy.is_symlink() and os.stat(copy).st_mode & 0o777 == 0o755
