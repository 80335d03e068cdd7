import json
import os
import subprocess
import sys

import pytest
from lxml import etree

from dotgentoo.scaffold.licenses import from_expression, from_text
from dotgentoo.scaffold.writer import package_name
from tests.support.site import BIN, CHECKOUT, cli, contents, git, write

SOURCE = '#include <stdio.h>\nint main(void) { puts("it works"); }\n'
MAKEFILES = {
    "destdir": "PREFIX ?= /usr/local\ntool: tool.c\ninstall: tool\n\tinstall -D tool $(DESTDIR)$(PREFIX)/bin/tool\n",
    "prefix": "prefix = /nowhere\ntool: tool.c\ninstall: tool\n\tinstall -D tool $(prefix)/bin/tool\n",
    "neither": "tool: tool.c\ninstall:\n\tfalse\n",
}


def ebuild_of(project, *options):
    cli("init", project, *options)
    (ebuild,) = project.glob(".gentoo/*/*/*.ebuild")
    return ebuild


def variable(ebuild, name):
    script = f'inherit() {{ :; }}; . "$1"; printf %s "${{{name}[*]}}"'
    return subprocess.check_output(["bash", "-c", script, "-", ebuild], text=True)


@pytest.mark.parametrize("kind", MAKEFILES)
def test_init_lint_install(tmp_path, kind):
    licence = {"LICENSE": (CHECKOUT / "LICENSE").read_text()} if kind == "destdir" else {}
    project = write(
        tmp_path / "My Tool 2", {"Makefile": MAKEFILES[kind], "tool.c": SOURCE} | licence
    )
    cli("init", cwd=project)
    assert cli("lint", "--format", "json", cwd=project).stdout == "[]\n"
    cli("install", "--root", tmp_path / "root", cwd=project)
    assert subprocess.check_output([tmp_path / "root/usr/bin/tool"]) == b"it works\n"


def test_install_sh_needs_only_portage(site):
    project = write(site.top / "tool", {"Makefile": MAKEFILES["destdir"], "tool.c": SOURCE})
    cli("init", project)
    write(site.top, {"var/tmp/.keep": ""})
    (site.top / "share").symlink_to(f"{sys.prefix}/share")
    tools = site.top / "portage-only"
    tools.mkdir()
    for name in ("emerge", "portageq"):
        (tools / name).symlink_to(BIN / name)
    before = contents(project), contents(site.config)
    environment = {
        "PATH": f"{tools}:/usr/bin:/bin",
        "PORTAGE_OVERRIDE_EPREFIX": str(site.top),
        "FEATURES": "-sandbox -usersandbox -userpriv -ipc-sandbox -pid-sandbox -network-sandbox nostrip",
    }
    subprocess.run([project / ".gentoo/install.sh", "--quiet"], env=environment, check=True)
    assert subprocess.check_output([site.top / "usr/bin/tool"]) == b"it works\n"
    assert (contents(project), contents(site.config)) == before
    (site.config / "make.profile").unlink()
    said = subprocess.run(project / ".gentoo/install.sh", env=environment, capture_output=True)
    assert said.returncode == 2 and b"dotgentoo install" in said.stderr


PYPROJECT = """
[build-system]
build-backend = "flit_core.buildapi"
[project]
name = "Py_Tool"
description = "Does one thing well."
license = "MIT OR Apache-2.0"
requires-python = ">=3.10"
dependencies = ["Foo.Bar>=1", "unpackaged"]
urls = { Homepage = "https://example.org/py" }
"""


@pytest.mark.parametrize(
    ("files", "key", "expected", "line"),
    [
        (
            {"pyproject.toml": PYPROJECT, "Makefile": ""},
            "dev-python/py_tool",
            {
                "DESCRIPTION": "Does one thing well",
                "HOMEPAGE": "https://example.org/py",
                "LICENSE": "|| ( MIT Apache-2.0 )",
                "DISTUTILS_USE_PEP517": "flit",
                "PYTHON_COMPAT": "python3_10 python3_11 python3_12",
                "RDEPEND": "\n\t>=dev-python/foo-bar-1[]\n",
            },
            "# Add to RDEPEND: unpackaged",
        ),
        (
            {
                "CMakeLists.txt": '# project(no)\nproject(Cool VERSION 1 DESCRIPTION "Keeps (very) cool"\n HOMEPAGE_URL "https://example.org/c")'
            },
            "app-misc/cool",
            {"DESCRIPTION": "Keeps (very) cool", "HOMEPAGE": "https://example.org/c"},
            "inherit cmake",
        ),
        (
            {
                "meson.build": "project('mes', 'c', license : 'GPL-3.0-or-later')",
                "pyproject.toml": "[tool.ruff]",
            },
            "app-misc/mes",
            {"LICENSE": "GPL-3+"},
            "inherit meson",
        ),
        (
            {
                "configure.ac": "AC_INIT([GNU Auto], [1], [a@b], [auto],\n [https://example.org/a])".encode(
                    "utf-16"
                ),
                "README.md": b"# Auto\r\n\r\n[![x](y)](z)\r\n\r\nA **caf\xe9** for\r\n[cars](url). More.",
            },
            "app-misc/gnu-auto",
            {"DESCRIPTION": "A café for cars", "HOMEPAGE": "https://example.org/a"},
            "\teautoreconf",
        ),
    ],
)
def test_what_is_taken_from_each_build_system(site, files, key, expected, line):
    eclass = "_PYTHON_ALL_IMPLS=(\n\tpypy3_11\n\tpython3_13t\n\tpython3_{9..12}\n)"
    write(site.repo.path, {"eclass/python-utils-r1.eclass": eclass, "dev-python/foo-bar/x": ""})
    ebuild = ebuild_of(write(site.top / "new", files), "--config", site.config)
    assert "/".join(ebuild.parts[-3:-1]) == key and line in ebuild.read_text().splitlines()
    assert {name: variable(ebuild, name) for name in expected} == expected
    found = cli("lint", ebuild, "--no-exec", "--format", "json", status=None).stdout
    lacking = ["pyproject.toml requires unpackaged, but RDEPEND lacks it"] * ("Add" in line)
    assert [finding["message"] for finding in json.loads(found)] == lacking


def test_the_projects_text_stays_text(tmp_path):
    text = 'Says "$(touch hit)" \\ ${HOME} and more'
    project = write(tmp_path / "p", {"Makefile": "", "README": text})
    git(project, "init", "--quiet")
    git(project, "config", "user.email", "a@example.org")
    git(project, "config", "user.name", "A <&> B")
    git(project, "remote", "add", "origin", "https://user:token@example.org/a/p.git")
    ebuild = ebuild_of(project)
    assert variable(ebuild, "DESCRIPTION") == text
    assert variable(ebuild, "HOMEPAGE") == "https://example.org/a/p"
    assert etree.parse(ebuild.with_name("metadata.xml")).findtext("*/name") == "A <&> B"


def test_it_never_overwrites(site):
    write(site.project, {"Makefile": ""})
    before = contents(site.project)
    assert "exists already" in cli("init", site.project, status=2).stderr
    assert contents(site.project) == before


def test_refusals_leave_nothing(tmp_path):
    project = write(tmp_path / "p", {"README": ""})
    assert "--build-system" in cli("init", project, status=2).stderr
    assert (
        "not a package name"
        in cli("init", project, "--build-system=make", "--name=../x", status=2).stderr
    )
    assert os.listdir(project) == ["README"]


def test_names_and_licences():
    assert [package_name(n) for n in ("tool-2", "A b.c", "x-1.2-r3", "--")] == [
        "tool_2",
        "a-b-c",
        "x-1_2-r3",
        "project",
    ]
    assert from_expression("LGPL-2.1-only AND Zlib") == "LGPL-2.1 ZLIB"
    assert from_expression("MIT OR Unheard-Of") is None
    for name, ours in {
        "GPL-2": "GPL-2",
        "GPL-3": "GPL-3",
        "LGPL-2.1": "LGPL-2.1",
        "LGPL-3": "LGPL-3",
        "Apache-2.0": "Apache-2.0",
        "MPL-2.0": "MPL-2.0",
        "BSD": "BSD",
    }.items():
        with open(f"/usr/share/common-licenses/{name}") as file:
            assert from_text(file.read()) == ours


@pytest.mark.parametrize("top", ["", "all install:\n\t$(MAKE) -C sub $@ DESTDIR=$(DESTDIR)\n"])
def test_a_makefile_is_told_the_prefix_when_it_compiles(tmp_path, top):
    source = "#include <stdio.h>\nint main(void) { puts(DATA); }\n"
    makefile = MAKEFILES["destdir"].replace("tool: tool.c", "all: tool") + (
        "override CPPFLAGS += -DDATA='\"$(PREFIX)/share\"'\n"
    )
    files = {"Makefile": makefile, "tool.c": source}
    project = write(tmp_path / "tool", {"Makefile": top})
    write(project / "sub" if top else project, files)
    cli("init", project)
    cli("install", project, "--prefix", tmp_path / "prefix")
    said = subprocess.check_output([tmp_path / "prefix/usr/bin/tool"], text=True)
    assert said == f"{tmp_path}/prefix/usr/share\n"
