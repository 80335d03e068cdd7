"""Where the store is, and how long it keeps things: ``store.toml`` and XDG."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..util.errors import InputError
from ..util.locations import config_home, data_home

#: Days since an item's last use. Tags that are not listed keep it for good.
DEFAULT_KEEP = {"transient": 3.0, "default": 30.0}
_PLACES = ("store", "build", "profiles", "keyring")


class StoreConfig(NamedTuple):
    store: Path
    #: Holds the directories that builds run in.
    build: Path
    #: Holds the nicknames of profiles.
    profiles: Path
    keep: Mapping[str, float]
    #: Shared caches to look in, and the keys that their entries must be signed with.
    caches: tuple[str, ...] = ()
    keyring: Path | None = None


def read_config() -> StoreConfig:
    path = config_home() / "store.toml"
    places: dict[str, Path] = {}
    keep = dict(DEFAULT_KEEP)
    caches: list[str] = []
    if path.exists():
        from ..util.documents import load_toml

        for key, value in load_toml(path).items():
            if key in _PLACES and isinstance(value, str):
                places[key] = path.parent / os.path.expanduser(value)
            elif key == "keep" and isinstance(value, dict) and all(map(_is_days, value.values())):
                keep |= value
            elif key == "cache" and all(isinstance(address, str) for address in _listed(value)):
                caches = [
                    address if "://" in address else str(path.parent / os.path.expanduser(address))
                    for address in _listed(value)
                ]
            else:
                remedy = f"the keys are {', '.join(_PLACES)} (paths), cache (addresses)"
                remedy += ", and a table keep of days"
                raise InputError(f"cannot use {key!r}", path=path, remedy=remedy)
    store = os.environ.get("DOTGENTOO_STORE") or places.get("store") or data_home() / "store"
    store = Path(store).resolve()
    build = places.get("build", store / "tmp").resolve()
    profiles = places.get("profiles", data_home() / "profiles")
    return StoreConfig(store, build, profiles, keep, tuple(caches), places.get("keyring"))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_days(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value >= 0
