"""Learns from Makefiles which libraries and programs their default target needs."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .facts import Facts
from .libraries import Need, known, linked, linked_in, modules_in, program
from .survey import MAX_NESTING, UNKNOWN, Survey, Truth, all_true, bounded, negation

_MAX_TEXT = 200_000
NAMES = ("GNUmakefile", "makefile", "Makefile")
_ASSIGNMENT = re.compile(r"(?:(?:override|export)\s+)*([^\s:=+?!]+)\s*(::?|[+?!]|)=\s*(.*)")
_RULE = re.compile(r"((?:[^:$]|\$[({][^)}]*[)}])+?)::?(?!=)([^;]*)(?:;(.*))?")
_CONDITIONAL = re.compile(r"(else\s+)?(ifn?eq|ifn?def|if)\b\s*(.*)")
_REFERENCE = re.compile(r"\$(?:\(([^$()]*)\)|\{([^${}]*)\})")
_PKG_CONFIG = re.compile(r"(?:pkg-config|pkgconf|PKG_?CONFIG[)}])((?: +[\w.+-]+)+)")
_SUBMAKE = re.compile(r"(?:\bcd\s+(\S+)\s*(?:&&|;)\s*)?\bmake\b(?:[^;&|]*?\s-C\s*([^\s;&|]+))?")
#: What the built-in rules pass to the compiler.
_IMPLICIT = "$(LDLIBS) $(LOADLIBES) $(LDFLAGS) $(CFLAGS) $(CXXFLAGS) $(CPPFLAGS)"
_BUILT_IN = {"MAKE": "make", "YACC": "yacc", "LEX": "lex", "FC": "gfortran", "F77": "gfortran"}
#: The ebuild's environment sets these.
_FROM_OUTSIDE = re.compile(r"CC|CXX|(C|CPP|CXX|F|FC|LD)FLAGS|PREFIX|prefix|MAKE\w+|CURDIR|PWD|HOME")
_BY_SUFFIX = {"y": "bison", "yy": "bison", "ypp": "bison", "l": "flex", "ll": "flex", "lpp": "flex"}


class _Text(NamedTuple):
    text: str
    #: Whether it stands outside all undecided conditionals.
    is_certain: bool


class _Rule(NamedTuple):
    targets: list[str]
    prerequisites: _Text
    commands: list[_Text]


def lines_of(text: str) -> Iterator[str]:
    """Join continued lines, and drop comments. Commands keep their tab."""
    for line in re.sub(r"\\\n[ \t]*", " ", text).split("\n"):
        comment = r"(?<![^\s@;])#.*" if line.startswith("\t") else r"(?<!\\)#.*"
        if (line := re.sub(comment, "", line).rstrip()).strip():
            yield line


def _substituted(pattern: str, replacement: str, text: str) -> str:
    """Do what Make's ``patsubst`` does."""
    matches = re.compile(re.escape(pattern.strip()).replace("%", "(.*)", 1) + "()").fullmatch
    words = text.split()
    if len(words) * len(replacement) > _MAX_TEXT:
        return UNKNOWN
    results = (replacement.replace("%", m[1], 1) if (m := matches(w)) else w for w in words)
    return " ".join(result.strip() for result in results)


class _Makefile:
    """One Makefile with the files that it includes."""

    def __init__(self, survey: Survey, conditionals: Mapping[str, Truth]) -> None:
        self._survey, self._conditionals = survey, conditionals
        self.variables = {name: [_Text(text, True)] for name, text in _BUILT_IN.items()}
        self.rules: list[_Rule] = []
        #: For each open conditional: whether this branch is taken, and whether no earlier one was.
        self._open: list[tuple[Truth, Truth]] = []
        self._is_incomplete = False

    def _value(self, inner: str, depth: int) -> str:
        name, _, rest = inner.partition(" ")
        if name == "shell":
            return "Linux" if rest.strip() in ("uname", "uname -s") else UNKNOWN
        if name == "strip":
            return rest.strip()
        if name in ("addprefix", "addsuffix") and "," in rest:
            part, _, text = rest.partition(",")
            return _substituted("%", f"{part}%" if name == "addprefix" else f"%{part}", text)
        if name == "patsubst" and rest.count(",") == 2:
            return _substituted(*rest.split(","))
        if name in ("findstring", "filter") and UNKNOWN not in rest and "%" not in rest:
            sought, _, text = (part.strip() for part in rest.partition(","))
            words = [word for word in text.split() if word in sought.split()]
            return " ".join(words) if name == "filter" else sought * (sought in text)
        if rest or ":" in name or depth > MAX_NESTING:
            return UNKNOWN
        if name not in self.variables:
            return UNKNOWN * bool(self._is_incomplete or _FROM_OUTSIDE.fullmatch(name))
        parts = self.variables[name]
        return " ".join(
            self.expanded(p.text, depth + 1) if p.is_certain else UNKNOWN for p in parts
        )

    def expanded(self, text: str, depth: int = 0) -> str:
        count = 1
        while count:
            self._survey.step()
            text, count = _REFERENCE.subn(lambda f: self._value(f[1] or f[2] or "", depth), text)
            text = bounded(text)
        return text

    def _truth(self, keyword: str, rest: str) -> Truth:
        if keyword == "if":
            truth = self._conditionals.get(rest.removeprefix("!"))
            return negation(truth) if rest.startswith("!") else truth
        if keyword.endswith("def"):
            sides = [self.expanded(f"$({rest})"), ""]
        elif rest.startswith("("):
            sides = self.expanded(rest[1:-1]).split(",")
        else:
            sides = [a + b for a, b in re.findall(r""""([^"]*)"|'([^']*)'""", self.expanded(rest))]
        if len(sides) != 2 or re.search(rf"[{UNKNOWN}$]", "".join(sides)):
            return None
        return (sides[0].strip() == sides[1].strip()) == (keyword in ("ifeq", "ifndef"))

    def _assign(self, name: str, sign: str, text: str, is_certain: bool) -> None:
        before = self.variables.get(name, [])
        if sign == "?" and before and name not in _BUILT_IN:
            return
        # A value that names itself adds to what it was.
        text, own = re.subn(rf"\$[({{]{re.escape(name)}[)}}]", "", text)
        kept = before if sign == "+" or own else []
        if not is_certain and sign != "+" and not own:
            kept = [part._replace(is_certain=False) for part in before]
        text = f"$(shell {text})" if sign == "!" else text
        self.variables[name] = [*kept, _Text(text, is_certain)]

    def _include(self, names: str, is_optional: bool) -> None:
        for name in self.expanded(names).split():
            self._survey.mention(name)
            if (path := self._survey.path(name)) and self._survey.facts.has(path):
                with self._survey.nested():
                    self.read(path)
            elif not is_optional:
                self._is_incomplete = True
                shown = names if UNKNOWN in name else name
                self._survey.doubts.append(f"a Makefile includes {shown}, which was not found")

    def read(self, path: str) -> None:
        rule, is_defining = None, False
        for line in lines_of(self._survey.facts.text(path)):
            self._survey.step()
            word, *rest = line.split(maxsplit=1)
            truth = all_true(taken for taken, _ in self._open)
            if is_defining or word == "define":
                is_defining = word != "endef"
            elif line.startswith("\t") and rule:
                rule.commands.extend([_Text(line, bool(truth))] * (truth is not False))
            elif (found := _CONDITIONAL.fullmatch(line.strip())) or word == "else":
                is_open = self._open.pop()[1] if word == "else" and self._open else True
                holds = self._truth(found[2], found[3]) if found else True
                self._open.append(
                    (all_true([is_open, holds]), all_true([is_open, negation(holds)]))
                )
            elif word == "endif":
                del self._open[-1:]
            elif truth is False:
                continue
            elif word in ("include", "-include", "sinclude"):
                self._include("".join(rest), word != "include")
            elif found := _ASSIGNMENT.fullmatch(line.strip()):
                self._assign(self.expanded(found[1]), found[2], found[3], bool(truth))
                rule = None
            elif found := _RULE.fullmatch(line.strip()):
                commands = [_Text(found[3], bool(truth))] if found[3] else []
                rule = _Rule(
                    self.expanded(found[1]).split(), _Text(found[2], bool(truth)), commands
                )
                self.rules.append(rule)

    def default_rules(self) -> list[_Rule]:
        """List the rules that a plain ``make`` may come to."""
        goals = (t for rule in self.rules for t in rule.targets if not re.match(r"\.[^/]*$|.*%", t))
        wanted = set(self.expanded("$(.DEFAULT_GOAL)").strip(UNKNOWN).split() or [next(goals, "")])
        reached, rest = list[_Rule](), self.rules
        while True:
            now, later = list[_Rule](), list[_Rule]()
            for rule in rest:
                self._survey.step()
                is_general = any(re.search(rf"%|{UNKNOWN}|^\.\w+\.\w+$", t) for t in rule.targets)
                (now if is_general or wanted & set(rule.targets) else later).append(rule)
            if not now:
                return reached
            reached, rest = reached + now, later
            wanted = {word for r in now for word in self.expanded(r.prerequisites.text).split()}

    def with_variables(self, texts: list[_Text]) -> list[_Text]:
        """Add the values of all the variables that some texts use, however indirectly."""
        seen: set[str] = set()
        for text in texts:
            for name in re.findall(r"\$[({]([\w.-]+)[:)}]", text.text):
                if name not in seen:
                    seen.add(name)
                    texts += self.variables.get(name, [])
        return texts


class MakeReader(Survey):
    def __init__(self, facts: Facts, wanted: set[tuple[str, str]], with_tests: bool) -> None:
        super().__init__(facts, wanted, with_tests)
        #: The commands of the target ``install``.
        self.install_commands: list[str] = []
        self._built: set[str] = set()
        self._seen: set[str] = set()

    def read(self) -> None:
        try:
            self.read_all()
        finally:
            self._drop_own_libraries()

    def read_all(self) -> None:
        self.read_makefile(self.facts.build_file)

    def _drop_own_libraries(self) -> None:
        files = " ".join(self.facts.files)
        own = self._built | set(re.findall(r"\blib([\w+-]+)\.(?:a|so)\b", files))
        self.needs = [need for need in self.needs if need.by_pkg_config or need.name not in own]

    def _note(self, makefile: _Makefile, text: _Text) -> None:
        """Note what one command or value asks for."""
        plain = makefile.expanded(text.text)
        # A test for something, or a choice, does not make it necessary.
        is_choice = re.search(r"--exists|--atleast|\|\||\$[({]if\b|\bif\b", text.text)
        is_required = text.is_certain and not is_choice
        # The flags within variables are noted with those, but functions make new ones.
        own = plain if re.search(r"(addprefix|patsubst %,) *-l", text.text) else ""
        needs: list[Need] = []
        for asked in _PKG_CONFIG.findall(text.text):
            needs += modules_in(re.sub(r" --?[\w-]+", "", asked), is_required)
        if not re.match(r"[\s@+-]*(echo|printf|ls|grep|wc|test)\b", plain):
            needs += [linked(name, is_required) for name in linked_in(f"{text.text} {own}")]
        for name in re.findall(r"(?:shell |`)([\w-]+)-config\b", text.text):
            needs += [linked(name, is_required)] * (name != "pkg")
        for need in needs:
            self.look_up(need)
        for word in re.findall(r"[^\s;=]+", plain):
            with self.nested(is_certain=text.is_certain):
                self.mention(re.sub(r"^-[IL]", "", word))

    def _run_commands(self, makefile: _Makefile, command: _Text) -> None:
        plain = makefile.expanded(command.text)
        for name in re.findall(r"(?:^|&&|[;|])[\s@+-]*([\w+.-]+)\s", plain):
            if re.fullmatch(r"mpi(cc|cxx|c\+\+|CC|f77|f90|fort)", name):
                self.look_up(linked("mpifortran" if "f" in name else "mpi", command.is_certain))
            elif name in known("tools"):
                is_sure = command.is_certain and name not in ("git", "doxygen")
                self.look_up(program(name, is_sure))
        for first, second in _SUBMAKE.findall(plain):
            self._descend(second or first, command.is_certain)

    def _descend(self, directory: str, is_certain: bool) -> None:
        if UNKNOWN in directory or "$" in directory:
            # A loop over directories: any Makefile just below may be meant.
            below = (f for f in self.facts.files if posixpath.basename(f) in NAMES)
            here = posixpath.normpath(self.directory)
            paths = [f for f in below if (posixpath.dirname(posixpath.dirname(f)) or ".") == here]
            is_certain = False
        else:
            paths = [p for n in NAMES if (p := self.path(f"{directory or '.'}/{n}"))]
            paths = [path for path in paths if self.facts.has(path)][:1]
        for path in paths:
            with self.nested(is_certain=is_certain):
                self.read_makefile(path)

    def read_makefile(self, path: str) -> None:
        if path in self._seen:
            return
        self._seen.add(path)
        self.directory = posixpath.dirname(path) or "."
        (makefile := _Makefile(self, {})).read(path)
        for rule in makefile.rules:
            self._built.update(re.findall(r"\blib([\w+-]+)\.(?:a|so)\b", " ".join(rule.targets)))
            if "install" in rule.targets:
                self.install_commands += [makefile.expanded(c.text) for c in rule.commands]
        rules = makefile.default_rules()
        commands = [command for rule in rules for command in rule.commands]
        texts = [_Text(_IMPLICIT, True), *commands, *(rule.prerequisites for rule in rules)]
        for text in makefile.with_variables(texts):
            self._note(makefile, text)
            self._built.update(re.findall(r"(?<!/lib/)\blib([\w+-]+)\.a\b", text.text))
        for command in commands:
            self._run_commands(makefile, command)
        for rule in rules:
            # The built-in rules make C files from grammars of the same name.
            for word in makefile.expanded(rule.prerequisites.text).split():
                stem = self.path(posixpath.splitext(word)[0])
                for suffix in ("y", "l"):
                    if self.facts.has(f"{stem}.{suffix}") and not self.facts.has(f"{stem}.c"):
                        self.look_up(program(_BY_SUFFIX[suffix], rule.prerequisites.is_certain))

    def read_automake(self, directory: str, conditionals: Mapping[str, Truth]) -> None:
        """Read ``Makefile.am`` and those of its ``SUBDIRS``."""
        if directory in self._seen:
            return
        self._seen.add(directory)
        self.directory = directory
        makefile = _Makefile(self, conditionals)
        makefile.variables["top_srcdir"] = [_Text(posixpath.relpath(".", directory), True)]
        makefile.variables["srcdir"] = [_Text(".", True)]
        makefile.read(f"{directory}/Makefile.am")
        for name, parts in makefile.variables.items():
            if name.endswith("LIBRARIES"):
                self._built.update(re.findall(r"\blib([\w+-]+)\.l?a\b", str(parts)))
            if re.fullmatch(r"(\w+_)?(LDADD|LIBADD|LDFLAGS|LIBS|SOURCES|CPPFLAGS)", name):
                for text in makefile.with_variables(list(parts)):
                    self._note(makefile, text)
                    for suffix in re.findall(r"\.(\w+)(?!\S)", text.text):
                        if suffix in _BY_SUFFIX:
                            self.look_up(program(_BY_SUFFIX[suffix], text.is_certain))
        for part in makefile.variables.get("SUBDIRS", []):
            for path in filter(None, map(self.path, makefile.expanded(part.text).split())):
                with self.nested(is_certain=part.is_certain):
                    self.mention(posixpath.relpath(path, directory))
                    self.read_automake(path, conditionals)
