"""The configuration of a Gentoo tree that is not ``/``, as it looks from outside."""

import os
import re
import shutil
from collections.abc import Container, Mapping
from pathlib import Path

from ..config.host import HostConfig, read_host_config
from ..config.makeconf import render
from ..format.overlays import Overlay, read_repos_conf
from ..util.files import make_readable_directory, within, write_readable
from ..util.text import MAX_DEPTH

_CONFIG = "etc/portage"
_DEFAULTS = "usr/share/portage/config"
_APART = ("gnupg", "make.conf", "make.profile", "repos.conf")
_SOURCE = re.compile(r"""^[ \t]*source[ \t]+["']?([^\s"'$]+)["']?[ \t]*$""", re.MULTILINE)


def _files_at(root: Path, path: str, without: Container[str]) -> list[str]:
    """A file, or those in a directory."""
    if not (place := within(root, path)).is_dir():
        return [path] if place.is_file() else []
    if path.count("/") > MAX_DEPTH:
        return []
    names = (name for name in sorted(os.listdir(place)) if name not in without)
    return [file for name in names for file in _files_at(root, f"{path}/{name}", without)]


def repositories_of(root: Path, without: Container[str] = ()) -> list[Overlay]:
    """Those with a location, whether or not that is there. ``without`` names files to leave out."""
    files = [f"{_DEFAULTS}/repos.conf", *_files_at(root, f"{_CONFIG}/repos.conf", without)]
    overlays = read_repos_conf([within(root, file) for file in files], []).overlays
    return [overlay for overlay in overlays if overlay.get("location").strip("/")]


def _make_conf(root: Path, path: str, without: Container[str], depth: int = 0) -> str:
    """With the text of the files that it sources, whose paths are the tree's."""

    def sourced(line: re.Match[str]) -> str:
        file = os.path.join(os.path.dirname(path), line[1])
        if Path(file).name in without:
            return ""
        is_there = depth < MAX_DEPTH and within(root, file).is_file()
        return _make_conf(root, file, without, depth + 1) if is_there else line[0]

    return _SOURCE.sub(sourced, within(root, path).read_text(errors="surrogateescape"))


def config_of(
    root: Path,
    view: Path,
    without: Container[str] = (),
    more: Mapping[str, str] | None = None,
    hidden: Container[str] = (),
) -> HostConfig:
    """``view`` gets a copy in which all paths are the host's. ``more`` goes after its make.conf.

    Files are left out by their name in ``without``, or by their path in ``hidden``.
    """
    top = within(root, _CONFIG)
    for name in (n for n in os.listdir(top) if n not in _APART and n not in without):
        for file in _files_at(root, f"{_CONFIG}/{name}", without):
            if (relative := file.removeprefix(f"{_CONFIG}/")) not in hidden:
                make_readable_directory((view / relative).parent)
                shutil.copy(within(root, file), view / relative)
    if not (view / "binrepos.conf").exists():
        for file in _files_at(root, f"{_DEFAULTS}/binrepos.conf", without):
            write_readable(
                view / "binrepos.conf" / Path(file).name, within(root, file).read_bytes()
            )
    files = _files_at(root, f"{_CONFIG}/make.conf", without)
    texts = [*(_make_conf(root, file, without) for file in files), render(more or {})]
    write_readable(view / "make.conf", "\n".join(texts))

    profile, profile_name, sections = within(root, f"{_CONFIG}/make.profile"), "", []
    for overlay in repositories_of(root, without):
        if ((place := within(root, overlay.get("location"))) / "profiles").is_dir():
            sections += [f"[{overlay.name}]", f"location = {place}"]
            sections += [f"{k} = {v}" for k in ("priority", "masters") if (v := overlay.get(k))]
    if profile.is_dir():
        (view / "make.profile").symlink_to(profile)
    elif found := re.search(r"/(profiles/.*)", f"/{profile.relative_to(root)}"):
        profile_name = found[1]
    write_readable(view / "repos.conf", "".join(f"{line}\n" for line in sections))
    return read_host_config(view)._replace(profile_name=profile_name, root="")
