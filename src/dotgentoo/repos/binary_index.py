"""The ``Packages`` file of a binhost or a PKGDIR."""

import re
from collections.abc import Iterator

MAX_INDEX_BYTES = 512 * 2**20
_CPV = re.compile(rb"\nCPV: *(\S+)")
_VERSION = re.compile(rb"\d[\d.]*[a-z]?(_[a-z]+\d*)*(-r\d+)?")
#: The index's names for two of the package's own keys.
_RENAMED = {"REPO": "repository", "DESC": "DESCRIPTION"}
_INHERITED = ("CHOST", "repository")


def _keys_of(paragraph: bytes) -> dict[str, str]:
    lines = (line.partition(":") for line in paragraph.decode(errors="replace").split("\n"))
    return {_RENAMED.get(key, key): value.strip() for key, colon, value in lines if colon}


class BinaryIndex:
    """A header, and a paragraph for each package. Only the paragraphs asked for are parsed."""

    def __init__(self, data: bytes) -> None:
        if b"\r" in data[:4096]:
            data = data.replace(b"\r\n", b"\n")
        self._data = data
        end = data.find(b"\n\n")
        self.header = _keys_of(data[: end if end >= 0 else None].removeprefix(b"\xef\xbb\xbf"))
        self._offsets: dict[bytes, list[int]] = {}
        for found in _CPV.finditer(data, max(end, 0)):
            self._offsets.setdefault(found[1], []).append(found.end())

    @property
    def fault(self) -> str | None:
        """Why Portage would not take it, if so."""
        if "TIMESTAMP" not in self.header:
            return "it is not an index of binary packages"
        if (version := self.header.get("VERSION")) != "0":
            return f"its version is {version}, and not 0"
        return None

    def versions(self) -> Iterator[str]:
        return (cpv.decode(errors="replace") for cpv in self._offsets)

    def versions_of(self, key: str) -> Iterator[str]:
        """Yield the versions of one package, without its name."""
        start = f"{key}-".encode()
        rests = (cpv[len(start) :] for cpv in self._offsets if cpv.startswith(start))
        return (rest.decode() for rest in rests if _VERSION.fullmatch(rest))

    def entries(self, cpv: str) -> Iterator[dict[str, str]]:
        """One for each build of a version."""
        defaults = {key: self.header[key] for key in _INHERITED if key in self.header}
        for offset in self._offsets.get(cpv.encode(), ()):
            start, end = self._data.rfind(b"\n\n", 0, offset), self._data.find(b"\n\n", offset)
            keys = defaults | _keys_of(self._data[start + 1 : end if end >= 0 else None])
            yield keys | {"PATH": keys.get("PATH") or f"{cpv}.tbz2"}
