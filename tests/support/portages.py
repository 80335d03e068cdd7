"""Other Portages than the installed one, each in an environment that has dotgentoo too."""

import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.metadata import version
from pathlib import Path

import portage

from dotgentoo.util.files import locked

from .site import BIN, CHECKOUT, write

OLDEST, MIDDLE, NEWEST = "3.0.38.1", "3.0.63", version("portage")
_MODULES = Path(sysconfig.get_path("purelib")).relative_to(sys.prefix)


def _make_environment(top):
    """What is installed in it comes before the packages of the tests' own environment."""
    venv.create(top, symlinks=True, clear=True)
    ours = f"import site; site.addsitedir({sysconfig.get_path('purelib')!r})\n"
    write(top / _MODULES, {"ours.pth": ours})
    for part in ("lib/pkgcore", "share/pkgcore"):
        (top / part).parent.mkdir(exist_ok=True)
        (top / part).symlink_to(BIN.parent / part)
    for name in ("dotgentoo", "emerge"):
        script = (BIN / name).read_text().partition("\n")[2]
        write(top, {f"bin/{name}": f"#!{top}/bin/python\n{script}"})
        (top / "bin" / name).chmod(0o755)


def with_release(release):
    """Give a directory of programs with that Portage from PyPI, which is kept for later runs."""
    if release == NEWEST:
        return BIN
    top = CHECKOUT / f"build/portage-{release}-{Path(sys.prefix).name}"
    with locked(top.with_name(f"{top.name}.lock")):
        if not (top / "complete").exists():
            _make_environment(top)
            pip = [top / "bin/python", "-m", "pip", "install", "--quiet", "--ignore-installed"]
            subprocess.run([*pip, "--no-deps", f"portage=={release}"], check=True)
            (top / "complete").touch()
    return top / "bin"


def with_renamed(top, name):
    """Give a directory of programs with a Portage whose authors have renamed a private name."""
    _make_environment(top)
    for part in ("lib/portage", "share/portage"):
        shutil.copytree(BIN.parent / part, top / part, symlinks=True)
    skip, changed = shutil.ignore_patterns("tests"), 0
    for package in ("portage", "_emerge"):
        source = Path(portage.__file__).parents[1] / package
        for file in shutil.copytree(source, top / _MODULES / package, ignore=skip).rglob("*.py"):
            text, count = re.subn(rf"\b{name}\b", f"{name}_renamed", file.read_text())
            if count:
                file.write_text(text)
            changed += count
    assert changed
    return top / "bin"
