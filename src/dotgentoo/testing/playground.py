"""A Gentoo system in a directory, worked on by one stock package manager."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..util.files import write_readable
from ..util.locations import shipped

if TYPE_CHECKING:
    from ..system import System

_REPOSITORY = "playground"


class PlaygroundError(Exception):
    """The package manager failed. The message is all that it printed."""


class Playground:
    """Ebuilds go into one repository over the embedded base. All keywords are accepted."""

    def __init__(self, directory: str | os.PathLike[str], package_manager: str) -> None:
        from ..format.empty import write_empty_project
        from ..repos.base import stage_base
        from ..util.snapshot import copy_readable

        if package_manager not in ("pkgcore", "portage"):
            raise ValueError(f"package_manager must be pkgcore or portage, not {package_manager!r}")
        self.package_manager = package_manager
        self._top = Path(directory).resolve()
        self.root = self._top / "root"
        self.repository = self._top / _REPOSITORY
        self._project = self._top / "project"
        self._repos = {"gentoo": self._top / "base", _REPOSITORY: self.repository}
        stage_base(self._repos["gentoo"])
        copy_readable(shipped("eclass"), self.repository / "eclass")
        write_readable(self.repository / "profiles/repo_name", f"{_REPOSITORY}\n")
        layout = "masters = gentoo\nthin-manifests = true\nuse-manifests = false\n"
        write_readable(self.repository / "metadata/layout.conf", layout)
        write_empty_project(self._project)
        self.configure("package.accept_keywords/00-all", "*/* **")

    def add_ebuild(self, cpv: str, text: str) -> Path:
        """Write ``category/name-version``. The text is dedented."""
        from pkgcore.ebuild.cpv import VersionedCPV

        parsed = VersionedCPV(cpv)
        path = self.repository / str(parsed.key) / f"{cpv.partition('/')[2]}.ebuild"
        write_readable(path, textwrap.dedent(text).lstrip("\n") + "\n")
        categories = {ebuild.parts[-3] for ebuild in self.repository.glob("*/*/*.ebuild")}
        write_readable(
            self.repository / "profiles/categories", "\n".join(sorted(categories)) + "\n"
        )
        return path

    def add_eclass(self, name: str, text: str) -> Path:
        path = self.repository / "eclass" / f"{name}.eclass"
        write_readable(path, textwrap.dedent(text) + "\n")
        return path

    def add_repository(self, name: str, path: str | os.PathLike[str]) -> None:
        """Make a repository's packages and eclasses available. It is not written to."""
        self._repos[name] = Path(path).resolve()
        masters = " ".join(other for other in self._repos if other != _REPOSITORY)
        layout = self.repository / "metadata/layout.conf"
        write_readable(layout, re.sub("masters = .*", f"masters = {masters}", layout.read_text()))

    def add_project(self, path: str | os.PathLike[str]) -> None:
        """Lay a project's ``.gentoo`` directory over the system, in place of any earlier one."""
        self._project = Path(path).resolve()

    def configure(self, name: str, text: str) -> None:
        """Replace a file such as ``make.conf`` or ``package.use``."""
        path = self._top / "config" / name
        write_readable(path / "test" if path.is_dir() else path, textwrap.dedent(text) + "\n")

    @contextmanager
    def _system(self) -> Iterator["System"]:
        from ..system import open_system

        config = self._top / "config"
        with open_system(self._project, config=config, root=self.root, repos=self._repos) as system:
            yield system

    def _run(self, command: Callable[["System"], list[str]]) -> subprocess.CompletedProcess[str]:
        from ..system.stock_tools import exec_environment, prepare_for_stock_tools, require_emerge

        if self.package_manager == "portage":
            require_emerge()
        with self._system() as system:
            prepare_for_stock_tools(system)
            # Portage trusts its cache by the second, and tests are quicker than that.
            fresh = {"PORTAGE_DEPCACHEDIR": str(system.config_dir / "var/cache"), "NOCOLOR": "true"}
            result = subprocess.run(
                command(system),
                env=exec_environment(system) | fresh,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
            )
        if result.returncode != 0:
            raise PlaygroundError(result.stdout + result.stderr)
        return result

    def _metadata(self, cpvs: list[str]) -> dict[str, dict[str, str]]:
        dump = [sys.executable, "-P", "-m", "dotgentoo.testing.dump", self.package_manager, *cpvs]
        found: dict[str, dict[str, str]] = json.loads(self._run(lambda system: dump).stdout)
        return found

    def metadata(self, cpv: str) -> dict[str, str]:
        """Keys such as IUSE and DEPEND, with single spaces between words."""
        return self._metadata([cpv])[cpv]

    def all_metadata(self) -> dict[str, dict[str, str]]:
        """The metadata of every added ebuild."""
        paths = sorted(self.repository.glob("*/*/*.ebuild"))
        return self._metadata([f"{path.parts[-3]}/{path.stem}" for path in paths])

    def _merge(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        tool = ["emerge", "--autounmask=n"] if self.package_manager == "portage" else ["pmerge"]
        return self._run(lambda system: [*tool, "--color=n", *arguments])

    def resolve(self, *atoms: str) -> list[str]:
        """The ``category/name-version`` of each package that would be built, in order."""
        said = self._merge("--pretend", *atoms).stdout
        return re.findall(r"^\[ebuild[^]]*\] +([^\s:]+)", said, re.MULTILINE)

    def install(self, *arguments: str) -> str:
        """Run ``pmerge`` or ``emerge`` with these atoms and options, and return its output."""
        result = self._merge(*arguments)
        return result.stdout + result.stderr

    def run_phases(self, cpv: str, *phases: str) -> str:
        """Run phases such as ``compile``, with those before them, and return the output."""
        from pkgcore.ebuild.cpv import VersionedCPV

        shutil.rmtree(self.build_directory(cpv), ignore_errors=True)

        def command(system: "System") -> list[str]:
            if self.package_manager == "pkgcore":
                return ["pebuild", f"={cpv}", *phases]
            sources = system.catalog.versions(VersionedCPV(cpv).key)
            path = next((source.path for source in sources if source.cpvstr == cpv), cpv)
            return ["ebuild", str(path), *phases]

        result = self._run(command)
        return result.stdout + result.stderr

    def build_directory(self, cpv: str) -> Path:
        """After ``run_phases`` it holds ``work``, ``temp`` and ``image``."""
        with self._system() as system:
            return system.build_directory / "portage" / cpv
