"""Starts ``emerge_worker``. If that cannot load this Portage, each job gets the reason."""

from __future__ import annotations

import os
from functools import partial
from importlib import import_module
from typing import Any

from .forkserver import CONTROL, Channel, serve


def _decline(error: Exception, request: dict[str, Any], channel: Channel) -> int:
    channel.report_unfit(error)
    return 1


def main() -> None:
    try:
        import_module(".emerge_worker", __package__).main()
    except Exception as error:
        if CONTROL not in os.environ:
            # It has served already.
            raise
        serve(partial(_decline, error))
