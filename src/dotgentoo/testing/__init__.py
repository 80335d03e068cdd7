"""A pytest plugin for testing ebuilds, eclasses and ``.gentoo`` directories.

pytest loads it wherever dotgentoo is installed, so it imports little until a fixture is used.
"""

from pathlib import Path

import pytest

from .playground import Playground, PlaygroundError

__all__ = ["Playground", "PlaygroundError", "gentoo", "package_manager"]


@pytest.fixture(params=["pkgcore", "portage"])
def package_manager(request: pytest.FixtureRequest) -> str:
    """Each package manager's name in turn. Override this fixture to test only one."""
    return str(request.param)


@pytest.fixture
def gentoo(package_manager: str, tmp_path: Path) -> Playground:
    """An empty Gentoo system, once under pkgcore and once under Portage."""
    return Playground(tmp_path / "gentoo", package_manager)
