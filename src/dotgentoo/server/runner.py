"""Runs a command and its chain on one machine. The caller has entered the namespaces."""

import os
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from ..format import Project
from ..merge.logs import Output, failure
from ..util.errors import DotgentooError, InputError, Notify
from ..util.files import remove_tree
from ..util.logs import last_words
from ..util.snapshot import copy_readable
from .isolation import has_other_users
from .machines import STEM, Machine
from .session import Session
from .steps import SHIPPED, chain_of, config_files, steps_of

_EMERGE_SAYS = re.compile(
    r'(?:Failed to \w+ |no ebuilds[\w ]* to satisfy "|satisfy ")([^\s",]+/[^\s",]+)'
)


class StepError(DotgentooError):
    exit_code = 1

    def __init__(self, message: str, script: Path, status: int) -> None:
        super().__init__(message)
        self.script = script
        self.status = status


def _step_error(script: Path, status: int, log: Path | None, package: str) -> StepError:
    if log:
        named = _EMERGE_SAYS.search("\n".join(last_words(log)))
        package = failure(log, named[1] if named else package).package
    return StepError(
        f"{script} failed with status {status}\n  package: {package}"
        + (f"\n  log: {log}" if log else ""),
        script,
        status,
    )


class Runner:
    def __init__(
        self, machine: Machine, kind: str, project: Project | None, notify: Notify, output: Output
    ) -> None:
        self._machine = machine
        self._kind = kind
        self._project = project
        self._notify = notify
        self._output = output

    def _variables(self, command: str) -> dict[str, str]:
        machine, state = self._machine, self._machine.state
        copied = sorted(machine.directory.glob(".gentoo/*/*/*.ebuild"))
        name = copied[0].parent.name if copied else STEM if machine.id == STEM else "root"
        return {
            "ROOT": str(machine.root),
            "MACHINE": machine.id,
            "MACHINETYPE": self._kind,
            "STAGE": command,
            "GEBUILDER_ROOT": str(SHIPPED),
            "CACHE": str(machine.top / os.environ.get("CACHE", "cache")),
            "NUM_CPU": str(len(os.sched_getaffinity(0))),
            "PROJECT_NAME": state.get("name", name),
            "PROJECT_CPV": state.get("cpv", ""),
            "PROJECT_PACKAGES": " ".join(state.get("packages", ())),
            "PROJECT_INSTALL": "1" * state.get("install", False),
            "DOTGENTOO_SERVER": str(machine.top),
            "DOTGENTOO_PYTHON": sys.executable,
            "DOTGENTOO_SINGLE_USER": "" if has_other_users() else "1",
        }

    def _note_project(self, project: Project) -> None:
        copy = self._machine.directory / ".gentoo"
        if copy.resolve() != project.directory.resolve():
            remove_tree(copy)
            copy_readable(project.directory, copy)
        self._machine.note(
            source=str(project.directory),
            ebuild=str(project.ebuild.path),
            name=project.ebuild.name,
            cpv=project.cpv,
            packages=sorted({ebuild.key for ebuild in project.ebuilds}),
        )

    def _check(self, command: str) -> None:
        machine, status = self._machine, self._machine.status
        if command == "initialize":
            if status not in ("absent", "unfinished"):
                remedy = f"run update, or first: dotgentoo server remove {machine.id[:12]}"
                raise InputError("exists already", path=machine.root, remedy=remedy)
            if self._kind == "default":
                machine.stem.require_ready()
        elif (SHIPPED / "scripts" / command).is_dir() and (command, status) != (
            "shell",
            "unfinished",
        ):
            machine.require_ready()
        elif status == "unfinished":
            self._notify(f"warning: {machine.root} is unfinished")
        if status == "updating" and command != "update":
            self._notify(f"warning: the last update of {machine.root} did not finish")

    def _begin(self, command: str, session: Session) -> None:
        machine = self._machine
        if command == "initialize" and machine.status == "unfinished":
            if not session.delete_on_fail:
                remedy = f"remove it first: dotgentoo server remove {machine.id[:12]}"
                raise InputError(
                    "an earlier run left it unfinished", path=machine.root, remedy=remedy
                )
            self._notify(f"an earlier run left {machine.root} unfinished; starting again")
            machine.remove_root()
        if command in ("initialize", "update"):
            machine.note(status="unfinished" if command == "initialize" else "updating")

    def _run_steps(self, command: str, settings: Mapping[str, str], scratch: Path) -> bool:
        """False if a step has ended the run early, without an error."""
        machine, script = self._machine, SHIPPED
        session = Session(
            machine.top, self._variables(command) | dict(settings), scratch, self._output
        )
        begun = complete = False
        try:
            try:
                for script in config_files(machine):
                    if not session.configure(script):
                        break
                else:
                    self._begin(command, session)
                    begun = True
                    for script in steps_of(machine, command, self._kind):
                        self._notify(f">>> {command}: {script.name}")
                        if not session.run(script):
                            break
                    else:
                        complete = True
            finally:
                status = session.close(failed=not complete)
            if session.interrupted:
                self._notify(f"stopped in {script}")
                raise KeyboardInterrupt
            if status != 0:
                script = Path(f"a clean-up of {command}") if complete else script
                raise _step_error(script, status, session.log, machine.state.get("cpv", machine.id))
        except BaseException:
            if command == "initialize" and begun and session.delete_on_fail:
                self._notify(f"removing the half-made {machine.root}")
                machine.remove_root()
            raise
        if not complete:
            self._notify(f"warning: {script} has ended the run")
        elif command in ("initialize", "update"):
            machine.note(status="ready")
        return complete

    def run(self, command: str, settings: Mapping[str, str], *, install: bool) -> None:
        machine = self._machine
        with machine.holding(self._notify):
            # A loop is found before anything runs.
            for link in list(chain_of(machine, command, self._kind)):
                self._check(link)
                if link in ("initialize", "update"):
                    if self._project:
                        self._note_project(self._project)
                    if install or link == "initialize":
                        machine.note(install=install)
                with tempfile.TemporaryDirectory(prefix="dotgentoo-steps-") as scratch:
                    if not self._run_steps(link, settings, Path(scratch)):
                        return
