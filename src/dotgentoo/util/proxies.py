"""The proxies for this process's transfers: the environment's, and then those of make.conf."""

import os
from collections.abc import Callable, Mapping
from functools import cache

NAMES = ("http_proxy", "https_proxy", "ftp_proxy", "no_proxy", "RSYNC_PROXY")

_configuration: Callable[[], Mapping[str, str]] = dict


def take_proxies_from(read: Callable[[], Mapping[str, str]]) -> None:
    """Name the source of the configured variables. It is read at the first transfer."""
    global _configuration
    _configuration = cache(read)


def configured_proxies() -> dict[str, str]:
    """Give the configured variables that the environment does not override."""
    given = {name.lower() for name in os.environ}
    return {name: value for name, value in _configuration().items() if name.lower() not in given}
