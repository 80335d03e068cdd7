"""All that the host supplies. A program is asked for its version only when that matters."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

from ...util.errors import InputError, locate
from . import linalg, perl, programs, python
from .linalg_search import UnusableError
from .overrides import Override, read_overrides
from .probing import Prober, host_path, known_programs
from .python import Python
from .tool import HostTool, Link


class Inventory:
    def __init__(self, place: Path, *, has_libraries: bool, is_prefix: bool = True) -> None:
        """Unless a repository ``has_libraries``, every tool is taken for its whole package.

        Only a prefix gets the files that lead to the host's BLAS, so only there does that count.
        """
        self.prober = Prober(host_path([place]))
        self._place = place
        self._has_libraries = has_libraries
        overrides = read_overrides()
        choices = [override for override in overrides if override.implementation and is_prefix]
        self._blas = choices[-1] if choices else None
        self._overrides = [o for o in overrides if not o.implementation or o is self._blas]
        self._programs = {k: name for name, e in known_programs().items() for k in e["packages"]}
        self._known: dict[str, list[HostTool]] = {}
        self._pythons: Sequence[Python] = ()
        self._targets: Sequence[str] = ()
        self._all_targets: Sequence[str] = ()

    @property
    def has_blas(self) -> bool:
        """Whether the user has chosen a BLAS of the host."""
        return self._blas is not None

    def _overrides_of(self, key: str) -> list[Override]:
        """An entry counts for all the names of its program."""
        name = self._programs.get(key)
        keys = known_programs()[name]["packages"] if name else [key]
        return [o for o in self._overrides if not {"*", *keys}.isdisjoint(_keys_of(o))]

    def misspelt(self, exists: Callable[[str], object]) -> Iterator[str]:
        """Warnings about entries for a name that is neither a known tool nor a package."""
        known = {"*", *self._programs, *programs.FROM_FILES, python.KEY, python.EXEC_KEY}
        for override in self._overrides:
            if override.key not in known and not (override.implementation or exists(override.key)):
                message = f"{override.key} is in none of the repositories; check its spelling"
                yield locate(message, override.line.path, override.line.number)

    def pythons(self, slots: Sequence[str] | None, first: Iterable[Path] = ()) -> list[Python]:
        """Those that could be chosen, the preferred ones first."""
        known = (python.describe(self.prober, path) for path in first)
        found = [*filter(None, known), *python.find_pythons(self.prober, slots)]
        for override in self._overrides_of(python.KEY):
            if override.removes:
                found = [p for p in found if override.slot not in (None, p.slot)]
            elif override.program:
                if not (named := python.describe(self.prober, override.program)):
                    raise _unusable(override, "is not a CPython that runs")
                found.insert(0, named._replace(is_named=True))
        return [p for p in found if slots is None or p.slot in slots]

    def use_pythons(
        self, pythons: Sequence[Python], targets: Sequence[str], all_targets: Sequence[str]
    ) -> None:
        self._pythons, self._targets, self._all_targets = pythons, targets, all_targets
        for key in (python.KEY, python.EXEC_KEY):
            self._known.pop(key, None)

    def _found(self, key: str) -> list[HostTool]:
        if key == python.KEY:
            return [chosen.as_tool() for chosen in self._pythons]
        if key == python.EXEC_KEY:
            if not self._targets:
                return []
            return [python.python_exec(self._targets, self._all_targets, self._place)]
        if key.startswith(perl.VIRTUALS):
            perls = self.tools("dev-lang/perl")
            return perl.core_module(self.prober, perls[0], key) if perls else []
        if key in programs.FROM_FILES:
            return list(programs.FROM_FILES[key]())
        name = self._programs.get(key)
        return [t for t in programs.from_program(self.prober, name) if t.key == key] if name else []

    def _named(self, key: str, override: Override) -> HostTool:
        if not (name := self._programs.get(key)):
            raise _unusable(override, f"cannot be asked for its version; write {key}-VERSION")
        tools = programs.from_program(self.prober, name, str(override.program))
        if not (tool := next((tool for tool in tools if tool.key == key), None)):
            raise _unusable(override, "does not run")
        # Builds find the prefix's programs first.
        return tool._replace(files={f"usr/bin/{name}": Link(str(override.program)), **tool.files})

    def _declared(self, key: str, override: Override, found: list[HostTool]) -> list[HostTool]:
        version = str(override.version)
        name = self._programs.get(key)
        shape = known_programs()[name].get("slot", "0") if name else "0"
        shape = "{0}.{1}" if key == python.KEY else shape
        slot = override.slot or shape.format(*version.split("."), "0", "0")
        new = HostTool(key, version, slot)
        others = [tool for tool in found if tool.slot_atom != new.slot_atom and not name]
        base = next((tool for tool in found if tool not in others), new)
        flags = {**base.flags, **{f.lstrip("+-"): not f.startswith("-") for f in override.flags}}
        return [base._replace(version=version, slot=slot, flags=flags, build_only=False), *others]

    @cached_property
    def _blas_tools(self) -> list[HostTool]:
        assert self._blas and self._blas.implementation
        name, directory = self._blas.implementation, self._blas.directory
        try:
            return linalg.as_tools(self.prober, name, directory)
        except UnusableError as error:
            packages = linalg.IMPLEMENTATIONS[name].debian_packages
            mend = f"install it (on Debian, {packages}), add the directory that has it to the line"
            remedy = f"{'name another directory' if directory else mend}, or remove the line"
            raise self._blas.line.problem("InvalidHostTool", str(error), remedy).error() from None

    def tools(self, key: str) -> list[HostTool]:
        if key not in self._known:
            tools = self._found(key)
            for override in self._overrides_of(key):
                if override.version:
                    tools = self._declared(key, override, tools)
                elif override.implementation:
                    tools = [tool for tool in self._blas_tools if tool.key == key]
                elif key == python.KEY:
                    continue  # These have narrowed the choice already.
                elif override.program:
                    tools = [self._named(key, override)]
                else:
                    tools = [
                        t for t in tools if override.slot not in (None, t.slot_atom.split(":")[1])
                    ]
            if not self._has_libraries:
                tools = [tool._replace(build_only=False) for tool in tools]
            self._known[key] = tools
        return self._known[key]

    def all(self) -> list[HostTool]:
        """Without the parts of Perl, which are many, and which only the planner asks about."""
        firsts = [entry["packages"][0] for entry in known_programs().values()]
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(self.tools, firsts))
        declared = (key for o in self._overrides if not o.removes for key in _keys_of(o))
        keys = {*self._programs, *programs.FROM_FILES, python.KEY, python.EXEC_KEY, *declared}
        return [tool for key in sorted(keys) for tool in self.tools(key)]


def _keys_of(override: Override) -> tuple[str, ...]:
    return linalg.keys_of(override.implementation) if override.implementation else (override.key,)


def _unusable(override: Override, why: str) -> InputError:
    message = f"{override.program} {why}"
    return override.line.problem("InvalidHostTool", message, "mend or remove the line").error()
