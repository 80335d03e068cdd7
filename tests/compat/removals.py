"""Takes each target of a patch away in turn, and prints as JSON what its user then says.

``python -m tests.compat.removals DIRECTORY``
"""

import io
import json
import logging
import os
import sys
from contextlib import redirect_stderr
from importlib import import_module
from pathlib import Path

from pkgcore.ebuild.atom import atom

from dotgentoo.compat import domains, launcher, patching, pmerge_worker, scanner, startup, trees
from dotgentoo.util.errors import DotgentooError

from .runner import in_fork, make_site


def launch(site):
    os.environ |= {"EPREFIX": str(site.top / "prefix"), "DOTGENTOO_STEP_USE": ""}
    sys.argv = ["launcher", str(site.config), "pmerge", "--nodeps", "--version"]
    launcher.main()


def export(site):
    tree = launcher.configured_trees(site.config)["gentoo"]
    domain = domains.load_config(site.config, {"gentoo": tree}).get_default("domain")
    exporting = domains.ExportingTree(tree, domain, domain.settings, dict)
    domain.get_pkg_operations(exporting.match(atom("t/a"))[0])


def read_metadata(site):
    tree = launcher.configured_trees(site.config)["gentoo"]
    trees.ebuild_metadata(tree.package_class("t", "a", "1"))


def be_the_only_user(site):
    """As in a namespace with one user, which only this fork believes itself in."""
    os.getuid, startup._may_not_set_groups = lambda: 0, lambda: True
    startup.stay_the_only_user()


USERS = {
    "only user": be_the_only_user,
    "launcher": launch,
    "startup": lambda site: startup.never_run_bash(),
    "scanner": lambda site: scanner._prepare(site.config, {}),
    "metadata": read_metadata,
    "threads": lambda site: trees.allow_metadata_in_threads(),
    "exporting": export,
    "deciding": lambda site: domains.deciding_domain(bool, bool),
    "worker": lambda site: pmerge_worker._merge_in_turn(None, site.root),
}


def outcome(use, site):
    """The exit status and the message, as the command line would give them."""
    with redirect_stderr(io.StringIO()) as said:
        try:
            use(site)
        except SystemExit as end:
            return [end.code, said.getvalue()]
        except DotgentooError as error:
            return [error.exit_code, f"dotgentoo: error: {error}\n"]
    return [0, ""]


def remove(owner, name):
    """From the base classes too, unless the owner has its own: what remains must not stand in."""
    for holder in [owner] if name in vars(owner) else owner.__mro__:
        if name in vars(holder):
            delattr(holder, name)


def try_each(user, use, site, results):
    def without(owner, name):
        remove(owner, name)
        print(json.dumps([user, name, *outcome(use, site)]), file=results, flush=True)

    def collect():
        assert outcome(use, site)[0] in (0, None)
        places = [
            [getattr(owner, "__module__", owner.__name__), getattr(owner, "__qualname__", ""), name]
            for owner, name in patching.TARGETS
        ]
        (site.top / "targets").write_text(json.dumps(places))

    assert in_fork(collect) == 0
    for module, path, name in json.loads((site.top / "targets").read_text()):
        owner = import_module(module)
        assert in_fork(without, getattr(owner, path) if path else owner, name) == 0, (path, name)


def main():
    logging.disable(logging.WARNING)
    site = make_site(Path(sys.argv[1]), {})
    results = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    # Once, and not in each fork.
    for name in ("helper", "image", "phase", "prefix"):
        import_module(f"dotgentoo.compat.{name}_repairs")
    import_module("pkgcore.util.commandline")
    for user, use in USERS.items():
        try_each(user, use, site, results)


if __name__ == "__main__":
    main()
