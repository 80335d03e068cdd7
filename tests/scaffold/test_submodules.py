import subprocess

import pytest

from tests.support.site import cli, commit, git, write

MIT = "Permission is hereby granted, free of charge, to any person obtaining a copy\n"
MODULES = '[submodule "a"]\n\tpath = libs/a\n[submodule "b"]\n\tpath = libs/b\n# path = libs/c\n'


@pytest.mark.parametrize(
    "files",
    [
        {
            "CMakeLists.txt": "add_subdirectory(${CMAKE_SOURCE_DIR}/libs/a)\nif(NO)\nadd_subdirectory(libs/b)\nendif()"
        },
        {"meson.build": "subdir('libs')", "libs/meson.build": "files('a/a.c')"},
        {"Makefile": "CFLAGS = -Ilibs/a/include # -Ilibs/b\np:"},
        {"configure.ac": "AC_CONFIG_SUBDIRS([libs/a])"},
    ],
)
def test_only_a_submodule_that_is_used_is_demanded(examine, files):
    facts, recipe = examine(files | {".gitmodules": MODULES, "libs/b/.git": ""})
    assert "not checked out: libs/a. Run git submodule update" in " ".join(facts.doubts)
    assert 'for path in "libs/a"; do' in recipe.blocks[-1]


def test_a_submodule_that_is_there_is_read(examine):
    files = {"CMakeLists.txt": "add_subdirectory(libs/a)", ".gitmodules": MODULES, "LICENSE": MIT}
    files["libs/a/CMakeLists.txt"] = "find_package(BISON REQUIRED)\nadd_subdirectory(libs/b)"
    files |= {"libs/a/.gitmodules": MODULES, "libs/a/COPYING": "Boost Software License"}
    facts, recipe = examine(files)
    assert recipe.dependencies == {"BDEPEND": ["sys-devel/bison"]}
    assert facts.license == "MIT Boost-1.0"
    assert "not checked out: libs/a/libs/b. Run" in facts.doubts[0]


def test_the_build_stops_with_a_command_that_works(tmp_path):
    commit(inner := write(tmp_path / "inner", {"tool.c": "int main(void) { return 7; }\n"}))
    commit(origin := write(tmp_path / "origin", {"Makefile": "tool: a/tool.c\n\t$(CC) -o $@ $<\n"}))
    git(origin, "-c", "protocol.file.allow=always", "submodule", "add", inner, "a")
    commit(origin)
    git(tmp_path, "clone", origin, project := tmp_path / "tool")
    cli("init", project)
    failed = cli("install", project, "--root", tmp_path / "root", status=None)
    command = "submodule update --init --recursive -- a"
    assert (
        failed.returncode
        and f"is not checked out; run git {command}" in failed.stdout + failed.stderr
    )
    git(project, "-c", "protocol.file.allow=always", *command.split())
    cli("install", project, "--root", tmp_path / "root")
    assert subprocess.run(tmp_path / "root/usr/bin/tool").returncode == 7
