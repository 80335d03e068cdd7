"""Checks of ``package.*`` and ``make.conf`` that need no repository."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase

from pkgcore.ebuild.atom import atom

from ..config.makeconf import LOCATIONS, Reader
from ..config.package_env import read_env_files
from ..config.tables import specificity
from ..format.entries import Entry, collapse, is_reset, merge_by_atom
from ..format.reader import settings_directories
from ..util.errors import InputError
from ..util.text import files_below
from .findings import Finding
from .subject import Subject

_MAX_RIVALS = 32


class InvalidAtom(Finding):
    """A line does not start with an atom.

    An atom names a package as `category/name`, and a version needs an operator, as in
    `>=dev-libs/libfoo-1.2`. dotgentoo refuses the directory until the line is mended.
    """

    severity = "error"
    remedy = "write category/name, or an operator and a version"


class InvalidToken(Finding):
    """A word after an atom is not a flag, a keyword or a licence.

    This often comes from commas or quotes between the words. The setting that was meant does not
    take effect.
    """

    severity = "error"
    remedy = "separate tokens by spaces"


class StrayToken(Finding):
    """Words after the atom of a mask or an unmask are ignored. `**` belongs with the keywords.

    `package.mask` and `package.unmask` take nothing but an atom on each line. A keyword that is
    written there accepts nothing, so the package may stay hidden.
    """

    remedy = "remove it"
    fixable = True


class ContradictoryEntries(Finding):
    """One atom has a token both on and off, or is both masked and unmasked.

    This happens when a line is added without looking for an earlier one. Only one of the two takes
    effect, and a reader may believe the other.
    """

    remedy = "remove the one that has no effect"


class OrderDependentEntries(Finding):
    """Two equally specific atoms disagree about some package.

    Which wins depends on their order. The ID ignores that order, so two directories with one ID
    could build differently. An atom is compared with the 32 before it that could be its rivals.
    """

    remedy = "narrow one of the atoms"


class BlanketEntry(Finding):
    """An entry for `*/*` applies to every package that is built, needed or not.

    It is often written to get past one refusal. It then changes unrelated packages too, which can
    pull in untested versions and rule out binary packages.
    """

    remedy = "name the packages; plan --write finds them"


class InvalidMakeConf(Finding):
    """`make.conf` or a file that `package.env` names cannot be read, or sets what it may not.

    These files look like shell, but they may hold only assignments, and a project may not say where
    things are on the host. The settings in question do not reach the build.
    """

    severity = "error"
    remedy = 'write NAME="value"'


def without_stray_tokens(line: str) -> str:
    return re.sub(r"^(\s*\S+)(\s+[^\s#]\S*)+", r"\1", line)


def at(kind: type[Finding], entry: Entry, message: str, advice: str | None = None) -> Finding:
    assert entry.path is not None
    return kind(entry.path, entry.line, message, advice)


def _place(entry: Entry) -> str:
    return f"{entry.path.name if entry.path else ''}:{entry.line}"


def _opposite(token: str) -> str:
    return token[1:] if token.startswith("-") else f"-{token}"


def contradictions(subject: Subject) -> Iterator[Finding]:
    settings = subject.settings
    for entries in (settings.use, settings.keywords, settings.license):
        said: dict[tuple[str, str], Entry] = {}
        for entry in entries:
            for token in entry.tokens:
                if earlier := said.pop((entry.atom, _opposite(token)), None):
                    message = (
                        f"{entry.atom} {token} undoes {_opposite(token)} from {_place(earlier)}"
                    )
                    yield at(ContradictoryEntries, entry, message)
                said[entry.atom, token] = entry
    masked = {entry.atom: entry for entry in settings.mask}
    for entry in settings.unmask:
        if mask := masked.get(entry.atom):
            message = f"{entry.atom} is unmasked here and masked in {_place(mask)}"
            yield at(ContradictoryEntries, entry, message)


def _may_overlap(one: Entry, other: Entry) -> bool:
    if isinstance(one.restriction, atom):
        return bool(one.restriction.intersects(other.restriction))
    parts = (re.sub(r"^=|(-\*\w+\*)?(:.*)?$", "", entry.atom).split("/") for entry in (one, other))
    return all(fnmatchcase(a, b) or fnmatchcase(b, a) for a, b in zip(*parts, strict=True))


def _disputed(one: Sequence[str], other: Sequence[str]) -> Iterator[str]:
    for mine, theirs in ((one, other), (other, one)):
        resets = tuple(token[1:-1] for token in theirs if is_reset(token))
        words = set(theirs)
        for token in (token for token in mine if not token.startswith("-")):
            if f"-{token}" in words or (token.startswith(resets) and token not in words):
                yield token


def _rivalry(entry: Entry) -> tuple[object, ...]:
    """Atoms that differ in this never disagree by their order."""
    restriction, rank = entry.restriction, specificity(entry)
    if not isinstance(restriction, atom):
        return (rank,)
    if restriction.op in ("=", "~"):
        # 1.0 and 1.00 are one version, and so are 1_p and 1_p0.
        return rank, restriction.key, re.sub("0", "", restriction.version)
    return rank, restriction.key, restriction.slot if restriction.op != "=*" else None


def order_dependence(subject: Subject) -> Iterator[Finding]:
    for entries in (subject.settings.use, subject.settings.keywords):
        tokens = {text: collapse(words) for text, words in merge_by_atom(entries).items()}
        rivals: dict[tuple[object, ...], dict[str, Entry]] = {}
        # Portage reads */* before all other wildcards.
        for entry in (entry for entry in entries if entry.atom != "*/*"):
            rivals.setdefault(_rivalry(entry), {}).setdefault(entry.atom, entry)
        for one, other in (pair for group in rivals.values() for pair in _near(group.values())):
            # Of two bounds on the same side, the nearer one wins whatever their order.
            sides = {entry.atom[0] for entry in (one, other)}
            nested = sides in ({"<"}, {">"}) and one.restriction.cpvstr != other.restriction.cpvstr
            disputed = not nested and next(_disputed(tokens[one.atom], tokens[other.atom]), None)
            if disputed and _may_overlap(one, other):
                message = f"{other.atom} and {one.atom} in {_place(one)} disagree on {disputed}"
                yield at(OrderDependentEntries, other, message)


def _near(rivals: Iterable[Entry]) -> Iterator[tuple[Entry, Entry]]:
    before: deque[Entry] = deque(maxlen=_MAX_RIVALS)
    for entry in rivals:
        yield from ((earlier, entry) for earlier in before)
        before.append(entry)


def blankets(subject: Subject) -> Iterator[Finding]:
    for entries in subject.settings:
        for entry in entries:
            if entry.atom == "*/*":
                yield at(BlanketEntry, entry, f"{entry} applies to every package")


def make_conf(subject: Subject) -> Iterator[Finding]:
    places = settings_directories(subject.directory)
    # One reader, so that its limits hold for all files together.
    reader = Reader({})
    try:
        for path in (path for place in places for path in files_below(place / "make.conf", [])):
            if names := sorted(LOCATIONS & reader.read(path).keys()):
                message = f"{', '.join(names)} is the host's to set, and is ignored"
                yield InvalidMakeConf(path, None, message, "remove it")
        for entry in {entry.tokens: entry for entry in subject.settings.env}.values():
            read_env_files([entry], reader, None, places)
    except InputError as error:
        yield InvalidMakeConf(error.path or places[0], error.line, error.message, error.remedy)
    for problem in dict.fromkeys(reader.warnings):
        yield InvalidMakeConf(problem.path, problem.line, problem.message, problem.remedy)


CHECKS = (contradictions, order_dependence, blankets, make_conf)
