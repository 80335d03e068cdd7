"""The ID: the lower-case hexadecimal SHA-512 of this stream.

1. ``#ebuild``, then the bytes of the project's ebuild, unchanged.
2. ``#overlays``, then each overlay's ``[name]`` and ``key = value`` lines, sorted.
3. ``#keywords``, ``#mask``, ``#unmask`` and ``#use``, each followed by its entries, one line an
   atom, sorted.

Users store IDs, so this never changes. Python sorts text by code point, which is the order of
its UTF-8 bytes.
"""

from collections.abc import Iterable

from .entries import Entry, PackageSettings, collapse, merge_by_atom
from .overlays import Overlay


def canonical_lines(entries: Iterable[Entry], *, keep_bare: bool = True) -> list[str]:
    return [
        " ".join((atom, *collapse(tokens)))
        for atom, tokens in sorted(merge_by_atom(entries).items())
        if tokens or keep_bare
    ]


def id_stream(ebuild: bytes, overlays: Iterable[Overlay], settings: PackageSettings) -> bytes:
    lines = ["#overlays"]
    for overlay in overlays:
        lines.append(f"[{overlay.name}]")
        lines += [f"{setting.key} = {setting.value}" for setting in overlay.settings]
    lines += ["#keywords", *canonical_lines(settings.keywords)]
    lines += ["#mask", *canonical_lines(settings.mask)]
    lines += ["#unmask", *canonical_lines(settings.unmask)]
    lines += ["#use", *canonical_lines(settings.use, keep_bare=False)]
    return b"#ebuild\n" + ebuild + "".join(f"{line}\n" for line in lines).encode()
