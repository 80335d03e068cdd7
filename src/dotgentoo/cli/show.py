from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from ..format.summary import summarize
from .common import project_of
from .console import print_json, print_lines


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    for key in ("package", "directory", "ebuild", "id"):
        yield f"{key + ':':<11}{summary[key]}"
    overlays = [
        line
        for name, settings in summary["overlays"].items()
        for line in (f"[{name}]", *(f"{key} = {value}" for key, value in settings.items()))
    ]
    sections = {
        "other ebuilds": summary["other_ebuilds"],
        "overlays": overlays,
        **summary["entries"],
        "files outside the ID": summary["outside_id"],
    }
    for title, lines in sections.items():
        if lines:
            yield f"\n{title}:"
            yield from (f"  {line}" for line in lines)


def run(options: Namespace) -> int:
    summary = summarize(project_of(options))
    if options.format == "json":
        print_json(summary)
    else:
        print_lines(_lines(summary))
    return 0
