"""Shows the host's tools to the package managers.

Each tool gets an entry without files in the database of installed packages, which is where
``has_version`` looks. A prefix also gets the links by which scripts and eclasses name some tools.
"""

import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..config.packages import DEPENDENCY_KEYS, Package
from ..util.files import make_readable_directory, remove_tree, write_atomically, write_readable
from .hosttools import linalg, python
from .hosttools.tool import HostTool, Link
from .installed import SUPPLIED_MARKER, SUPPLIED_REVISION, InstalledDatabase, Supplied
from .journal import state_directory
from .records import read_record

if TYPE_CHECKING:
    from .system import System

_FORMAT = 1


def _record_path(root: Path) -> Path:
    return state_directory(root) / "host-tools.json"


def _read_record(root: Path) -> dict[str, Any]:
    parts = ("tools", "files")
    found = read_record(
        _record_path(root),
        _FORMAT,
        lambda record: {part: dict(record[part]) for part in parts},
        otherwise="install into a new directory",
    )
    return found or {part: {} for part in parts}


def recorded_origins(root: Path, key: str) -> list[str]:
    """The programs that a package was found by in the last run."""
    tools = _read_record(root)["tools"].values()
    return [tool["path"] for tool in tools if tool["key"] == key and tool["path"]]


def furnished_files(root: Path) -> list[str]:
    return list(_read_record(root)["files"])


def tools_in_use(system: "System") -> list[HostTool]:
    """Those of the host's tools that no installed package has replaced."""
    real = InstalledDatabase(system.root)
    return (
        [t for t in system.host_tools.all() if not real.at(t.slot_atom)]
        if system.host_tools
        else []
    )


def changed_tools(system: "System") -> Iterator[tuple[str, str, str | None]]:
    """Each tool that is not as in the last run: its name, its version then, and its version now."""
    inventory = system.host_tools
    for slot_atom, then in _read_record(system.root)["tools"].items() if inventory else ():
        assert inventory
        now = inventory.tools(then["key"])
        if then["key"] == python.KEY:
            # Another project may use another Python, while this one is still there.
            now = [tool for tool in now if tool.slot_atom == slot_atom]
            if not now and (found := python.describe(inventory.prober, Path(then["path"] or "/"))):
                now = [found.as_tool()]
        version = now[0].version if now else None
        if version != then["version"] and then["key"] != python.EXEC_KEY:
            yield then["key"], then["version"], version


def _fingerprint(content: Link | bytes) -> str:
    return f"link {content.target}" if isinstance(content, Link) else sha256(content).hexdigest()


def _fingerprint_at(path: Path) -> str | None:
    if path.is_symlink():
        return _fingerprint(Link(os.readlink(path)))
    return _fingerprint(path.read_bytes()) if path.is_file() else None


def _write_entries(root: Path, tools: Collection[HostTool], implicit: frozenset[str]) -> None:
    database = root / "var/db/pkg"
    wanted = {database / p.cpvstr: p.keys for p in (Supplied(tool, implicit) for tool in tools)}
    for marker in database.glob(f"*/*{SUPPLIED_REVISION}/{SUPPLIED_MARKER}"):
        if marker.read_text() == json.dumps(wanted.get(marker.parent)):
            del wanted[marker.parent]
            continue
        # Half an entry would pass for a package, so entries come and go by renaming.
        remove_tree(aside := state_directory(root) / "entry")
        marker.parent.rename(aside)
        remove_tree(aside)
        with suppress(OSError):
            marker.parents[1].rmdir()
    for directory, keys in wanted.items():
        remove_tree(new := state_directory(root) / "entry")
        for key, value in keys.items():
            write_readable(new / key, f"{value}\n" if value else "")
        write_readable(new / SUPPLIED_MARKER, json.dumps(keys))
        make_readable_directory(directory.parent)
        new.rename(directory)


def _write_files(
    root: Path, wanted: Mapping[str, Link | bytes], ours: Mapping[str, list[str]]
) -> None:
    """What a package has put in the place of one of our files is left alone."""
    for name in sorted(ours):
        path, content = root / name, wanted.get(name)
        present = _fingerprint_at(path)
        if (content is not None and present == _fingerprint(content)) or (
            os.path.lexists(path) and present not in ours[name]
        ):
            continue
        path.unlink(missing_ok=True)
        if content is not None:
            make_readable_directory(path.parent)
            if isinstance(content, Link):
                path.symlink_to(content.target)
            else:
                write_atomically(path, content, 0o755 if content.startswith(b"#!") else 0o644)


def _files_of(tools: Collection[HostTool], root: Path) -> dict[str, Link | bytes]:
    files = {name: content for tool in reversed([*tools]) for name, content in tool.files.items()}
    return {
        name: content
        if isinstance(content, Link)
        else os.fsencode(content.replace("@EPREFIX@", str(root)))
        for name, content in files.items()
    }


def _wants_python(packages: Iterable[Package]) -> bool:
    return any(python.KEY in package.get(key) for package in packages for key in DEPENDENCY_KEYS)


def _warn_of_second_blas(
    system: "System", tools: Iterable[HostTool], planned: Iterable[Package]
) -> None:
    """Gentoo's reference libraries take the place of our links, whatever the user has chosen."""
    key = linalg.REFERENCE_KEY
    if any(tool.libraries and tool.key != key for tool in tools) and (
        any(package.key == key for package in planned) or system.installed.own_versions(key)
    ):
        system.notify_once(
            f"warning: packages that ask for BLAS or LAPACK link to the prefix's own {key}, not to"
            f" the host's libraries; dotgentoo plan --why {key} shows what needs it"
        )


def furnish(
    system: "System", planned: Collection[Package] | None = None, building: Collection[str] = ()
) -> None:
    """Bring the entries and links up to date. Tools in the slots of ``building`` make way.

    A prefix gets a Python only if something installed or ``planned`` depends on one, because that
    Python comes first on the ``PATH`` and has none of the host's modules.
    """
    if system.host_tools is None:
        return
    root, tools = system.root, tools_in_use(system)
    _warn_of_second_blas(system, tools, planned or ())
    staying = [tool for tool in tools if tool.slot_atom not in building]
    # A new Python must not find the host's modules. Other links serve until they are replaced.
    linked = [tool for tool in tools if tool in staying or tool.key != python.KEY]
    if planned is not None and not _wants_python([*planned, *InstalledDatabase(root)]):
        linked = [tool for tool in linked if tool.key not in (python.KEY, python.EXEC_KEY)]
    files = _files_of(linked, root) if system.place.is_prefix else {}
    then = _read_record(root)
    ours = {name: list(prints) for name, prints in then["files"].items()}
    for name, content in files.items():
        ours[name] = sorted({*ours.get(name, ()), _fingerprint(content)})

    def save(files: Mapping[str, list[str]]) -> None:
        described = {
            t.slot_atom: {"key": t.key, "version": t.version, "path": t.origin and str(t.origin)}
            for t in staying
        }
        if (record := {"tools": described, "files": files}) != _read_record(root):
            write_atomically(_record_path(root), json.dumps({"format": _FORMAT} | record) + "\n")

    # First with the files of both states, so that a killed run leaves none unaccounted for.
    save(ours)
    _write_files(root, files, ours)
    save({name: [_fingerprint(content)] for name, content in files.items()})
    _write_entries(root, staying, system.flags.implicitly_on)


def unfurnish(system: "System") -> None:
    """Take the entries away, from what may become an image or an artifact."""
    if system.host_tools:
        _write_entries(system.root, (), frozenset())


def link_portage_defaults(top: Path, emerge: Path) -> None:
    """Portage looks for its ``make.globals`` below the prefix that it is told to run from."""
    home = emerge.resolve().parents[1]
    from_pypi = (home / "lib/portage/bin").is_dir() and (home / "share/portage").is_dir()
    link = top / ("share/portage" if from_pypi else "usr/share/portage")
    target = (home if from_pypi else emerge.parents[1]) / "share/portage"
    if link.is_symlink() and link.readlink() != target:
        link.unlink()
    if not os.path.lexists(link):
        make_readable_directory(link.parent)
        link.symlink_to(target)
