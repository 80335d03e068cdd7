"""The profile of the combined configuration: the host's, with our additions on top."""

from pathlib import Path

from ..compat.trees import profile_stack
from ..errors import Notify
from ..files import write_readable
from ..format.text import read_lines
from ..locations import shipped
from .base import default_profile, provided_packages
from .host import HostConfig
from .repositories import Repositories
from .snapshot import copy_readable


def _parent(host: HostConfig, repositories: Repositories, notify: Notify) -> Path:
    main = repositories.main
    if host.profile is None:
        profile = default_profile(main.path)
        if repositories.embedded:
            notify("no Portage configuration: using the embedded base repository")
        else:
            name = profile.relative_to(main.path / "profiles")
            notify(f"no Portage configuration: using the profile {name} of {main.path}")
        return profile
    # With --repo gentoo=PATH, the profile of the same name in that checkout applies.
    if usual := dict(host.repositories).get(main.name):
        home = usual.path.resolve()
        if host.profile.is_relative_to(home):
            moved = main.path / host.profile.relative_to(home)
            return moved if moved.is_dir() else host.profile
    return host.profile


def _with_plain_parents(profile: Path, repositories: Repositories, copy: Path) -> Path:
    """Outside a repository, pkgcore 0.12.30 cannot follow a parent such as gentoo:default/linux."""
    lines = list(read_lines(profile / "parent", []))
    if "profiles" in profile.parts or not any(":" in line.text for line in lines):
        return profile
    tops = {repository.name: repository.path / "profiles" for repository in repositories.all}
    copy_readable(profile, copy)
    for line in lines:
        name, colon, path = line.text.strip().rpartition(":")
        parent = (tops.get(name) if colon else profile) or copy / "absent"
        if not (parent / path).is_dir():
            remedy = "mend the profile's parent file, or choose another profile"
            raise line.problem("InvalidParent", f"no profile {line.text.strip()!r}", remedy).error()
        (copy / f"parent-{line.number}").symlink_to(parent / path)
    write_readable(copy / "parent", "".join(f"parent-{line.number}\n" for line in lines))
    return copy


def stage_profile(
    host: HostConfig, repositories: Repositories, destination: Path, notify: Notify
) -> list[Path]:
    """Write ``make.profile``, and return all profile directories, parents first."""
    copy_readable(shipped("data") / "profile", destination)
    # Portage takes a "parent" line for one word, and a colon in it for a repository.
    hosts = _parent(host, repositories, notify)
    hosts = _with_plain_parents(hosts, repositories, destination / "host")
    (destination / "inherited").symlink_to(hosts)
    parent = (destination / "inherited").resolve()
    plain = not any(character in ":#" or character.isspace() for character in str(parent))
    write_readable(destination / "parent", f"{parent if plain else 'inherited'}\n")
    if host.profile is None:
        provided = provided_packages(with_libraries=repositories.embedded)
        write_readable(destination / "package.provided", "".join(f"{p}\n" for p in provided))
    stack = [*profile_stack(parent, repositories.all), destination]
    if host.directory and (host.directory / "profile").is_dir():
        stack.append(host.directory / "profile")
    return stack
