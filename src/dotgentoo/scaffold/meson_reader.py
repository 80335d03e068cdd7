"""Learns from Meson's functions and wrap files what a project needs and downloads."""

import configparser
import posixpath
import re
from typing import Any, NamedTuple

from .facts import Facts, first, string
from .libraries import Need, header, is_packaged, known, linked, linked_in, program
from .meson_language import Absent, MesonLanguage, flat
from .survey import TOP, UNKNOWN, Jump, Truth

_TARGET = re.compile(r"executable|both_libraries|(shared_|static_)?library|shared_module")
_GLOBALS = ("meson", "host_machine", "build_machine", "target_machine")


class _Object(NamedTuple):
    #: Such as "compiler" or "feature".
    kind: str
    value: Any = None


class _Wrap(NamedTuple):
    directory: str
    provides: set[str]
    address: str
    revision: str


def _least_version(conditions: Any) -> str:
    bounds = (first(r"^\s*>=?\s*([\d.]+)", string(text)) for text in flat(conditions))
    return next(filter(None, bounds), "")


class MesonReader(MesonLanguage):
    def __init__(self, facts: Facts, wanted: set[tuple[str, str]], with_tests: bool) -> None:
        super().__init__(facts, wanted, with_tests)
        self.name = ""
        self.licenses: list[str] = []
        self.least_version = ""
        self.has_install = False
        #: The test options that are features, and not booleans.
        self.features: set[str] = set()
        self.subproject_directory = "subprojects"
        self._wraps: dict[str, _Wrap] = {}
        self._options: dict[str, Any] = {}
        self._root = "."
        self._entered: set[str] = set()

    def read(self) -> None:
        self._read_project(".", {})

    def _read_project(self, root: str, given: dict[str, Any]) -> None:
        outer = self.variables, self._options, self._root
        self.variables = {name: _Object(name.rpartition("_")[2]) for name in _GLOBALS}
        self._options, self._root = {}, root
        is_new = self.facts.has(f"{root}/meson.options")
        self.run_file(root, "meson.options" if is_new else "meson_options.txt")
        self._set_options(given)
        self.run_file(root)
        self.variables, self._options, self._root = outer

    def _set_options(self, given: Any) -> None:
        pairs = (string(item).partition("=")[::2] for item in flat(given))
        for name, value in given.items() if isinstance(given, dict) else pairs:
            match self._options.get(name):
                case _ if name in self.test_options and self._root == ".":
                    pass
                case bool():
                    self._options[name] = value in (True, "true")
                case _Object(kind):
                    self._options[name] = _Object(kind, value)
                case str():
                    self._options[name] = value

    def _option(self, name: str, named: dict[str, Any]) -> None:
        kind = string(named.get("type"))
        choices = named.get("choices", [])
        defaults = {"boolean": True, "feature": "auto", "string": "", "array": choices}
        value = named.get("value", defaults.get(kind, [*flat(choices), UNKNOWN][0]))
        if kind == "boolean":
            value = value in (True, "true")
        is_on = value is True or (kind == "feature" and value != "disabled")
        if is_on and self._root == "." and self.switches_tests(name):
            self.features |= {name} if kind == "feature" else set()
            state = "enabled" if self.with_tests else "disabled"
            value = state if kind == "feature" else self.with_tests
        self._options[name] = _Object(kind, value) if kind == "feature" else value

    def _read_wraps(self, directory: str) -> None:
        for file in self.facts.files:
            if posixpath.dirname(file) != directory or not file.endswith(".wrap"):
                continue
            parser = configparser.ConfigParser(interpolation=None, strict=False)
            try:
                parser.read_string(self.facts.text(file))
                wrap = parser[parser.sections()[0]]
            except (configparser.Error, IndexError):
                self.doubts.append(f"{file} was not read, since it is malformed")
                continue
            name = posixpath.basename(file).removesuffix(".wrap")
            provides = dict(parser["provide"]) if "provide" in parser else {}
            names = re.findall(r"[^\s,]+", provides.pop("dependency_names", "").lower())
            found = _Wrap(
                f"{directory}/{wrap.get('directory', name)}",
                {name.lower(), *provides, *names},
                wrap.get("url", wrap.get("source_url", "")),
                wrap.get("revision", ""),
            )
            self._wraps.setdefault(name, found)

    def _project(self, plain: list[Any], named: dict[str, Any]) -> None:
        directory = string(named.get("subproject_dir")) or "subprojects"
        if self._root == ".":
            self.name = string(plain[0]) if plain else ""
            self.licenses = [string(text) for text in flat(named.get("license", []))]
            self.least_version = _least_version(named.get("meson_version"))
            self.subproject_directory = directory
        self._set_options(named.get("default_options", []))
        self._read_wraps(self.path(directory) or "")

    def _place_of(self, subproject: str) -> str:
        wrap = self._wraps.get(subproject)
        return wrap.directory if wrap else f"{self.subproject_directory}/{subproject}"

    def _subproject(self, name: str, options: Any) -> None:
        if name in self._entered or self.prefer_package(name):
            return
        if self.is_certain:
            self._entered.add(name)
        directory = self._place_of(name)
        is_there = self.facts.has(f"{directory}/meson.build")
        # Git usually ignores what Meson has downloaded, and then a build does not see it.
        if (wrap := self._wraps.get(name)) and wrap.address:
            self.download(name, wrap.address, wrap.revision)
        else:
            self.mention(f"{TOP}/{directory}")
        if is_there:
            self._read_project(directory, options)
        elif not wrap and not self.facts.has(directory):
            self.doubts.append(f"there is neither a directory nor a wrap for the subproject {name}")

    def _is_required(self, named: dict[str, Any], default: bool = True) -> Truth:
        """None for something that is switched off, and so not even looked for."""
        required = named.get("required", default)
        if isinstance(required, _Object):
            return None if required.value == "disabled" else required.value == "enabled"
        return required is True

    def _found(self, names: list[Need], named: dict[str, Any], default: bool = True) -> _Object:
        """Look up the first of some alternatives that the repository has."""
        if (is_required := self._is_required(named, default)) is None or not names:
            return _Object("dependency", False)
        need = next((n for n in names if is_packaged(self.facts.tree, n)), names[0])
        is_found = self.look_up(need := need._replace(is_required=is_required))
        is_unknown = named.get("required") == UNKNOWN or UNKNOWN in need.name
        return _Object("dependency", is_found or (UNKNOWN if is_unknown else Absent(need)))

    def _dependency(self, names: list[str], named: dict[str, Any]) -> _Object:
        needs = [Need(name, True, _least_version(named.get("version"))) for name in names if name]
        is_required = self._is_required(named)
        fallback = string([*flat(named.get("fallback", [])), ""][0])
        if needs and not fallback and named.get("allow_fallback", is_required) is True:
            name = needs[0].name
            wraps = (key for key, wrap in self._wraps.items() if name.lower() in wrap.provides)
            fallback = next(wraps, name if self.facts.has(self._place_of(name)) else "")
        if fallback and is_required is not None:
            if not any(is_packaged(self.facts.tree, need) for need in needs):
                self._subproject(fallback, named.get("default_options", []))
                return _Object("dependency", True)
            named = named | {"required": True}
        found = self._found(needs, named)
        if found.value is True and needs:
            # Some modules are packages of their own, or flags of one.
            for part in map(string, flat([named.get("modules", []), named.get("language", [])])):
                if (module := f"{needs[0].name}{part}").lower() in known("libraries"):
                    self.look_up(linked(module))
        return found

    def _find_program(self, names: list[str], named: dict[str, Any]) -> Any:
        if not names or any("/" in n or self.facts.has(self.path(n) or ".") for n in names):
            return _Object("dependency", True)
        return self._found([program(name) for name in names], named)

    def function(self, name: str, plain: list[Any], named: dict[str, Any]) -> Any:
        texts = [item for item in flat(plain) if isinstance(item, str)]
        self.has_install |= named.get("install", False) is not False or name.startswith("install_")
        if name in ("files", "include_directories") or _TARGET.fullmatch(name):
            for text in texts[bool(_TARGET.fullmatch(name)) :]:
                self.mention(text)
        is_link_flags = re.fullmatch(r"add_\w+_link_arguments", name)
        for text in texts if is_link_flags else flat(named.get("link_args", [])):
            for library in linked_in(string(text)):
                self.look_up(linked(library))
        if name in ("project", "add_languages"):
            for language, compiler in (("fortran", "gfortran"), ("nasm", "nasm")):
                if language in texts[name == "project" :]:
                    self._found([program(compiler)], named)
        match name, texts:
            case "project", _:
                self._project(plain, named)
            case "option", [option]:
                self._option(option, named)
            case "get_option", [option]:
                return self._options.get(option, UNKNOWN)
            case "subdir", [directory]:
                self.mention(directory)
                if path := self.path(directory):
                    self.run_file(path)
                elif self.is_certain:
                    self.doubts.append(f"a subdirectory of {self.directory}/ is computed")
            case "subdir_done", _:
                raise Jump("return")
            case "error", _:
                self.fail()
            case "assert", _ if plain:
                self.choose(
                    [(lambda: self.truth(plain[0]), lambda: None), (lambda: True, self.fail)]
                )
            case "dependency", _:
                return self._dependency(texts, named)
            case "subproject", [subproject] if self._is_required(named) is not None:
                is_there = subproject in self._wraps or self.facts.has(self._place_of(subproject))
                if is_there or self._is_required(named):
                    self._subproject(subproject, named.get("default_options", []))
            case "find_program", _:
                return self._find_program(texts, named)
            case "declare_dependency", _:
                return _Object("dependency", True)
            case "disabler", _:
                return _Object("dependency", False)
            case "files", _:
                return [f"{TOP}/{self.path(text) or UNKNOWN}" for text in texts]
            case "join_paths", [start, *rest]:
                return posixpath.join(start, *rest)
        return UNKNOWN

    def method(self, owner: Any, name: str, plain: list[Any], named: dict[str, Any]) -> Any:
        if not isinstance(owner, _Object):
            return super().method(owner, name, plain, named)
        match owner.kind, name, plain:
            case "dependency", "found", _:
                return owner.value
            case "feature", "enabled" | "disabled" | "auto", _:
                return owner.value == name
            case "feature", "allowed", _:
                return owner.value != "disabled"
            case "feature", "require" | "disable_if" | "disable_auto_if", [condition]:
                truth = self.truth(condition)
                is_forced = name == "disable_auto_if" and owner.value == "enabled"
                if truth is (name == "require") or is_forced:
                    return owner
                return UNKNOWN if truth is None else _Object("feature", "disabled")
            case "machine", "system", _:
                return "linux"
            case "meson", "is_subproject", _:
                return self._root != "."
            case "meson", "is_cross_build", _:
                return False
            case "meson", "get_compiler", _:
                return _Object("compiler")
            case "meson", "current_source_dir", _:
                return f"{TOP}/{self.directory}"
            case "meson", "source_root" | "project_source_root", _:
                return f"{TOP}/{self._root}"
            case "compiler", "get_id" | "get_argument_syntax", _:
                return "gcc"
            case "compiler", "find_library", [str(library), *_]:
                return self._found([linked(library)], named)
            case "compiler", "has_header" | "check_header" | "has_header_symbol", [str(file), *_]:
                found = self._found([header(file)], named, default=False).value
                return UNKNOWN if found is True and name == "has_header_symbol" else found
        return UNKNOWN
