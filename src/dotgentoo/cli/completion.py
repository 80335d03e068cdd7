from argparse import ArgumentParser, Namespace

import shtab

from .parser import build_parser

_COMPLETERS = {"DIR": shtab.DIRECTORY, "OUT": shtab.DIRECTORY, "PATH": shtab.FILE}


def _mark_paths(parser: ArgumentParser) -> None:
    for action in parser._actions:
        if action.metavar in _COMPLETERS:
            action.complete = _COMPLETERS[action.metavar]  # type: ignore[attr-defined]
        for command in action.choices.values() if isinstance(action.choices, dict) else ():
            _mark_paths(command)


def run(options: Namespace) -> int:
    parser = build_parser()
    _mark_paths(parser)
    print(shtab.complete(parser, options.shell))
    return 0
