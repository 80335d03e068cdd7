"""Learns from CMake's commands what a project needs, downloads and builds."""

import re
from itertools import takewhile

from .cmake_language import CMakeLanguage
from .facts import Facts, first, version_key
from .libraries import Need, header, is_packaged, known, linked, linked_in, modules_in, program
from .survey import TOP, UNKNOWN

_KEYWORD = re.compile(r"[A-Z][A-Z_]{3,}")
_TAKES_PATHS = re.compile(
    r"(target_)?include_directories|add_(executable|library)|target_sources|configure_file|file"
    r"|aux_source_directory|externalproject_add"
)
_USUAL_RESULTS = ("EXECUTABLE", "INCLUDE_DIR", "INCLUDE_DIRS", "LIBRARIES", "LIBRARY")
_LIBRARY_TYPES = {"STATIC", "SHARED", "MODULE", "OBJECT", "INTERFACE", "IMPORTED", "ALIAS"}


def _after(keyword: str, words: list[str]) -> str:
    return "".join(words[words.index(keyword) + 1 :][:1]) if keyword in words else ""


class CMakeReader(CMakeLanguage):
    def __init__(self, facts: Facts, wanted: set[tuple[str, str]], with_tests: bool) -> None:
        super().__init__(facts, wanted, with_tests)
        #: The arguments of the first ``project``.
        self.project: list[str] = []
        #: Each version that a ``cmake_minimum_required`` asks for, and each whose policies it sets.
        self.least_versions: list[str] = []
        self.policy_versions: list[str] = []
        #: Each target that is a program, with the name of its file.
        self.programs: dict[str, str] = {}
        #: The libraries whose type BUILD_SHARED_LIBS decides.
        self.untyped: set[str] = set()
        self.installed: set[str] = set()
        self.has_install = False
        self._declared: dict[str, list[str]] = {}
        self._linked: list[Need] = []
        self._is_whole = True

    def read(self) -> None:
        try:
            self._subdirectory(".")
        finally:
            own = self.targets | {name.removeprefix("lib") for name in self.targets}
            # A bare name may be a target of something that could not be read.
            is_whole = self._is_whole and not self.downloads and not self.doubts
            for need in self._linked:
                if need.name not in own and (is_whole or need.name.lower() in known("libraries")):
                    is_sure = need.is_required and is_packaged(self.facts.tree, need)
                    self.needs.append(need._replace(is_required=is_sure))

    def _subdirectory(self, name: str) -> None:
        self.mention(name)
        if path := self.path(name):
            self._is_whole &= self.facts.has(f"{path}/CMakeLists.txt")

            def run() -> None:
                self.directory = path
                self.variables["CMAKE_CURRENT_SOURCE_DIR"] = f"{TOP}/{path}".removesuffix("/.")
                self.run_file(f"{path}/CMakeLists.txt".removeprefix("./"))

            self.in_scope(run)
        elif self.is_certain and not self.downloads:
            self.doubts.append(f"a subdirectory of {self.directory}/ is computed, and was not read")

    def _module(self, name: str) -> str | None:
        """Find one of the project's own modules."""
        places = filter(None, (self.value("CMAKE_MODULE_PATH") or "").split(";"))
        paths = (self.path(f"{place}/{name}.cmake") for place in places)
        return next((path for path in paths if path and self.facts.has(path)), None)

    def _include(self, name: str) -> None:
        if name == "CTest":
            self.option("BUILD_TESTING", "ON")
        elif path := self._module(name) or self.path(name):
            self.mention(f"{TOP}/{path}")
            self.run_file(path)

    def _project(self, name: str, words: list[str]) -> None:
        self.project = self.project or [name, *words]
        here = self.variables["CMAKE_CURRENT_SOURCE_DIR"]
        self.variables |= {"PROJECT_NAME": name, "PROJECT_SOURCE_DIR": here}
        self.variables["PROJECT_IS_TOP_LEVEL"] = "ON" if here == TOP else "OFF"
        self.cache |= {f"{name}_SOURCE_DIR": here, f"{name}_BINARY_DIR": UNKNOWN}
        self.cache.setdefault("CMAKE_PROJECT_NAME", name)

    def _result(self, need: Need, *variables: str) -> bool:
        """Look something up, and set the variables that say whether it was found."""
        is_found = self.look_up(need)
        for variable in variables:
            self.variables[variable] = "NOTFOUND" if not is_found else "1"
            if not is_found:
                self.absent[variable] = need
            elif not variable.endswith("_FOUND"):
                self.variables[variable] = "/usr/found"
        return is_found

    def _own_module_decides(self, need: Need, path: str) -> bool:
        """Follow the project's Find module for a name that the repository does not know."""
        needs, downloads = len(self.needs), len(self.downloads)
        self.run_file(path)
        inner = [n for n in self.needs[needs:] if n.kind != "program"]
        packaged = [n for n in inner if is_packaged(self.facts.tree, n)]
        if need.is_required and self.is_certain and packaged:
            self.wanted.add(next((n for n in packaged if n.is_required), packaged[0]).key)
        if packaged or len(self.downloads) > downloads:
            return True
        del self.needs[needs:]
        return False

    def _find_package(self, name: str, words: list[str]) -> None:
        version = first(r"^(\d[\d.]*?)(?:\.\.\.|$)", "".join(words[:1]))
        need = Need(name, "REQUIRED" in words, version, by_pkg_config=False)
        if "NAMES" in words:
            names = takewhile(
                lambda w: not _KEYWORD.fullmatch(w), words[words.index("NAMES") + 1 :]
            )
            others = (need._replace(name=other) for other in (*names, name))
            need = next((other for other in others if is_packaged(self.facts.tree, other)), need)
        if name.lower() == "pkgconfig":
            need = program("pkg-config", self.facts.tree.has("virtual/pkgconfig"))
        flags = f"{name}_FOUND", f"{name.upper()}_FOUND"
        is_direct = is_packaged(self.facts.tree, need) or {"CONFIG", "NO_MODULE"} & set(words)
        path = None if is_direct else self._module(f"Find{name}")
        if path and self._own_module_decides(need, path):
            self.variables |= dict.fromkeys(flags, "1" if need.is_required else UNKNOWN)
        elif not self._result(need, *flags):
            for variable in (f"{n}_{e}" for n in (name, name.upper()) for e in _USUAL_RESULTS):
                self.variables[variable], self.absent[variable] = "", need
            return
        self.prefixes |= {f"{name.upper()}_", f"{name.upper()}::"}
        # Some components are packages of their own, or flags of one.
        for word in takewhile(lambda word: word != "OPTIONAL_COMPONENTS", words):
            if (component := f"{name}{word}").lower() in known("libraries"):
                self.look_up(linked(component))

    def _find_file(self, command: str, variable: str, words: list[str]) -> None:
        listed = words[words.index("NAMES") + 1 :] if "NAMES" in words else words[:1]
        make = {"find_library": linked, "find_program": program}.get(command, header)
        names = list(takewhile(lambda word: not _KEYWORD.fullmatch(word), listed))
        if command == "find_library":
            names = [re.sub(r"^lib(.*)\.(a|so[\d.]*)$", r"\1", name) for name in names]
        needs = [make(name, "REQUIRED" in words) for name in names]
        if needs and not any(f"/{f}".endswith(f"/{needs[0].name}") for f in self.facts.files):
            packaged = (need for need in needs if is_packaged(self.facts.tree, need))
            self._result(next(packaged, needs[0]), variable)
        else:
            self.variables[variable] = UNKNOWN

    def _pkg_config(self, command: str, prefix: str, words: list[str]) -> None:
        modules = " ".join(word for word in words if not _KEYWORD.fullmatch(word))
        needs = list(modules_in(modules, "REQUIRED" in words))
        if command == "pkg_search_module":
            needs = sorted(needs, key=lambda need: not is_packaged(self.facts.tree, need))[:1]
        if UNKNOWN in modules and not needs:
            needs = [Need(UNKNOWN, "REQUIRED" in words)]
        absent = [need for need in needs if not self.look_up(need)]
        self.variables[f"{prefix}_FOUND"] = "" if absent else "1"
        if absent:
            self.absent[f"{prefix}_FOUND"] = absent[0]
        else:
            self.prefixes.add(f"{prefix.upper()}_")

    def _populate(self, name: str) -> None:
        words = self._declared.get(name.lower(), [])
        self.variables[f"{name.lower()}_SOURCE_DIR"] = UNKNOWN
        self.variables[f"{name.lower()}_POPULATED"] = "1"
        if "FIND_PACKAGE_ARGS" in words:
            further = words[words.index("FIND_PACKAGE_ARGS") + 1 :]
            version = first(r"^(\d[\d.]*)$", "".join(further[:1]))
            need = Need(_after("NAMES", further) or name, True, version, by_pkg_config=False)
            if is_packaged(self.facts.tree, need):
                self.look_up(need)
                return
        if address := _after("GIT_REPOSITORY", words):
            self.download(name, address, _after("GIT_TAG", words) or "HEAD")
        elif "://" in (address := _after("URL", words)) or UNKNOWN in address or not words:
            md5 = _after("URL_MD5", words)
            self.download(name, address, "", f"MD5={md5}" if md5 else _after("URL_HASH", words))
        elif source := _after("SOURCE_DIR", words):
            self._subdirectory(source)

    def _target(self, command: str, name: str, words: list[str]) -> None:
        self.targets.add(name)
        if command == "add_library" and not _LIBRARY_TYPES & set(words[:1]):
            self.untyped.add(name)
        is_built = self.is_certain and not {"IMPORTED", "ALIAS", "EXCLUDE_FROM_ALL"} & set(words)
        if command == "add_executable" and is_built:
            self.programs[name] = name

    def _link(self, words: list[str]) -> None:
        for word in words:
            is_name = re.fullmatch(r"[A-Za-z][\w+-]*", word) and not _KEYWORD.fullmatch(word)
            if word not in ("debug", "general", "optimized"):
                names = [word] if is_name else linked_in(word)
                self._linked += [linked(name, self.is_certain) for name in names]

    def command(self, name: str, words: list[str]) -> None:
        if _TAKES_PATHS.fullmatch(name):
            for word in words[name.startswith(("add_", "target_", "external")) :]:
                self.mention(word.removeprefix("$<BUILD_INTERFACE:").removesuffix(">"))
        if name in ("project", "enable_language") and "Fortran" in words:
            self.look_up(program("gfortran"))
        if name in ("project", "enable_language") and "ASM_NASM" in words:
            self.look_up(program("nasm"))
        match name, words:
            case "cmake_minimum_required", ["VERSION", version, *_] if version_key(version):
                self.least_versions.append(first(r"^(\d+(?:\.\d+)*)", version))
                self.policy_versions.append(version.rpartition("...")[2])
            case "project", [project, *rest]:
                self._project(project, rest)
            case "add_subdirectory", [directory, *_]:
                if not self.prefer_package(directory):
                    self._subdirectory(directory)
            case "include", [module, *_]:
                self._include(module)
            case "message", ["FATAL_ERROR" | "SEND_ERROR", *_]:
                self.fail()
            case "find_package" | "find_dependency", [package, *rest]:
                self._find_package(package, rest)
            case "find_library" | "find_path" | "find_file" | "find_program", [variable, *rest]:
                self._find_file(name, variable, rest)
            case "pkg_check_modules" | "pkg_search_module", [prefix, *rest]:
                self._pkg_config(name, prefix, rest)
            case (
                "check_include_file" | "check_include_file_cxx" | "check_include_files",
                [headers, variable, *_],
            ):
                self._result(header(headers.rpartition(";")[2], False), variable)
            case "check_library_exists", [library, _, _, variable]:
                self._result(linked(library, False), variable)
            case "bison_target" | "flex_target", _:
                self.look_up(program(name.removesuffix("_target")))
            case "fetchcontent_declare", [content, *rest]:
                self._declared.setdefault(content.lower(), rest)
            case "fetchcontent_makeavailable", _:
                for content in words:
                    self._populate(content)
            case "fetchcontent_populate", [content]:
                self._populate(content)
            case "externalproject_add" | "cpmaddpackage" | "fetchcontent_populate", [content, *_]:
                is_remote = name == "cpmaddpackage" or any("://" in word for word in words)
                if self.prefer_package(content := _after("NAME", words) or content):
                    pass
                elif is_remote:
                    self._cannot_fetch(content)
                else:
                    self.doubts.append(f"the external project {content} was not read")
            case "file", ["DOWNLOAD", address, *_]:
                self._cannot_fetch(address)
            case "add_library" | "add_executable" | "add_custom_target", [target, *rest]:
                self._target(name, target, rest)
            case "set_target_properties" | "set_property", _ if "OUTPUT_NAME" in words:
                for target in self.programs.keys() & words[: words.index("OUTPUT_NAME")]:
                    self.programs[target] = _after("OUTPUT_NAME", words)
            case "target_link_libraries" | "link_libraries", _:
                self._link(words[name.startswith("target") :])
            case "install", _:
                self.has_install = True
                self.installed.update(words[1:] if words[:1] == ["TARGETS"] else ())
            case _:
                super().command(name, words)

    def _cannot_fetch(self, what: str) -> None:
        verb = "downloads" if self.is_certain else "may download"
        self.doubts.append(
            f"the build itself {verb} {what.replace(UNKNOWN, '*')}, which fails without a network; "
            "fetch it in src_unpack, or switch that off"
        )
