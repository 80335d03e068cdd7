"""Pins for a past day, or for named revisions."""

import re
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, date, datetime, time
from pathlib import Path

from ..config.host import HostConfig
from ..format import Project
from ..format.lock import Lock, Pin
from ..repos.origins import declared_source, declares_itself
from ..repos.remotes import GENTOO, Remote, remote_of
from ..repos.sync import GET_THE_TREE, Fetcher, remote_at
from ..store.addresses import run_tool, without_password
from ..util.errors import InputError, Notify
from ..util.git import date_of_head


def end_of_day(text: str, project: Project) -> int:
    """In UTC. ``commit`` stands for the day of the checkout's HEAD."""
    if text == "commit":
        if (moment := date_of_head(project.root)) is None:
            raise InputError("it has no commit", path=project.root, remedy="give --date YYYY-MM-DD")
        day = datetime.fromtimestamp(moment, UTC).date()
    else:
        try:
            day = date.fromisoformat(text if re.fullmatch(r"\d+-\d+-\d+", text) else "")
        except ValueError:
            raise InputError(
                f"{text!r} is not a day", remedy="write YYYY-MM-DD, or commit"
            ) from None
    return int(datetime.combine(day, time(23, 59, 59), UTC).timestamp())


def _of_clone(path: Path) -> Iterator[tuple[Remote, str]]:
    """A shallow clone has too little history of its own."""
    if (path / ".git").exists():
        git = ["git", "-C", str(path)]
        origin = run_tool([*git, "config", "--default=", "remote.origin.url"]).strip()
        is_shallow = run_tool([*git, "rev-parse", "--is-shallow-repository"]).strip() == "true"
        remote = remote_at(origin, path) if origin and is_shallow else Remote("git", str(path))
        yield remote, without_password(origin) if ":" in origin or is_shallow else ""


def _histories(
    project: Project, host: HostConfig, given: Mapping[str, Path], old: Lock, fetcher: Fetcher
) -> dict[str, tuple[Remote, str] | None]:
    """For each repository, where its history is, and the source that its pin notes."""
    overlays = {o.name: o for o in project.overlays if not declares_itself(project, o)}
    paths = {name: own.path for name, own in host.repositories} | dict(given)
    is_synced = fetcher.gentoo_key() is not None
    has_gentoo = "gentoo" in paths or is_synced
    found: dict[str, tuple[Remote, str] | None] = {}
    for name in sorted({*overlays, *given, *old.repositories, *["gentoo"] * bool(has_gentoo)}):
        declared = declared_source(overlays.get(name))
        clones = [(r, declared or s) for r, s in _of_clone(paths[name])] if name in paths else []
        ways = clones if name in given else []
        if name in overlays and (remote := remote_of(overlays[name], project.root)):
            ways = [*ways, (remote, declared)]
        sources = [old.repositories[name].source if name in old.repositories else ""]
        sources += [fetcher.gentoo_source()] * (
            name == "gentoo" and is_synced and name not in given
        )
        ways = [*ways, *clones, *((remote_at(s, project.root), s) for s in filter(None, sources))]
        if name == "gentoo" and name not in overlays:
            ways = [(r if r.is_local else fetcher.gentoo_remote(r.uri), s) for r, s in ways]
        found[name] = next((way for way in ways if way[0].kind == "git"), None)
    return found


def past_pins(
    project: Project,
    host: HostConfig,
    given: Mapping[str, Path],
    old: Lock,
    fetcher: Fetcher,
    notify: Notify,
    *,
    moment: int | None,
    revisions: Mapping[str, str],
    only: Collection[str],
) -> dict[str, Pin]:
    histories = _histories(project, host, given, old, fetcher)
    for name in revisions.keys() - {name for name, history in histories.items() if history}:
        remedy = f"name one of {', '.join(filter(histories.get, histories)) or 'its git overlays'}"
        raise InputError(f"the project has no git repository {name}", remedy=remedy)
    pins = {}
    for name, history in histories.items():
        if (when := revisions.get(name, moment if name in only or not only else None)) is None:
            continue
        if history is None:
            remedy = f"; {GET_THE_TREE} --from {GENTOO.uri} gets one" * (name == "gentoo")
            notify(f"warning: {name} has no history, so it stays as it is{remedy}")
        else:
            pins[name] = Pin(fetcher.as_of(name, history[0], when), history[1])
    return pins
