"""Tells which arguments the installed pkgcore's ``pmerge`` understands."""

from argparse import ArgumentParser
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def pmerge_takes(arguments: Sequence[str]) -> bool:
    """Tell whether ``pmerge`` has all these options, in the form in which they are given."""
    # Its own parser would act on them, and load the host's configuration.
    parser = _Parser(add_help=False)
    for action in import_module("pkgcore.scripts.pmerge").argparser._actions:
        if action.option_strings and action.nargs == 0:
            parser.add_argument(*action.option_strings, action="store_true")
        elif action.option_strings:
            parser.add_argument(*action.option_strings, nargs=action.nargs)
    try:
        _, others = parser.parse_known_args(arguments)
    except ValueError:
        return False
    # The others are packages, unless they are the values of emerge's form of an option.
    return not any(
        word.startswith("-") or word in ("y", "n") or word.isdecimal() for word in others
    )
