"""What steps run as ``helper``."""

import logging
import sys

from ..compat.startup import never_run_bash

logging.getLogger("pkgcore").setLevel(logging.CRITICAL)
never_run_bash()

from .server_helper import main  # noqa: E402

sys.exit(main())
