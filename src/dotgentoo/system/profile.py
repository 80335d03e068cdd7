"""The profile of the combined configuration: the host's, with our additions on top."""

from pathlib import Path

from ..compat.trees import profile_stack
from ..errors import Notify
from ..files import write_readable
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


def stage_profile(
    host: HostConfig, repositories: Repositories, destination: Path, notify: Notify
) -> list[Path]:
    """Write ``make.profile``, and return all profile directories, parents first."""
    copy_readable(shipped("data") / "profile", destination)
    # Portage takes a "parent" line for one word, and a colon in it for a repository.
    (destination / "inherited").symlink_to(_parent(host, repositories, notify))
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
