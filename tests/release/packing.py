"""A directory tree as one text file, with all that git cannot hold.

Each entry begins with a line of shell words. Directories that have entries and the mode 755 are
left out, and neither owners nor times are kept.

    directory MODE PATH
    link PATH TARGET
    file MODE PATH ENCODING
    whiteout PATH           as overlayfs notes a removal
    opaque MODE PATH        a directory that hides those of lower layers

A file's content follows, with ``|`` before each line. The encoding is ``text``; ``text-no-eol``
for text without a last newline; ``bzip2`` for compressed text, which is shown plain; or ``base64``.
Lines that begin with ``#`` are comments. A signed text stays as it is, without placeholders.

Paths, targets and texts have placeholders for what depends on the machine:

    {{top}}             the directory that the tree is in
    {{release}}         where the release was installed; unpacked, it names a place that is gone
    {{uid}} {{gid}}     the user
    {{id}}              the project's long ID, which a line ``id DIGITS`` gives
    {{sha256 N TEXT}}   the first N digits of the text's SHA-256, since some files are named so
    {{mtime PATH}}      a file's time in nanoseconds, since some records are valid only with it
    {{ctime PATH}}
    {{digest PATH}}     the SHA-256 of a file that has placeholders, since some records hold it
"""

import base64
import bz2
import hashlib
import os
import re
import shlex
import stat
from pathlib import Path

STORED = Path(__file__).with_name("stored")
_OF_FILE = re.compile(r"\{\{([mc]time|digest) (.*?)\}\}")
_OPAQUE = "user.overlay.opaque"
_SIGNED = "-----BEGIN PGP SIGNED MESSAGE-----"


def _sha256(text, digits):
    return hashlib.sha256(text.encode()).hexdigest()[:digits]


def _of_file(what, path):
    if what == "digest":
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return str(getattr(path.stat(), f"st_{what}_ns"))


def _placeholders(top, packed, release):
    """What to replace with what, in this order."""
    paths = sorted(top.rglob("*"))
    # The store names its notes after the addresses that they are about.
    notes = "".join(path.read_text() for path in top.glob("**/store/urls/*"))
    hashed = [*map(str, paths), *re.findall(r'"address": "(.*?)"', notes)]
    found = {
        _sha256(text, digits): f"{{{{sha256 {digits} {text}}}}}"
        for digits in (32, 20, 12)
        for text in hashed
        if str(top) in text
    }
    for path in filter(Path.is_file, paths):
        name, status = path.relative_to(top), path.stat()
        stamp = f"[{status.st_size}, {status.st_mtime_ns}, {status.st_ctime_ns}]"
        found[stamp] = f"[{status.st_size}, {{{{mtime {name}}}}}, {{{{ctime {name}}}}}]"
    for path in filter(Path.is_file, packed):
        encoding, text = _encoded(b"" if path.is_symlink() else path.read_bytes())
        if encoding.startswith("text") and str(top) in text and not text.startswith(_SIGNED):
            found[_of_file("digest", path)] = f"{{{{digest {path.relative_to(top)}}}}}"
    for name, number in (("uid", os.getuid()), ("gid", os.getgid())):
        setting = f"PORTAGE_INST_{name.upper()}"
        found[f'{setting}="{number}"'] = f'{setting}="{{{{{name}}}}}"'
    return found | {str(release): "{{release}}", str(top): "{{top}}"}


def _encoded(content):
    compressed = content.startswith(b"BZh")
    plain = bz2.decompress(content) if compressed else content
    try:
        text = plain.decode()
    except UnicodeError:
        text = "\0"
    if not re.search(r"[\0-\x08\x0b-\x1f]", text):
        if text.endswith("\n") or not text:
            return "bzip2" if compressed else "text", text
        if not compressed:
            return "text-no-eol", f"{text}\n"
    return "base64", base64.encodebytes(content).decode()


def pack(top, paths, release):
    """The text for these paths below ``top``."""
    placeholders = _placeholders(top, paths, release)

    def portable(text):
        for old, new in placeholders.items():
            text = text.replace(old, new)
        return text

    def line(*words):
        return shlex.join(map(portable, words)) + "\n"

    parents = {path.parent for path in paths}
    parts = []
    if identity := next(
        (p.name for p in paths if re.fullmatch("roots/[0-9a-f]{128}", f"{p.parent.name}/{p.name}")),
        None,
    ):
        parts.append(line("id", identity))
        placeholders[identity] = "{{id}}"
    for path in sorted(paths):
        name, mode = str(path.relative_to(top)), f"{stat.S_IMODE(path.lstat().st_mode):o}"
        if path.is_symlink():
            parts.append(line("link", name, os.readlink(path)))
        elif path.is_file():
            encoding, text = _encoded(path.read_bytes())
            parts.append(line("file", mode, name, encoding))
            text = text if text.startswith(_SIGNED) else portable(text)
            parts += [f"|{each}\n" for each in text.split("\n")[:-1]]
        elif path.is_char_device():
            parts.append(line("whiteout", name))
        elif _OPAQUE in os.listxattr(path):
            parts.append(line("opaque", mode, name))
        elif mode != "755" or path not in parents:
            parts.append(line("directory", mode, name))
    return "".join(parts)


def _filled(text, top):
    simple = {"top": top, "release": top / "gone", "uid": os.getuid(), "gid": os.getgid()}
    if identity := re.search(r"^id (\w+)\n", text, re.MULTILINE):
        text, simple["id"] = text.replace(identity[0], ""), identity[1]
    for name, value in simple.items():
        text = text.replace(f"{{{{{name}}}}}", str(value))
    return re.sub(r"\{\{sha256 (\d+) (.*?)\}\}", lambda m: _sha256(m[2], int(m[1])), text)


def _decoded(encoding, text):
    if encoding == "base64":
        return base64.b64decode(text)
    content = text.removesuffix("\n" * (encoding == "text-no-eol")).encode()
    return bz2.compress(content) if encoding == "bzip2" else content


def unpack(file, top):
    """``top`` needs no quoting in the shell or in JSON."""
    entries = re.findall(r"^(\w.*)\n((?:\|.*\n)*)", _filled(file.read_text(), top), re.MULTILINE)
    directories = {}
    # A file that has the times or digests of others comes after them.
    for header, body in sorted(entries, key=lambda entry: bool(_OF_FILE.search(entry[1]))):
        kind, *words = shlex.split(header)
        path = top / words[kind not in ("link", "whiteout")]
        path.parent.mkdir(parents=True, exist_ok=True)
        if kind == "link":
            path.symlink_to(words[1])
        elif kind == "whiteout":
            os.mknod(path, stat.S_IFCHR)
        elif kind in ("directory", "opaque"):
            path.mkdir(exist_ok=True)
            if kind == "opaque":
                os.setxattr(path, _OPAQUE, b"y")
            directories[path] = int(words[0], 8)
        else:
            text = re.sub(r"(?m)^\|", "", body)
            text = _OF_FILE.sub(lambda m: _of_file(m[1], top / m[2]), text)
            path.write_bytes(_decoded(words[2], text))
            path.chmod(int(words[0], 8))
    for path, mode in directories.items():
        path.chmod(mode)
