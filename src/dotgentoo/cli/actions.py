"""The options of the commands that have actions of their own."""

import argparse
from argparse import ArgumentParser
from collections.abc import Callable

from .help import add_example

DEBUG_HELP = "show tracebacks and pkgcore's warnings"


def add_debug(parser: ArgumentParser) -> None:
    parser.add_argument("--debug", action="store_true", default=argparse.SUPPRESS, help=DEBUG_HELP)


def add_tags(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-t",
        "--tag",
        metavar="TAG",
        action="append",
        default=[],
        help="tag the result, for gc (default: default)",
    )


def actions_of(parser: ArgumentParser) -> Callable[[str, str], ArgumentParser]:
    """A function that adds an action, given its name and summary."""
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)

    def add(name: str, summary: str) -> ArgumentParser:
        action = actions.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_debug(action)
        add_example(action)
        return action

    return add


def _tag_and_days(text: str) -> tuple[str, float]:
    tag, _, days = text.partition("=")
    if not tag or not days.replace(".", "", 1).isdigit():
        raise argparse.ArgumentTypeError(f"expected TAG=DAYS, found {text!r}")
    return tag, float(days)


def add_store_actions(parser: ArgumentParser) -> None:
    action = actions_of(parser)
    fetch = action("fetch", "add a URL, a git revision or a path, and print its key")
    fetch.add_argument("address", metavar="ADDRESS", help="a URL, a git URL or a path")
    fetch.add_argument("revision", nargs="?", metavar="REV", help="a branch, a tag or a commit")
    unpack = action("unpack", "verify a source, and unpack it")
    unpack.add_argument("key", metavar="KEY", help="what fetch printed")
    unpack.add_argument("directory", metavar="DIR", help="where to unpack")
    build = action("build", "build a spec, and print its artifact's name")
    build.add_argument(
        "spec", nargs="?", metavar="SPEC", help="a JSON file (default: standard input)"
    )
    resolve = action("resolve", "print the path of an artifact, given its name or its spec")
    resolve.add_argument(
        "spec", nargs="?", metavar="SPEC", help="name-version-hash, or as for build"
    )
    host = action("host", "register a program of the host as an artifact")
    host.add_argument("program", metavar="PROGRAM", help="a name on the PATH, or a path")
    for tagging in (fetch, build, host):
        add_tags(tagging)
    prefix = action(
        "prefix", "in a build: link all dependencies into a directory, and print its settings"
    )
    prefix.add_argument("directory", metavar="DIR", help="a new directory")
    add = action("push", "publish signed builds, for --cache").add_argument
    add("destination", metavar="DEST", help="a directory, HOST:PATH or an rsync:// URL")
    add("artifacts", nargs="*", metavar="ARTIFACT", help="what build printed (default: all)")
    add("--key", metavar="ID", help="sign with this key (default: GnuPG's choice)")
    add = action("gc", "remove what is no longer kept").add_argument
    add("-n", "--dry-run", action="store_true", help="only list what would be removed")
    add(
        "--keep",
        metavar="TAG=DAYS",
        type=_tag_and_days,
        action="append",
        default=[],
        help="how long a tag keeps an unused item",
    )


def add_profile_actions(parser: ArgumentParser) -> None:
    action = actions_of(parser)
    add = action("make", "make a profile, or switch it to a new generation").add_argument
    add("path", metavar="PATH", help="where the profile is")
    add("artifacts", nargs="+", metavar="ARTIFACT", help="an artifact, or a profile to clone")
    add("--no-artifact-symlinks", action="store_true", help="make an editable copy")
    summaries = {
        "env": "print a profile's settings, for a shell to eval",
        "shell": "run a shell or a command in a profile",
        "rollback": "switch a profile to its previous generation",
    }
    for name, summary in summaries.items():
        using = action(name, summary)
        using.add_argument("profile", metavar="PROFILE", help="a path or a nickname")
        if name == "shell":
            add_example(using, "[-- COMMAND...]")
