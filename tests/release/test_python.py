"""The released Python names, their signatures and their attributes."""

import inspect
import subprocess
from importlib import import_module
from inspect import Parameter
from pathlib import Path
from pkgutil import resolve_name

import pytest

import dotgentoo
from dotgentoo.testing import Playground
from tests.release.surface import SURFACE, values_at
from tests.support.site import BIN, write

PYTHON = SURFACE["python"]
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


@pytest.mark.parametrize("name", PYTHON["names"])
def test_names(name):
    module = import_module(name)
    names = PYTHON["names"][name]
    assert [n for n in names if n not in module.__all__ or not hasattr(module, n)] == []


@pytest.mark.parametrize(("name", "base"), PYTHON["bases"].items())
def test_bases(name, base):
    assert issubclass(resolve_name(name), resolve_name(base))


def breaks(released, function):
    """The parameters for which a call that suits the release could now go wrong."""
    old = inspect.signature(eval(f"lambda {released}: None")).parameters
    new = inspect.signature(function).parameters
    found = []
    for position, (name, then) in enumerate(old.items()):
        now = new.get(name)
        if now is None or (
            then.default is not ... and then.default not in (then.empty, now.default)
        ):
            found.append(name)
        elif then.kind is Parameter.KEYWORD_ONLY:
            if now.kind not in (then.kind, Parameter.POSITIONAL_OR_KEYWORD):
                found.append(name)
        elif now.kind is not then.kind or list(new).index(name) != position:
            found.append(name)
    needed = {name for name, p in old.items() if p.default is p.empty}
    required = [n for n, p in new.items() if p.default is p.empty and p.kind not in VARIADIC]
    return found + [name for name in required if name not in needed and name not in found]


@pytest.mark.parametrize(("name", "released"), PYTHON["signatures"].items())
def test_signatures(name, released):
    assert breaks(released, resolve_name(name)) == []


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda a, b=1, new=0, *, c=2, other=0: None, []),
        (lambda a=0, b=1, c=2: None, []),
        (lambda a, b=1: None, ["c"]),
        (lambda a, b=3, *, c=2: None, ["b"]),
        (lambda a, b=1, *, c: None, ["c"]),
        (lambda a, *, b=1, c=2: None, ["b"]),
        (lambda a, /, b=1, *, c=2: None, ["a"]),
        (lambda a, new=0, b=1, *, c=2: None, ["b"]),
        (lambda a, b=1, *, c=2, new: None, ["new"]),
    ],
)
def test_what_counts_as_a_break(function, broken):
    assert breaks("a, b=1, *, c=2", function) == broken


def test_attributes(site):
    """The project has one of everything, and its plan needs each kind of change."""
    site.add("flag-1", IUSE="x")
    site.add("testing-1", KEYWORDS="~amd64")
    site.add("masked-1")
    site.add("unfree-1", LICENSE="EULA")
    site.pretend_installed("blocked-1")
    site.ebuild(RDEPEND="t/flag[x] t/testing t/masked t/unfree !t/blocked")
    write(site.config, {"package.mask": "t/masked\n"})
    files = {f"package.{name}": "t/other x\n" for name in ("accept_keywords", "use", "license")}
    files |= {"package.mask": "t/other\n", "package.unmask": "t/other stray\n"}
    overlay = site.overlay("extra").path
    write(site.dot, files | {"overlays": f"[extra]\nlocation = {overlay}\n"})
    with site.open() as system:
        samples = {
            "Project": dotgentoo.read_project(site.project),
            "System": system,
            "Plan": dotgentoo.make_plan(system),
            "DotgentooError": dotgentoo.DotgentooError("message"),
            "BuildError": dotgentoo.BuildError("t/a-1", "compile", Path("log"), []),
            "Playground": Playground(site.top / "playground", "pkgcore"),
        }
        missing = [
            f"{path}.{name}"
            for path, names in PYTHON["attributes"].items()
            for value in values_at(samples, path, member)
            for name in names
            if not hasattr(value, name)
        ]
    assert missing == []
    for name in samples.keys() & PYTHON["names"]["dotgentoo"]:
        assert isinstance(samples[name], getattr(dotgentoo, name))
    assert samples["Project"].overlays[0].get(key="location") == str(overlay)
    assert {change.kind for change in samples["Plan"].changes} >= set(PYTHON["change_kinds"])


def member(value, name):
    return value[name] if isinstance(value, dict) else getattr(value, name)


def test_the_keys_of_pkgcore_conf():
    hint = dotgentoo.ProjectRepository.pkgcore_config_type
    assert set(hint.types) >= set(PYTHON["repository_keys"]) and list(hint.required) == ["path"]


def test_the_fixtures_reach_another_projects_tests(tmp_path):
    test = f"def test_it({', '.join(PYTHON['fixtures'])}): assert gentoo.package_manager == package_manager"
    place = write(tmp_path / "other", {"test_it.py": test, "pytest.ini": ""})
    command = [BIN / "pytest", "-rA", f"--basetemp={tmp_path}/scratch"]
    said = subprocess.run(command, cwd=place, capture_output=True, text=True).stdout
    for manager in PYTHON["package_managers"]:
        assert f"PASSED test_it.py::test_it[{manager}]" in said, said
