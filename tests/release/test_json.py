"""The released keys are in what the commands really print, and every key is in the manual."""

import json
import re
import subprocess

import pytest

from tests.release.surface import SURFACE, values_at
from tests.support.eclasses import make_like_gentoo
from tests.support.packages import xpak
from tests.support.site import CHECKOUT, cli, write

JSON = ("--format", "json")
GROUPS = SURFACE["json"]
TYPES = {"string": str, "integer": int, "boolean": bool, "object": dict, "null": type(None)}


def show(site):
    write(site.dot, {"overlays": "[extra]\npriority = 1\n", "t/other/other-1.ebuild": ""})
    files = {
        f"package.{n}": "t/a x\n" for n in ("accept_keywords", "mask", "unmask", "use", "license")
    }
    write(site.dot, files)
    return cli("show", site.project, *JSON)


def planning(*arguments, needs="t/a[x]", status=0):
    def run(site):
        site.add("a-1", IUSE="x")
        site.ebuild(RDEPEND=needs)
        return site.run(*arguments, "--autounmask", *JSON, status=status)

    return run


def near_miss(site):
    write(site.config, {"make.conf": f'PKGDIR="{site.top}/packages"'})
    xpak(site.top / "packages", "a-1", IUSE="x", USE="amd64 x", repository="gentoo")
    return planning("plan", "--usepkg", needs="t/a")(site)


def host_tools(site):
    return cli("plan", site.project, *make_like_gentoo(site), "--host-tools", *JSON)


def building(needs="", status=0):
    def run(site):
        site.ebuild(RDEPEND=needs)
        return cli("build", site.project, "--config", site.config, *JSON, status=status)

    return run


def server_list(site):
    state = {"format": 1, "cpv": "t/project-99999", "source": str(site.dot)}
    write(site.top, {"roots/stemgentoo/root/file": "", "roots/abc/state.json": json.dumps(state)})
    return cli("server", "list", *JSON, cwd=site.top)


def ebin_generate(site):
    xpak(site.top / "packages", "near-1", IUSE="x")
    xpak(site.top / "packages", "far-1", IUSE="x", USE="x")
    return cli("ebin", "generate", site.top / "packages", "--output", site.top / "out", *JSON)


def ebin_match(site):
    ebin_generate(site)
    return cli("ebin", "match", "--config", site.config, f"--repo=ebins={site.top}/out/repo", *JSON)


def matrix(site):
    site.ebuild(IUSE="x", RDEPEND="x? ( t/absent )")
    return site.run("matrix", "--flags", "x", *JSON, status=1)


def checking(*arguments):
    def run(site):
        write(site.dot, {"include/elib/group/a.elib": "inherit other\n"})
        return cli(*arguments, site.project, "--no-exec", *JSON, status=1)

    return run


def audit(site):
    """A program with two libraries that each define a function of BLAS."""
    write(site.top, {"blas.c": "void dgemm_(void) {}", "main.c": "int main(void) { return 0; }"})
    commands = [f"cc -shared -fPIC -o lib{name}.so blas.c" for name in "ab"]
    commands.append("cc -o program main.c -L. -Wl,--no-as-needed,-rpath,$ORIGIN -la -lb")
    for command in commands:
        subprocess.run(command.split(), cwd=site.top, check=True)
    return cli("audit", site.top / "program", *JSON, status=1)


OUTPUTS = {
    "id": lambda site: cli("id", site.project, *JSON),
    "id --stream": lambda site: cli("id", site.project, "--stream", *JSON),
    "show": show,
    "plan": planning("plan"),
    "plan --why": planning("plan", "--why", "t/a"),
    "plan --usepkg": near_miss,
    "plan --host-tools": host_tools,
    "plan with no plan": planning("plan", needs="t/absent", status=1),
    "install": planning("install", "--pretend"),
    "install with no plan": planning("install", needs="t/absent", status=1),
    "build": building(),
    "build with no plan": building("t/absent", 1),
    "server list": server_list,
    "ebin generate": ebin_generate,
    "ebin match": ebin_match,
    "matrix": matrix,
    "lint": checking("lint"),
    "include check": checking("include", "check"),
    "audit": audit,
}


def is_a(kind, value):
    if kind.startswith("["):
        return isinstance(value, list) and all(is_a(kind[1:-1], item) for item in value)
    return type(value) in [TYPES[name] for name in kind.split(" or ")]


def documented(section):
    """The type of each path in a section's table."""
    page = (CHECKOUT / "doc/json.md").read_text()
    text = page.split(f"\n## {section}\n")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\..*?)` \| (.*?) \|", text, re.MULTILINE)
    return {path: kind.strip("`") for path, kind in rows}


def paths_in(value, path=""):
    """To each value that has no keys in it."""
    if path == ".overlays":
        return {path}  # The project chooses these keys.
    if isinstance(value, dict):
        steps = {
            f'{path}."{key}"' if "." in key else f"{path}.{key}": v for key, v in value.items()
        }
        return {found for step, inner in steps.items() for found in paths_in(inner, step)}
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return {found for item in value for found in paths_in(item, f"{path or '.'}[]")}
    return {path}


@pytest.mark.parametrize("name", dict.fromkeys(n for group in GROUPS for n in group["outputs"]))
def test_keys(site, name):
    output = json.loads(OUTPUTS[name](site).stdout)
    groups = [group for group in GROUPS if name in group["outputs"]]
    for group in groups:
        for path, kind in group["keys"].items():
            assert all(is_a(kind, value) for value in values_at(output, path)), path
    sections = {group["section"] for group in groups}
    assert paths_in(output) - {path for each in sections for path in documented(each)} == set()


def test_the_manual_has_the_released_keys():
    for group in GROUPS:
        assert group["keys"].items() - documented(group["section"]).items() == set()


def test_every_command_that_prints_json_is_covered():
    offered = {
        name
        for name, usage in SURFACE["commands"].items()
        if any(
            option.startswith("--format") and "json" in option
            for option in usage.get("options", ())
        )
    }
    covered = {output for group in GROUPS for output in group["outputs"]}
    assert {
        name for name in offered if not any(f"{o} ".startswith(f"{name} ") for o in covered)
    } == set()
