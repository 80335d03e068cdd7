"""What steps run as ``helper``."""

import logging
import sys

from ..compat.startup import never_run_bash

logging.getLogger("pkgcore").setLevel(logging.CRITICAL)
if sys.argv[1] == "merge":
    from .server_merge import main
else:
    never_run_bash()
    from .server_helper import main

sys.exit(main())
