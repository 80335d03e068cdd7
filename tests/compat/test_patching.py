"""A patch whose target is gone says so, and compat/ has no other kind of patch."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

import pkgcore
import pytest

from dotgentoo.compat import launcher, patching
from tests.support.site import CHECKOUT, write

from .removals import USERS

SOURCES = sorted(Path(patching.__file__).parent.glob("*.py"))
PATCHED = ("pkgcore", "snakeoil", "pkgcheck")


def message(target):
    start = f"dotgentoo: error: cannot work with pkgcore {pkgcore.__version__}: "
    return rf"{re.escape(start)}{target} is missing\n  remedy: install pkgcore .*\n"


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True)


def patched_names():
    """What the source names as a target, whether or not a run gets there."""
    for source in SOURCES:
        for node in ast.walk(ast.parse(source.read_text())):
            match node:
                case ast.Call(
                    ast.Name("wrapping" | "replace" | "required"), [_, ast.Constant(name), *_]
                ):
                    yield name


def test_each_missing_target_is_named(tmp_path):
    result = python("-m", "tests.compat.removals", tmp_path)
    assert result.returncode == 0, result.stderr
    outcomes = [json.loads(line) for line in result.stdout.splitlines()]
    for user, name, status, said in outcomes:
        assert status == 2, (user, name)
        assert re.fullmatch(message(rf"(pkgcore|snakeoil)\.[\w.]+\.{name}"), said), (user, name)
    assert {user for user, *_ in outcomes} == set(USERS)
    assert set(patched_names()) <= {name for _, name, *_ in outcomes}


@pytest.mark.parametrize(
    ("removal", "target"),
    [
        (
            "import pkgcore.ebuild.ebd as m; del m.binpkg_localize",
            "pkgcore.ebuild.ebd.binpkg_localize",
        ),
        ("import pkgcore.merge.engine as m; del m.MergeEngine", "pkgcore.merge.engine.MergeEngine"),
        ("sys.modules['pkgcore.pkgsets.filelist'] = None", "pkgcore.pkgsets.filelist"),
    ],
)
def test_a_missing_class_or_module_is_named(tmp_path, monkeypatch, removal, target):
    monkeypatch.setenv("ROOT", str(tmp_path))
    start = "import logging, sys; logging.disable(); from dotgentoo.compat import launcher"
    result = python("-c", f"{start}; {removal}; launcher.main()", tmp_path, "pmerge")
    assert result.returncode == 2
    assert re.fullmatch(message(re.escape(target)), result.stderr)


def test_our_own_mistakes_are_not_blamed_on_pkgcore():
    with pytest.raises(AttributeError), patching.fitting():
        _ = patching.absent


def bare_patches(text):
    """The lines that store into something of pkgcore's, or into a local name for it."""
    tree = ast.parse(text)
    theirs = set()

    def is_theirs(node):
        while isinstance(node, ast.Attribute | ast.Subscript):
            node = node.value
        return isinstance(node, ast.Name) and node.id in theirs

    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                theirs |= {
                    a.asname or a.name.split(".")[0] for a in names if a.name.startswith(PATCHED)
                }
            case ast.ImportFrom(str(module), names, 0) if module.startswith(PATCHED):
                theirs |= {alias.asname or alias.name for alias in names}
    for node in ast.walk(tree):
        match node:
            case ast.Assign([ast.Name(name)], value) if is_theirs(value):
                theirs.add(name)
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ctx=ast.Store() | ast.Del()) | ast.Subscript(ctx=ast.Store()):
                if is_theirs(node):
                    yield node.lineno
            case ast.Name("setattr" | "delattr" | "vars") | ast.Attribute(attr="__dict__"):
                yield node.lineno


@pytest.mark.parametrize(
    "line",
    [
        "ebd.ebd.start = 1",
        "ebd.one = ebd.other = 1",
        "ebd.text += 'more'",
        "own = ebd.ebd; own.start = 1",
        "setattr(ebd, 'start', 1)",
        "vars(ebd).setdefault('start', 1)",
    ],
)
def test_a_bare_patch_is_found(line):
    assert set(bare_patches(f"from pkgcore.ebuild import ebd\n{line}")) == {2}


def test_compat_has_no_bare_patch():
    # The worker patches Portage, and checks its targets by itself.
    others = [s for s in SOURCES if s.name not in ("patching.py", "emerge_worker.py")]
    assert not [(s.name, line) for s in others for line in bare_patches(s.read_text())]


def test_the_package_directory_is_read_as_it_was_written(site, monkeypatch):
    settings = rf"""BASE="{site.top}"
PKGDIR="${{BASE}}/\"a\" \$dir's"
FEATURES="${{FEATURES}} buildpkg"
"""
    write(site.config, {"make.conf": settings})
    for name in ("PKGDIR", "FEATURES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(sys, "argv", ["pmerge"])
    with site.open() as system:
        assert launcher._package_directory(system.config_dir) == f"""{site.top}/"a" $dir's"""
        monkeypatch.setenv("FEATURES", "test")
        assert launcher._package_directory(system.config_dir) is None
