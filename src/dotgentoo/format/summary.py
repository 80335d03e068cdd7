"""What ``show`` prints about a project."""

import os
from pathlib import Path
from typing import Any

from ..util.text import is_ignored
from .entries import FILES
from .identity import canonical_lines
from .project import Project
from .reader import overlay_files, settings_directories


def _outside_id(project: Project) -> list[Path]:
    hashed = {project.ebuild.path, *overlay_files(project.directory)} | {
        directory / name
        for directory in settings_directories(project.directory)
        for name, kind in FILES.items()
        if kind in ("keywords", "mask", "unmask", "use")
    }
    found = []
    for parent, directories, files in os.walk(project.directory):
        for names in (directories, files):
            names[:] = [n for n in names if not is_ignored(n) and Path(parent, n) not in hashed]
        found += [Path(parent, name) for name in files]
    return sorted(found)


def summarize(project: Project) -> dict[str, Any]:
    """Paths are relative to the ``.gentoo`` directory."""

    def relative(path: Path) -> str:
        return str(path.relative_to(project.directory))

    settings = project.settings
    return {
        "package": project.cpv,
        "directory": str(project.directory),
        "ebuild": relative(project.ebuild.path),
        "id": project.id,
        "other_ebuilds": [relative(e.path) for e in project.ebuilds if e != project.ebuild],
        "overlays": {o.name: {s.key: s.value for s in o.settings} for o in project.overlays},
        "entries": {
            "package.accept_keywords": canonical_lines(settings.keywords),
            "package.mask": canonical_lines(settings.mask),
            "package.unmask": canonical_lines(settings.unmask),
            "package.use": canonical_lines(settings.use, keep_bare=False),
            "package.license": [str(entry) for entry in settings.license],
        },
        "outside_id": [relative(path) for path in _outside_id(project)],
        "warnings": [str(warning) for warning in project.warnings],
    }
