from argparse import Namespace

from ..config.host import read_host_config
from ..lint.reporters import shown
from ..repos.sync import GET_THE_TREE, Fetcher
from ..scaffold.gathering import gather
from ..scaffold.tree import Tree
from ..scaffold.writer import write_directory
from ..util.errors import InputError
from ..util.locations import absolute
from .console import notify, print_lines


def run(options: Namespace) -> int:
    top = absolute(options.directory or ".")
    top = top.parent if top.name == ".gentoo" else top
    if not top.is_dir():
        raise InputError("not a directory", path=top, remedy="name a project")
    host = read_host_config(absolute(options.config) if options.config else None)
    trees = {name: repository.path for name, repository in host.repositories}
    trees |= {name: absolute(path) for name, path in options.repo}
    with Fetcher(notify, offline=True) as fetcher:
        tree = trees.pop(host.main_repo, None)
        if tree is None and (key := fetcher.gentoo_key()):
            tree = fetcher.checkout("gentoo", key)
        facts, recipe = gather(top, options.build_system, Tree(tree, [*trees.values()]))
        written = write_directory(facts, recipe, options.category, options.name, notify)
    print_lines(map(shown, written))
    notify(f"wrote an ebuild for {facts.build}; read it, then run lint and install")
    if tree is None and b"\ninherit " in written[0].read_bytes():
        notify(f"it needs Gentoo's eclasses, so the next step is: {GET_THE_TREE}")
    if tree is None and recipe.comments:
        notify("with the Gentoo repository at hand, init finds the packages of dependencies")
    return 0
