"""Keywords, masks and licences, decided as Portage decides them."""

from collections.abc import Callable, Container, Iterable, Sequence
from functools import cached_property
from pathlib import Path

from ..format.entries import Entry, PackageSettings
from ..util.text import decode
from . import depspec
from .packages import Package, Source
from .repository_stack import Repositories
from .tables import ProfileTable, Table, profile_lines
from .variables import Variables, still_on


def _keywords_accepted(keywords: set[str], accepted: set[str]) -> bool:
    if "**" in accepted or "*" in keywords or not accepted.isdisjoint(keywords):
        return True
    if "~*" in keywords and any(keyword.startswith("~") for keyword in accepted):
        return True
    if "~*" in accepted and any(keyword.startswith("~") for keyword in keywords):
        return True
    return "*" in accepted and any(keyword[0] not in "~-" for keyword in keywords)


def mask_comment(entry: Entry) -> list[str]:
    """The comment above the block of atoms that a mask is in."""
    if entry.path is None or entry.line is None:
        return []
    comment: list[str] = []
    for line in reversed(decode(entry.path.read_bytes()).split("\n")[: entry.line - 1]):
        text = line.strip()
        if text.startswith("#"):
            comment.insert(0, text.lstrip("# "))
        elif comment or not text:
            break
    return [line for line in comment if line]


class Visibility:
    def __init__(
        self, variables: Variables, settings: PackageSettings, repositories: Repositories
    ) -> None:
        self.arch = variables.get("ARCH")
        self._variables = variables
        self._repositories = repositories
        self._profiles = [directory for directory, _ in variables.profiles]
        self._accepted = variables.enabled("ACCEPT_KEYWORDS")
        self._testing = (f"~{self.arch}",)
        self._added_keywords = self._tables("package.keywords")
        self._accept_keywords = [*self._tables("package.accept_keywords"), Table(settings.keywords)]
        self._user_masks = Table(settings.mask)
        self._masks = [*self._tables("package.mask"), self._user_masks]
        self._unmasks = [*self._tables("package.unmask"), Table(settings.unmask)]
        own = {
            repo.name: ProfileTable(repo.path / "profiles/package.mask")
            for repo in repositories.all
        }
        self._repository_masks = {
            repo.name: [own[name] for name in (*repo.masters, repo.name)]
            for repo in repositories.all
        }
        self._repository_unmasks = {
            repo.name: ProfileTable(repo.path / "profiles/package.unmask")
            for repo in repositories.all
        }
        self._licenses = [*self._tables("package.license"), Table(settings.license)]
        self._accepts = {
            "PROPERTIES": Table(settings.properties),
            "RESTRICT": Table(settings.restrict),
        }
        self._accept_license = variables.get("ACCEPT_LICENSE").split() or ["*", "-@EULA"]

    def _tables(self, name: str) -> list[Table]:
        paths = [directory / name for directory in self._profiles]
        return [ProfileTable(path) for path in paths if path.exists()]

    def keywords(self, package: Source) -> set[str]:
        added = (
            t for table in self._added_keywords for e in table.ranked(package) for t in e.tokens
        )
        own = package.get("KEYWORDS").split()
        return still_on(added, (keyword for keyword in own if keyword != "-*"))

    def accepted_keywords(self, package: Source) -> set[str]:
        tokens = [
            token
            for table in self._accept_keywords
            for entry in table.ranked(package)
            for token in entry.tokens or self._testing
        ]
        from_environment = self._variables.environment.get("ACCEPT_KEYWORDS", "").split()
        return still_on(tokens + from_environment, self._accepted) if tokens else self._accepted

    def missing_keyword(self, package: Source) -> str | None:
        """What to add to ``package.accept_keywords``, if anything."""
        keywords = self.keywords(package)
        if _keywords_accepted(keywords, self.accepted_keywords(package)):
            return None
        return next((word for word in (self.arch, f"~{self.arch}") if word in keywords), "**")

    def known_not_to_work(self, package: Source) -> bool:
        return not {f"-{self.arch}", "-*"}.isdisjoint(package.get("KEYWORDS").split())

    def is_stable(self, package: Source) -> bool:
        """Whether it is accepted only because it is stable. Then ``use.stable.*`` applies."""
        keywords, accepted = self.keywords(package), self.accepted_keywords(package)
        as_testing = {f"~{keyword.lstrip('~')}" for keyword in keywords}
        return _keywords_accepted(keywords, accepted) and not _keywords_accepted(
            as_testing, accepted
        )

    def mask(self, package: Package) -> Entry | None:
        """The entry that masks a package. For an installed one, only the user's count."""
        if package.installed:
            masks = [self._user_masks]
        else:
            masks = [*self._repository_masks[package.repo_id], *self._masks]
        entry = _last_standing(masks, package)
        if entry is None:
            return None
        own = [] if package.installed else [self._repository_unmasks[package.repo_id]]
        return None if _last_standing([*own, *self._unmasks], package) else entry

    @cached_property
    def _license_groups(self) -> dict[str, set[str]]:
        places = [repository.path / "profiles" for repository in self._repositories.all]
        if directory := self._variables.config_directory:
            places.append(directory)
        return read_license_groups([*places, *self._profiles])

    def missing_licenses(self, package: Source, use: Container[str]) -> list[str]:
        entries = [entry for table in self._licenses for entry in table.ranked(package)]
        tokens = self._accept_license + [token for entry in entries for token in entry.tokens]

        def accepted(name: str) -> bool:
            for token in reversed(tokens):
                word = token.removeprefix("-")
                if word in ("*", name) or (
                    word.startswith("@") and name in self._license_groups.get(word[1:], ())
                ):
                    return not token.startswith("-")
            return False

        return list(dict.fromkeys(_unaccepted(package.spec("LICENSE"), use, accepted)))

    def refusal(self, package: Source, use: Container[str]) -> str | None:
        """What ACCEPT_PROPERTIES or ACCEPT_RESTRICT has against a package."""
        for key, table in self._accepts.items():
            name = f"ACCEPT_{key}"
            given = self._variables.environment.get(name, "").split()
            rules = [
                (token, f"{name} in the environment" if token in given else name)
                for token in self._variables.get(name).split()
            ]
            rules += [(t, f"{e.path}:{e.line}") for e in table.ranked(package) for t in e.tokens]
            refuses = any(token.startswith("-") for token, _ in rules)
            for word in depspec.words(package.spec(key), use) if refuses else ():
                said = [rule for rule in rules if rule[0].removeprefix("-") in ("*", word)]
                if said and said[-1][0].startswith("-"):
                    return f"{said[-1][1]} refuses {word}"
        return None


def read_license_groups(directories: Iterable[Path]) -> dict[str, set[str]]:
    """Each group's licences, with the groups inside it spelled out."""
    direct: dict[str, set[str]] = {}
    for directory in directories:
        for line in profile_lines(directory / "license_groups"):
            name, *members = line.text.split()
            direct.setdefault(name, set()).update(members)
    groups = {}
    for name, own in direct.items():
        members, pending = list(own), set(own)
        for member in members:
            new = direct.get(member[1:], set()) - pending if member.startswith("@") else set()
            pending |= new
            members += new
        groups[name] = {member for member in members if not member.startswith("@")}
    return groups


def _last_standing(tables: Sequence[Table], package: Package) -> Entry | None:
    standing: dict[str, Entry] = {}
    for table in tables:
        for entry in table.matching(package):
            if entry.atom.startswith("-"):
                standing.pop(entry.atom[1:], None)
            else:
                standing[entry.atom] = entry
    return next(reversed(standing.values()), None)


def _unaccepted(
    spec: depspec.Spec, use: Container[str], accepted: Callable[[str], bool]
) -> list[str]:
    missing = []
    for member in spec:
        if isinstance(member, str):
            missing += [] if accepted(member) else [member]
        elif member.operator == "||":
            choices = [m for m in member.members if isinstance(m, str) or m.applies(use)]
            lacking = [_unaccepted((m,), use, accepted) for m in choices]
            missing.extend(sorted(lacking, key=len)[0] if lacking else ())
        elif member.applies(use):
            missing += _unaccepted(member.members, use, accepted)
    return missing
