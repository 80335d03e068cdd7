"""What a project's own files say about it."""

import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..util.documents import load_toml
from ..util.errors import InputError
from ..util.text import decode, read_bytes
from . import licenses

#: Each build system with the files that show it; the first match wins.
BUILD_SYSTEMS = {
    "pyproject": ("pyproject.toml",),
    "meson": ("meson.build",),
    "cmake": ("CMakeLists.txt",),
    "autotools": ("configure.ac", "configure.in", "configure"),
    "make": ("GNUmakefile", "makefile", "Makefile"),
}


@dataclass
class Facts:
    build: str
    #: The file that showed the build system, and its text.
    build_file: str
    build_text: str
    name: str = ""
    description: str = ""
    homepage: str = ""
    license: str = ""
    maintainer: tuple[str, str] | None = None
    pyproject: dict[str, Any] = field(default_factory=dict)


def _text(path: Path) -> str:
    text = decode(read_bytes(path, []) or b"")
    # What is not UTF-8 is most likely Latin-1.
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)


def _first(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.IGNORECASE | re.DOTALL)
    return found[1].strip() if found else ""


def _string(value: Any) -> str:
    return value if isinstance(value, str) else ""


def table(parent: Any, *keys: str) -> dict[str, Any]:
    """A nested table of a TOML document, or an empty one."""
    for key in keys:
        parent = parent.get(key) if isinstance(parent, dict) else None
    return parent if isinstance(parent, dict) else {}


def _builds_python(top: Path) -> bool:
    """Many projects have a pyproject.toml only for their tools' settings."""
    document = load_toml(top / "pyproject.toml")
    return bool({"project", "build-system"} & document.keys()) or (top / "setup.py").exists()


def _from_pyproject(facts: Facts) -> None:
    project = table(facts.pyproject, "project") or table(facts.pyproject, "tool", "poetry")
    facts.name = _string(project.get("name"))
    facts.description = _string(project.get("description"))
    urls = {key.lower(): _string(url) for key, url in (project | table(project, "urls")).items()}
    facts.homepage = next(
        (urls[key] for key in ("homepage", "repository", "source") if urls.get(key)), ""
    )
    declared = _string(project.get("license")) or _string(table(project, "license").get("text"))
    facts.license = licenses.from_expression(declared) or licenses.from_text(declared) or ""
    for key in ("maintainers", "authors"):
        for person in project[key] if isinstance(project.get(key), list) else ():
            if email := _string(table(person).get("email")):
                facts.maintainer = facts.maintainer or (email, _string(person.get("name")))


def _from_build_file(facts: Facts) -> None:
    text = re.sub(r"(?m)^\s*(#|dnl ).*", "", facts.build_text)
    if facts.build == "meson":
        facts.name = _first(r"\bproject\s*\(\s*'([^']*)'", text)
        declared = _first(r"\blicense\s*:\s*\[?\s*'([^']*)'", text)
        facts.license = licenses.from_expression(declared) or ""
    elif facts.build == "cmake":
        call = _first(r'\bproject\s*\(((?:"[^"]*"|[^)"])*)\)', text)
        facts.name = _first(r'^"?([\w.+-]+)', call)
        facts.description = _first(r'\bDESCRIPTION\s+"([^"]*)"', call)
        facts.homepage = _first(r'\bHOMEPAGE_URL\s+"?([^"\s]*)', call)
    elif facts.build == "autotools":
        call = _first(r"\bAC_INIT\s*\(([^)]*)\)", text)
        facts.name = _first(r"^\[?([\w .+-]+)", call)
        facts.homepage = "".join(call.split(",")[4:5]).strip("[] \t\n")


def _paragraphs(top: Path) -> Iterator[str]:
    """Of the README: prose, without headings, badges and markup."""
    for readme in sorted(top.glob("[Rr][Ee][Aa][Dd][Mm][Ee]*"))[:1]:
        text = re.sub(r"(?m)^(#.*|.+\n[=~-]{3,}|[=~-]{3,})$", "", _text(readme)[:20_000])
        for paragraph in re.split(r"\n\s*\n", text):
            if re.match(r"\s*[\w*`]", paragraph) and "```" not in paragraph:
                yield re.sub(r"\[([^]]*)\]\([^)]*\)|[`*]", lambda link: link[1] or "", paragraph)


def _git(top: Path, key: str) -> str:
    if shutil.which("git"):
        with suppress(subprocess.CalledProcessError):
            return subprocess.check_output(["git", "config", key], cwd=top, text=True).strip()
    return ""


def _public_address(remote: str) -> str:
    """Without the user name or token that a remote may hold."""
    found = re.fullmatch(
        r"(?:\w+://)?(?:[^@/]*@)?([\w-]+(?:\.[\w-]+)+)(?::\d+)?[:/](.+?)(?:\.git)?/?", remote
    )
    return f"https://{found[1]}/{found[2]}" if found else ""


def gather(top: Path, build: str | None) -> Facts:
    shown = [
        (system, name)
        for system, names in BUILD_SYSTEMS.items()
        for name in names
        if (top / name).is_file() and build in (None, system)
        if system != "pyproject" or build or _builds_python(top)
    ]
    if not shown and build is None:
        files = ", ".join(names[-1] for names in BUILD_SYSTEMS.values())
        raise InputError(f"found none of {files}", path=top, remedy="choose with --build-system")
    system, name = shown[0] if shown else (str(build), BUILD_SYSTEMS[str(build)][0])
    facts = Facts(system, name, _text(top / name))
    if system == "pyproject" and shown:
        facts.pyproject = load_toml(top / name)
        _from_pyproject(facts)
    else:
        _from_build_file(facts)

    facts.name = facts.name or top.name
    facts.description = facts.description or next(_paragraphs(top), "")
    facts.homepage = facts.homepage or _public_address(_git(top, "remote.origin.url"))
    texts = (
        p for p in sorted(top.iterdir()) if re.match("licen[cs]e|copying|unlicense", p.name, re.I)
    )
    found = [known for path in texts if (known := licenses.from_text(_text(path)))]
    # The LGPL comes with a copy of the GPL.
    facts.license = facts.license or next(
        (name for name in found if "LGPL" in name), "".join(found[:1])
    )
    if not facts.maintainer and (email := _git(top, "user.email")):
        facts.maintainer = email, _git(top, "user.name")
    return facts
