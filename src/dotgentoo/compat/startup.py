"""What pkgcore does as it loads."""

import sys


def never_run_bash() -> None:
    """pkgcore asks bash for its version. A process that will run no ebuild need not know it."""
    if sys.version_info >= (3, 12):
        from pkgcore import spawn

        spawn.bash_version = lambda: None
    else:
        from snakeoil.process import spawn

        spawn.bash_version.cached_result = "9"
