from argparse import Namespace

from ..lint.reporters import shown
from ..repos.sync import GET_THE_TREE
from ..scaffold.gathering import gather
from ..scaffold.writer import write_directory
from ..util.errors import InputError
from ..util.locations import absolute
from .common import tree_of
from .console import notify, print_lines


def run(options: Namespace) -> int:
    top = absolute(options.directory or ".")
    top = top.parent if top.name == ".gentoo" else top
    if not top.is_dir():
        raise InputError("not a directory", path=top, remedy="name a project")
    with tree_of(options) as tree:
        facts, recipe = gather(top, options.build_system, tree)
        written = write_directory(facts, recipe, options.category, options.name, notify)
    print_lines(map(shown, written))
    is_python = facts.build in ("analysis", "pyproject")
    steps = "add --missing, lint and install" if is_python else "lint and install"
    notify(f"wrote an ebuild for {facts.build}; read it, then run dotgentoo {steps}")
    if tree.path is None and b"\ninherit " in written[0].read_bytes():
        notify(f"it needs Gentoo's eclasses, so the next step is: {GET_THE_TREE}")
    if tree.path is None and recipe.comments:
        notify("with the Gentoo repository at hand, init finds the packages of dependencies")
    return 0
