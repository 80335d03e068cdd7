"""The options of every command. The manual and shell completion are generated from these."""

import argparse
from argparse import ArgumentParser, Namespace
from collections.abc import Callable

from ..util.version import __version__
from .actions import (
    DEBUG_HELP,
    actions_of,
    add_debug,
    add_profile_actions,
    add_store_actions,
    add_tags,
)
from .help import add_example, commands_by_task


def _name_and_path(text: str, what: str = "PATH") -> tuple[str, str]:
    name, _, path = text.partition("=")
    if not name or not path:
        raise argparse.ArgumentTypeError(f"expected NAME={what}, found {text!r}")
    return name, path


def _ebuild(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--ebuild",
        metavar="PATH",
        help="the project's ebuild (default: the one with a live version)",
    )


def _stage3(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--stage",
        metavar="STAGE",
        help="a stage3, as a path, a URL or latest (default: the lock file's, or Gentoo's newest)",
    )


def _project(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "directory",
        nargs="?",
        metavar="DIR",
        help="a project or its .gentoo (default: the nearest)",
    )
    _ebuild(parser)


def _format(parser: ArgumentParser, *more: str) -> None:
    choices = ("text", "json", *more)
    parser.add_argument(
        "--format", choices=choices, default="text", help="what to print (default: text)"
    )


def _repositories(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--config",
        metavar="DIR",
        help="Portage's configuration (default: /etc/portage, if there is one)",
    )
    add(
        "--repo",
        metavar="NAME=PATH",
        type=_name_and_path,
        action="append",
        default=[],
        help="use this checkout for a repository",
    )


def _signatures(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--require-signature",
        action="store_true",
        help="refuse groups of eclasses and elibs that no trusted key has signed",
    )
    add(
        "--keyring",
        metavar="FILE",
        help="the keys that must have signed caches and groups of eclasses",
    )


def _sources(parser: ArgumentParser) -> None:
    _repositories(parser)
    _signatures(parser)
    add = parser.add_argument
    add(
        "--use",
        metavar="FLAGS",
        action="append",
        default=[],
        help="USE flags to turn on or off for the project, such as 'doc -gui'",
    )
    add("--offline", action="store_true", help="fetch no overlay and no index of binary packages")


def _host(parser: ArgumentParser) -> None:
    _sources(parser)
    place = parser.add_mutually_exclusive_group().add_argument
    place(
        "--root",
        metavar="DIR",
        help="install here, with packages built for /usr (default on Gentoo: /)",
    )
    place(
        "--prefix",
        metavar="DIR",
        help="build for this directory, so that programs run in place"
        " (default off Gentoo: ~/.local/share/dotgentoo/root)",
    )


def _system(parser: ArgumentParser) -> None:
    _project(parser)
    _host(parser)


def _allowing(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--autounmask", action="store_true", help="apply needed USE and keyword changes to this run"
    )
    add("--unmask", action="store_true", help="apply needed package.unmask changes to this run")
    add("--accept-licenses", action="store_true", help="accept needed licences for this run")


def _changes(parser: ArgumentParser) -> None:
    _allowing(parser)
    add = parser.add_argument
    add(
        "--max-steps",
        metavar="N",
        type=int,
        help="give up a search after this much work (default: 4000000)",
    )


def _binaries(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("-k", "--usepkg", action="store_true", help="use the binary packages of PKGDIR that fit")
    add(
        "-g", "--getbinpkg", action="store_true", help="as --usepkg, with those of the binhosts too"
    )
    add(
        "--from-source",
        action="store_true",
        help="use no binary package or shared cache, whatever the settings",
    )


def _building(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-j",
        "--jobs",
        metavar="N",
        type=_positive,
        help="packages to build at once (default: as cores and memory allow)",
    )
    add("--keep-going", action="store_true", help="after a failure, build what does not need it")
    add("--shell-on-failure", action="store_true", help="open a shell where a build has failed")
    _quiet(parser)


def _stage(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--in-stage", action="store_true", help="work in a Gentoo stage")
    _stage3(parser)


def _caches(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--cache",
        metavar="URL",
        action="append",
        default=[],
        help="look for builds there before building",
    )


def _planning(parser: ArgumentParser) -> None:
    _system(parser)
    _changes(parser)
    _binaries(parser)
    add = parser.add_argument
    add(
        "-u",
        "--update",
        action="store_true",
        help="bring all dependencies to the best versions and flags",
    )
    add("--onlydeps", action="store_true", help="leave out the project itself")
    add(
        "--remove-blockers", action="store_true", help="unmerge blocked packages that nothing needs"
    )
    add("--write", action="store_true", help="as --autounmask, and save applied changes in .gentoo")


def _quiet(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-q", "--quiet", action="store_true", help="send build output to the logs only"
    )


def _manager(parser: ArgumentParser, default: str | None = "portage") -> None:
    parser.add_argument(
        "--with",
        dest="backend",
        choices=("pkgcore", "portage"),
        default=default,
        help="the package manager (default: portage)",
    )


def _id(parser: ArgumentParser) -> None:
    _project(parser)
    parser.add_argument("--stream", action="store_true", help="print the bytes that are hashed")
    _format(parser)


def _show(parser: ArgumentParser) -> None:
    _project(parser)
    _format(parser)


def _plan(parser: ArgumentParser) -> None:
    _planning(parser)
    _stage(parser)
    view = parser.add_mutually_exclusive_group()
    view.add_argument("--tree", action="store_true", help="show each build below what needs it")
    view.add_argument("--why", metavar="ATOM", help="show the chain from the project to a package")
    view.add_argument(
        "--host-tools", action="store_true", help="list what the host supplies, in place of a plan"
    )
    _format(parser, "dot")


def _install(parser: ArgumentParser) -> None:
    _planning(parser)
    add = parser.add_argument
    _manager(parser, None)
    add("-p", "--pretend", action="store_true", help="show the plan and stop")
    add("-a", "--ask", action="store_true", help="show the plan and ask before building")
    _building(parser)
    _format(parser)


def _config(parser: ArgumentParser) -> None:
    _system(parser)
    parser.add_argument("--output", metavar="OUT", required=True, help="the directory to write")


def _sync(parser: ArgumentParser) -> None:
    _project(parser)
    add = parser.add_argument
    add("--gentoo", action="store_true", help="fetch the Gentoo repository instead")
    add(
        "--from",
        dest="uri",
        metavar="URI",
        help="with --gentoo: a git or rsync mirror, or a snapshot (default: Gentoo's git mirror)",
    )
    add("--config", metavar="DIR", help="with --gentoo: the configuration that names the keys")
    trust = parser.add_mutually_exclusive_group().add_argument
    trust("--keyring", metavar="FILE", help="with --gentoo: keys in place of Gentoo's")
    trust(
        "--no-verify", action="store_true", help="with --gentoo: go without checking the signature"
    )


def _init(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("directory", nargs="?", metavar="DIR", help="the project (default: here)")
    add("--name", metavar="NAME", help="the package's name (default: from the build files)")
    add(
        "--category",
        metavar="NAME",
        help="the package's category (default: dev-python or app-misc)",
    )
    systems = ("make", "autotools", "cmake", "meson", "pyproject", "cargo", "go", "analysis")
    add("--build-system", choices=systems, help="how the project is built (default: detected)")
    _repositories(parser)


def _changing_project(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--project",
        dest="directory",
        metavar="DIR",
        help="the project or its .gentoo (default: the nearest)",
    )
    _ebuild(parser)
    _repositories(parser)


def _add(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("requirements", nargs="*", metavar="REQUIREMENT", help="an atom, or a Python requirement")
    add("--missing", action="store_true", help="add what the project's requirement files ask for")
    add("--wheels", action="store_true", help="take Python packages from wheels, not from ebuilds")
    _changing_project(parser)


def _remove(parser: ArgumentParser) -> None:
    parser.add_argument("names", nargs="+", metavar="NAME", help="a package, or a name on PyPI")
    _changing_project(parser)


def _lint(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("directories", nargs="*", metavar="DIR", help="projects (default: the nearest)")
    _ebuild(parser)
    _host(parser)
    add("--no-exec", action="store_true", help="run only the checks that source no ebuild")
    add("--select", metavar="NAMES", action="append", default=[], help="report only these findings")
    add("--ignore", metavar="NAMES", action="append", default=[], help="leave out these findings")
    add("--strict", action="store_true", help="exit with 1 on warnings too")
    action = parser.add_mutually_exclusive_group().add_argument
    action("--explain", metavar="NAME", help="say what a finding means")
    action("--fix", action="store_true", help="mend the mechanical findings")
    action("--diff", action="store_true", help="show what --fix would change")
    _format(parser, "sarif", "github", "junit")


def _audit(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", metavar="PATH", help="a program, a library, or a directory of them")
    place = parser.add_mutually_exclusive_group().add_argument
    place("--root", metavar="DIR", help="look for libraries in this root first")
    place("--prefix", metavar="DIR", help="look for libraries in this prefix first")
    _format(parser)


def _lock(parser: ArgumentParser) -> None:
    _system(parser)
    add = parser.add_argument
    add("--update", action="store_true", help="move the pins to the latest")
    add("--only", metavar="NAME", action="append", default=[], help="move only this pin")
    add("--date", metavar="DATE", help="pin to the end of a day, as YYYY-MM-DD, or commit")
    add(
        "--rev",
        metavar="NAME=REV",
        type=lambda text: _name_and_path(text, "REV"),
        action="append",
        default=[],
        help="pin a repository to a commit, a tag or a branch",
    )
    add("--stage", metavar="STAGE", help="pin a stage3 too, given as a path, a URL or latest")


def _cached_build(parser: ArgumentParser) -> None:
    _project(parser)
    _stage(parser)
    _sources(parser)
    _changes(parser)
    _binaries(parser)
    _manager(parser)
    _building(parser)
    _caches(parser)
    add_tags(parser)
    parser.set_defaults(format="text")


def _shell(parser: ArgumentParser) -> None:
    _cached_build(parser)
    parser.add_argument(
        "--bind",
        metavar="PATH[:PLACE][:ro]",
        action="append",
        default=[],
        help="with --in-stage: one more path of the host to see",
    )


def _build(parser: ArgumentParser) -> None:
    _cached_build(parser)
    _format(parser)


def _server(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "target",
        metavar="TARGET",
        help="stemgentoo, a .gentoo directory or an ID; or list, remove, gc",
    )
    add(
        "step",
        nargs="?",
        metavar="COMMAND",
        help="initialize, update, shell, docker_image, stage4_image or openstack_image, or one of"
        " the last two with _upload; after remove, the TARGET",
    )
    add("machine_type", nargs="?", metavar="TYPE", help="a machine type of your own")
    _ebuild(parser)
    _stage3(parser)
    add("--lock", metavar="DIR", help="use the stage that this project's lock file pins")
    add("--install", action="store_true", help="install the project too, not only its dependencies")
    add("--runtime-only", action="store_true", help="keep only what the project needs to run")
    add("--all", action="store_true", help="remove hooks, configuration, logs and images too")
    add("-n", "--dry-run", action="store_true", help="with gc or remove: only list what would go")
    _allowing(parser)
    add(
        "--remove-blockers", action="store_true", help="unmerge blocked packages that nothing needs"
    )
    _binaries(parser)
    _building(parser)
    _caches(parser)
    add("--keyring", metavar="FILE", help="the keys that caches and groups must be signed with")
    _format(parser)


def _ebin(parser: ArgumentParser) -> None:
    action = actions_of(parser)
    generate = action("generate", "write a repository of ebins and its mirror")
    add = generate.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a PKGDIR, or an unpacked image")
    add("--output", metavar="OUT", required=True, help="the directory to write")
    add(
        "--mirror-url",
        metavar="URL",
        help="where OUT/mirror will be served (default: http://localhost:8000)",
    )
    add("--name", metavar="NAME", help="the repository's name (default: ebins)")
    add(
        "--bundle-format",
        choices=("xpak", "gpkg"),
        help="the format of the bundles (default: xpak)",
    )
    add("--runtime-flags", metavar="FLAGS", help="flags that change only runtime dependencies")
    add("--chost", metavar="CHOST", help="take only the builds for this CHOST")
    add("--keyring", metavar="FILE", help="take only gpkg packages that these keys have signed")
    add("--prune", action="store_true", help="remove bundles that no ebin names")
    _format(generate)
    match = action("match", "rank the builds of ebins by their distance from the local USE")
    match.add_argument("atoms", nargs="*", metavar="ATOM", help="packages (default: all ebins)")
    match.add_argument("--project", metavar="DIR", help="with this project's overlays and flags")
    _repositories(match)
    _signatures(match)
    match.set_defaults(use=[], offline=False, root=None, prefix=None)
    _format(match)


def _include(parser: ArgumentParser) -> None:
    action = actions_of(parser)
    check = action("check", "check grouped eclasses and elibs")
    manifest = action("manifest", "write each group's Manifest")
    export = action("export", "write an overlay that needs no dotgentoo")
    for each in (check, manifest, export):
        each.add_argument("repository", nargs="?", metavar="REPO", help="an overlay or a project")
    check.add_argument(
        "--no-exec", action="store_true", help="run only the checks that source no ebuild"
    )
    _format(check, "sarif", "github", "junit")
    manifest.add_argument("--sign", action="store_true", help="sign them with GnuPG")
    manifest.add_argument(
        "--key", metavar="ID", help="sign with this key (default: GnuPG's choice)"
    )
    export.add_argument("--output", metavar="OUT", required=True, help="the directory to write")
    _signatures(check)
    _signatures(export)


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, found {text!r}")
    return int(text)


def _matrix(parser: ArgumentParser) -> None:
    _system(parser)
    _allowing(parser)
    _manager(parser)
    _caches(parser)
    _stage(parser)
    add = parser.add_argument
    add("--flags", metavar="FLAGS", required=True, help="the flags to combine, such as a,b,c")
    add(
        "--output",
        "--pkgdir",
        metavar="PKGDIR",
        help="where the packages go (default: var/cache/binpkgs in the root)",
    )
    fewer = parser.add_mutually_exclusive_group().add_argument
    fewer("--pairwise", action="store_true", help="build just enough for any two flags to meet")
    fewer("--sample", metavar="N", type=_positive, help="build this many, chosen at random")
    add("--seed", metavar="N", type=int, default=0, help="choose another sample (default: 0)")
    add("--test", action="store_true", help="run the project's tests in each build")
    add("-j", "--jobs", metavar="N", type=_positive, help="builds at once (default: one a core)")
    add("--scheduler", metavar="ADDRESS", help="build on this Dask cluster")
    _format(parser)


def _doctor(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--place",
        choices=("prefix", "root", "store", "stage", "server"),
        help="check only this place (default: all)",
    )
    _format(parser)


def _completion(parser: ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh"), help="the shell")


#: Name, then summary, options, and what may follow "--".
COMMANDS: dict[str, tuple[str, Callable[[ArgumentParser], None], str]] = {
    "id": ("print the ID of a .gentoo directory", _id, ""),
    "show": ("print what was read from a .gentoo directory", _show, ""),
    "plan": ("print the ordered builds, and the changes that they need", _plan, ""),
    "install": (
        "build the checkout and its dependencies, and install them",
        _install,
        "[-- ARGUMENT...]",
    ),
    "config": ("write the combined configuration, for stock tools", _config, ""),
    "exec": (
        "run emerge, pmerge, pquery or pkgcheck with the project visible",
        _system,
        "-- COMMAND...",
    ),
    "lock": ("pin the repositories and the stage in a lock file", _lock, ""),
    "build": ("build the project and its dependencies into the store", _build, ""),
    "shell": (
        "build what has changed, and run a command or a shell with it",
        _shell,
        "[-- COMMAND...]",
    ),
    "store": ("publish, find and remove builds and sources", add_store_actions, ""),
    "profile": (
        "combine builds into a store profile, an environment to enter",
        add_profile_actions,
        "[-- COMMAND...]",
    ),
    "server": ("make roots, containers and disk images", _server, "[-- COMMAND...]"),
    "ebin": ("publish binary packages whose USE flags can still be chosen", _ebin, ""),
    "matrix": ("build the project for combinations of USE flags", _matrix, ""),
    "sync": ("fetch a project's overlays, or the Gentoo repository, into the store", _sync, ""),
    "init": ("write a .gentoo directory for a project", _init, ""),
    "add": ("add dependencies to the project's ebuild, from Gentoo or from PyPI", _add, ""),
    "remove": ("take dependencies out of the project's ebuild", _remove, ""),
    "lint": ("check .gentoo directories", _lint, ""),
    "include": ("check, sign and export the shell libraries in .gentoo/include", _include, ""),
    "audit": ("find programs that load two BLAS or LAPACK implementations", _audit, ""),
    "doctor": ("print what this machine has and lacks, with remedies", _doctor, ""),
    "completion": ("print a completion script for a shell", _completion, ""),
}


class _MainParser(ArgumentParser):
    def format_help(self) -> str:
        commands = commands_by_task({name: about[0] for name, about in COMMANDS.items()})
        more = "dotgentoo COMMAND --help gives a command's options and an example."
        return f"{self.format_usage()}\n{self.description}\n\n{commands}\n\n{more}\n"


def build_parser(only: str | None = None) -> ArgumentParser:
    """``only`` saves the time of building the other commands' parsers."""
    description = "Install a project from the Gentoo packaging in its .gentoo directory."
    parser = _MainParser(prog="dotgentoo", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"dotgentoo {__version__}")
    parser.add_argument("--debug", action="store_true", help=DEBUG_HELP)
    commands = parser.add_subparsers(
        dest="command", metavar="COMMAND", required=True, parser_class=ArgumentParser
    )
    for name, (summary, add_options, rest) in COMMANDS.items():
        if only in (None, name):
            command = commands.add_parser(
                name, help=summary, description=summary, allow_abbrev=False
            )
            add_options(command)
            add_debug(command)
            add_example(command, rest)
    return parser


def parse(arguments: list[str]) -> Namespace:
    name = arguments[0] if arguments and arguments[0] in COMMANDS else None
    parser = build_parser(name)
    cut = arguments.index("--") if "--" in arguments else len(arguments)
    own = arguments[:cut]
    # argparse takes the value in --use -x for an option.
    for position in range(len(own) - 2, -1, -1):
        if own[position] == "--use" and not own[position + 1].startswith("--"):
            own[position : position + 2] = [f"--use={own[position + 1]}"]
    options = parser.parse_args(own)
    options.arguments = arguments
    options.rest = arguments[cut + 1 :]
    takes = COMMANDS[options.command][2]
    if options.rest and not takes:
        parser.error(f"{options.command} takes no arguments after --")
    if hasattr(options, "in_stage"):
        options.in_stage |= bool(options.stage)
        if options.in_stage and (
            getattr(options, "root", None) or getattr(options, "prefix", None)
        ):
            parser.error("--in-stage goes with neither --root nor --prefix")
        if getattr(options, "bind", None) and not options.in_stage:
            parser.error("--bind goes with --in-stage")
    if takes.startswith("--") and not options.rest:
        parser.error(f"{options.command} needs {takes}")
    return options
