"""The ``FETCHCOMMAND`` of a host without wget. Its arguments are ``new|resume FILE URL``."""

import sys
from pathlib import Path

from ..store.addresses import without_password
from ..store.download import forget, transfer
from .console import notify


def main() -> int:
    mode, name, url = sys.argv[1:]
    # The package manager decides what is resumed, by the Manifest.
    forget(file := Path(name))
    try:
        transfer(url, file, notify, resume=mode == "resume")
    except OSError as error:
        notify(f"cannot download {without_password(url)}: {error}")
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        forget(file)
    return 0


if __name__ == "__main__":
    sys.exit(main())
