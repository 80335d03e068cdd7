"""Runs one build of a matrix: ``python -m`` this, ``JOB DIRECTORY``."""

import json
import logging
import sys
from pathlib import Path

from ..matrix.job import Job, build
from ..util.errors import DotgentooError
from .console import echo

if __name__ == "__main__":
    logging.getLogger("pkgcore").setLevel(logging.CRITICAL)
    try:
        build(Job(*json.loads(sys.argv[1])), Path(sys.argv[2]), echo)
    except (DotgentooError, OSError) as error:
        sys.exit(f"error: {error}")
