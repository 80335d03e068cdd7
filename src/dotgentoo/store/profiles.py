"""A profile is a link to one of its numbered generations, which lie in a directory beside it."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..util.errors import InputError
from ..util.files import locked, remove_tree, scratch_directory
from ..util.locations import absolute
from . import installation
from .hashing import ARTIFACT_ID
from .prefix import MANIFEST, fill, read_manifest
from .spec import expand
from .store import Store

KEPT_GENERATIONS = 10


def _generations(profile: Path) -> Path:
    return profile.with_name(f".{profile.name}.generations")


def _numbers(profile: Path) -> list[int]:
    return sorted(int(path.name) for path in _generations(profile).glob("*") if path.name.isdigit())


def _current(profile: Path) -> int | None:
    target = Path(os.readlink(profile)) if profile.is_symlink() else Path()
    return int(target.name) if target.parent.name == _generations(profile).name else None


def _link_to_previous(profile: Path, number: int) -> Path:
    return _generations(profile) / f"before-{number}"


def _previous(profile: Path, number: int) -> int | None:
    """The generation that was in use when this one was made. Early releases did not note it."""
    numbers, link = _numbers(profile), _link_to_previous(profile, number)
    if link.is_symlink():
        return next((n for n in numbers if str(n) == os.readlink(link)), None)
    return max((n for n in numbers if n < number), default=None)


def _point(link: Path, target: str | Path) -> None:
    """In one step."""
    link.parent.mkdir(parents=True, exist_ok=True)
    with scratch_directory(link.parent, ".switch-") as scratch:
        (scratch / "link").symlink_to(target)
        (scratch / "link").replace(link)


def locate(store: Store, name: str) -> Path:
    """A bare name is a nickname, if there is one; or an artifact."""
    nickname = store.config.profiles / name
    if "/" not in name and name not in (".", ".."):
        if nickname.exists():
            return nickname if _current(nickname) else Path(os.readlink(nickname))
        if ARTIFACT_ID.fullmatch(name) and (path := store.find_artifact(name)):
            return path
    return absolute(name)


def artifacts_of(store: Store, names: Iterable[str]) -> Iterator[str]:
    """A profile stands for the artifacts that it was made of."""
    for name in names:
        path = locate(store, name)
        if ARTIFACT_ID.fullmatch(name) or path.parent == store.root / "artifacts":
            yield path.name
        elif path.exists():
            listed = read_manifest(path)["artifacts"]
            yield from map(str, listed if isinstance(listed, list) else ())
        else:
            remedy = "give what store build printed, or a profile"
            raise InputError(f"{name} is neither an artifact nor a profile", remedy=remedy)


@contextmanager
def _switching(store: Store, profile: Path) -> Iterator[None]:
    with locked(_generations(profile) / "lock", str(profile), store.notify):
        yield


def _make_artifact(store: Store, place: Path, artifacts: list[str], links: bool) -> None:
    """In a build. In other profiles the result stands for its artifacts, and has no files."""
    fill(store, place, artifacts, place, links=links)
    how = {"runtime-dependencies": artifacts, "rules": []}
    (place / installation.FILE).write_text(json.dumps(how, indent=2) + "\n")


def make(store: Store, name: str, artifacts: list[str], *, links: bool = True) -> Path:
    if os.environ.get("ARTIFACT") == name and Path(name).parent == store.root / "artifacts":
        _make_artifact(store, Path(name), artifacts, links)
        return Path(name)
    profile = absolute(name) if os.path.lexists(name) else locate(store, name)
    empty = profile.is_dir() and not profile.is_symlink() and not os.listdir(profile)
    if os.path.lexists(profile) and _current(profile) is None and not empty:
        raise InputError("exists, and is not a profile", path=profile, remedy="name another path")
    with _switching(store, profile):
        previous, new = _current(profile), max(_numbers(profile), default=0) + 1
        generation = _generations(profile) / str(new)
        _point(_link_to_previous(profile, new), str(previous or 0))
        with scratch_directory(generation.parent, "new-") as scratch:
            (scratch / "tree").mkdir()
            fill(store, scratch / "tree", artifacts, profile, links=links)
            (scratch / "tree").rename(generation)
        store.add_root(generation / MANIFEST)
        if empty:
            profile.rmdir()
        _point(profile, generation.relative_to(profile.parent))
        for number in _numbers(profile)[:-KEPT_GENERATIONS]:
            # Someone may have worked in a copy.
            old = generation.with_name(str(number))
            if number != previous and not read_manifest(old)["editable"]:
                with scratch_directory(generation.parent, "new-") as trash:
                    remove_tree(old.rename(trash / "old"))
                _link_to_previous(profile, number).unlink(missing_ok=True)
    nickname = store.config.profiles / profile.name
    if store.writable and not nickname.exists():
        _point(nickname, profile)
    return profile


def rollback(store: Store, profile: Path) -> int:
    """Switch to the generation that was in use before the current one, and return its number."""
    if _current(profile) is None:
        raise InputError("not a profile", path=profile, remedy="name what profile make made")
    with _switching(store, profile):
        if (previous := _previous(profile, _current(profile) or 0)) is None:
            raise InputError("there is no earlier generation", path=profile)
        _point(profile, f"{_generations(profile).name}/{previous}")
    return previous


def variables_of(profile: Path) -> dict[str, str]:
    variables = read_manifest(profile)["variables"]
    assert isinstance(variables, dict)
    own = {"PROFILE": str(profile)}
    return {name: expand(value, own) for name, value in variables.items()}
