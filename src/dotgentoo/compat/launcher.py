"""Runs one of pkgcore's or pkgcheck's commands on a combined configuration.

``python -m dotgentoo.compat.launcher CONFIG TOOL [ARGUMENT...]``

The tool is stock, but for three things: it writes no metadata into repositories, it has the
``*repairs``, and ``DOTGENTOO_STEP_USE`` makes it build with exactly those flags.
``DOTGENTOO_STEP_PACKAGES`` names a directory of binary packages.
"""

import json
import logging
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from . import repairs
from .patching import UnfitPkgcoreError, fitting, replace
from .repository import Repository
from .startup import stop_daemons

TOOLS = ("pmerge", "pquery", "pconfig", "pebuild", "pinspect", "pmaint", "pkgcheck")
_BUILDERS = ("pmerge", "pebuild")


def _description(directory: Path) -> Any:
    return json.loads((directory / "dotgentoo/repositories.json").read_text())


def configured_repositories(directory: Path) -> list[Repository]:
    return [
        Repository(name, Path(path), tuple(masters), Path(cache))
        for name, path, masters, cache in _description(directory)["repositories"]
    ]


def configured_trees(directory: Path) -> dict[str, Any]:
    from .trees import open_trees

    return open_trees(configured_repositories(directory), _description(directory)["mirrors"])


def _package_directory(directory: Path) -> str | None:
    """pkgcore takes no notice of PKGDIR, and so would neither write nor find binary packages."""
    from snakeoil.bash import read_bash_dict

    variables: dict[str, str] = read_bash_dict(str(directory / "make.conf")) | dict(os.environ)
    reads = not {"-k", "-K", "--usepkg", "--usepkgonly"}.isdisjoint(sys.argv)
    if "PKGDIR" not in variables or not (
        reads or "buildpkg" in variables.get("FEATURES", "").split()
    ):
        return None
    os.makedirs(variables["PKGDIR"], exist_ok=True)
    return variables["PKGDIR"]


def _use_configuration(directory: Path) -> None:
    from pkgcore.util import commandline

    from .domains import deciding_domain, load_config

    def load(prepend_sources: tuple[Any, ...] = (), **ignored: Any) -> Any:
        packages = os.environ.pop("DOTGENTOO_STEP_PACKAGES", None)
        domain_class = None
        if (step_use := os.environ.pop("DOTGENTOO_STEP_USE", None)) is not None:
            use = set(step_use.split())
            domain_class = deciding_domain(lambda _: True, lambda _: (set(use), set(use), set()))
        if packages is None and sys.argv[0] == "pmerge":
            packages = _package_directory(directory)
        trees = configured_trees(directory)
        return load_config(directory, trees, domain_class, prepend_sources, packages)

    replace(commandline, "load_config", load)


def _repair_builds() -> None:
    from . import helper_repairs, image_repairs, parallel_repairs, phase_repairs, prefix_repairs

    phase_repairs.apply()
    helper_repairs.apply()
    image_repairs.apply()
    parallel_repairs.apply()
    if prefix := os.environ.get("EPREFIX"):
        prefix_repairs.apply_for(prefix)


@fitting()
def prepare(directory: Path) -> None:
    """Patch pkgcore for the tool that ``sys.argv`` has."""
    # Loading warns when bash is too old for the newest EAPI, which no ebuild here may use.
    logging.disable(logging.WARNING)
    repairs.apply_all(os.environ.get("ROOT", ""))
    if sys.argv[0] in _BUILDERS:
        _repair_builds()
    if sys.argv[0] == "pmerge" and not {"--nodeps", "-O"}.isdisjoint(sys.argv):
        repairs.record_dependencies_despite_nodeps()
    _use_configuration(directory)
    logging.disable(logging.NOTSET)


def main() -> None:
    directory, *sys.argv = sys.argv[1:]
    try:
        prepare(Path(directory))
    except UnfitPkgcoreError as error:
        print(f"dotgentoo: error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    package = "pkgcheck" if sys.argv[0] == "pkgcheck" else "pkgcore"
    try:
        import_module(f"{package}.scripts").run(sys.argv[0])
    finally:
        stop_daemons()


if __name__ == "__main__":
    main()
