"""Lays artifacts out as one tree, and says how to use such a tree."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from ..util.documents import load_json_object
from ..util.errors import DotgentooError, InputError
from . import installation
from .builder import command_line, dependency_variables
from .hashing import entries_below
from .installation import Installation, runtime_closure
from .spec import expand
from .store import Store

#: In every profile: its format, artifacts and variables.
MANIFEST = ".profile.json"
FORMAT = 1


class ProfileError(DotgentooError):
    exit_code = 1


class _Layout:
    def __init__(self, top: Path) -> None:
        self._top = top
        self._owners: dict[str, tuple[str, bool]] = {MANIFEST: ("the profile itself", False)}

    def claim(self, path: str, artifact: str, *, directory: bool = False) -> Path:
        if parent := path.rpartition("/")[0]:
            self.claim(parent, artifact, directory=True)
        if path not in self._owners:
            self._owners[path] = artifact, directory
            if directory:
                (self._top / path).mkdir()
        elif not (directory and self._owners[path][1]):
            message = f"both {self._owners[path][0]} and {artifact} provide {path}"
            raise ProfileError(
                message, remedy="leave one out, or exclude the file in its install.json"
            )
        return self._top / path

    def add(self, artifact: str, source: Path, action_for: Callable[[str], str]) -> None:
        for path, kind in entries_below(source, (installation.FILE,)):
            if (action := action_for(path)) == "exclude":
                continue
            target = self.claim(path, artifact, directory=kind == "d")
            if kind == "d":
                continue
            if action == "symlink":
                target.symlink_to(source / path)
            else:
                shutil.copy2(source / path, target, follow_symlinks=False)
                if kind != "l":
                    target.chmod(0o755 if kind == "x" else 0o644)


def _run_command(
    store: Store, artifact: str, how: Installation, layout: _Layout, home: Path
) -> None:
    """It fills a directory of its own, so that collisions are found as for any other files."""
    assert how.command is not None
    with tempfile.TemporaryDirectory() as scratch:
        variables = dependency_variables(store, how.named) | {
            "ARTIFACT": str(store.artifact_path(artifact)),
            "DOTGENTOO_STORE": str(store.root),
            "PROFILE": scratch,
            "PROFILE_PATH": str(home),
            "PATH": ":".join(
                str(store.artifact_path(a) / "bin") for a in (artifact, *how.dependencies)
            ),
        }
        command = command_line(how.command, variables)
        result = subprocess.run(
            command, env=variables, cwd=scratch, stdin=subprocess.DEVNULL, stdout=2
        )
        if result.returncode != 0:
            message = f"the install command of {artifact} exited with {result.returncode}"
            raise ProfileError(message, remedy="mend its install.json")
        layout.add(artifact, Path(scratch), lambda path: "copy")


def _variables(closure: Mapping[str, Installation], store: Store) -> dict[str, str]:
    variables: dict[str, tuple[str, str]] = {}
    for artifact, how in closure.items():
        own = dependency_variables(store, how.named) | {
            "ARTIFACT": str(store.artifact_path(artifact))
        }
        for name, text in how.variables.items():
            value = expand(text, own)
            other, earlier = variables.setdefault(name, (artifact, value))
            if earlier != value:
                message = f"both {other} and {artifact} set {name}, to different values"
                raise ProfileError(message, remedy="leave one out")
    return {name: value for name, (_, value) in variables.items()}


def fill(
    store: Store, top: Path, artifacts: Iterable[str], home: Path, *, links: bool = True
) -> None:
    """Fill an empty directory, which will be used by the path ``home``."""
    artifacts = list(dict.fromkeys(artifacts))
    closure = runtime_closure(store, artifacts)
    variables = _variables(closure, store)
    layout = _Layout(top)
    for artifact, how in closure.items():
        store.tag(artifact)

        def action_for(path: str, how: Installation = how) -> str:
            action = how.action_for(path)
            return "copy" if action == "symlink" and not links else action

        if how.command:
            _run_command(store, artifact, how, layout, home)
        else:
            layout.add(artifact, store.artifact_path(artifact), action_for)
    manifest = {
        "format": FORMAT,
        "artifacts": artifacts,
        "editable": not links,
        "variables": variables,
    }
    (top / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")


def read_manifest(profile: Path) -> Mapping[str, object]:
    if not (profile / MANIFEST).is_file():
        raise InputError(
            "not a profile", path=profile, remedy="make one with: dotgentoo profile make"
        )
    manifest = load_json_object(profile / MANIFEST)
    if manifest.get("format") != FORMAT:
        raise InputError("a profile of another format", path=profile, remedy="update dotgentoo")
    return manifest
