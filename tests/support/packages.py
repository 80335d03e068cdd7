"""Binary packages made without a package manager."""

import bz2
import io
import tarfile

from pkgcore.binpkg.xpak import Xpak


def xpak(pkgdir, name, files=None, number=1, environment="", **keys):
    """A value of ``files`` is a file's content, or a member."""
    path = pkgdir / "t" / f"{name}-{number}.xpak"
    path.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(path, "w:gz", compresslevel=1) as tar:
        for member, content in (files or {"usr/share/x": name.encode()}).items():
            info = content if isinstance(content, tarfile.TarInfo) else tarfile.TarInfo(member)
            data = b"" if info is content else content
            info.size, info.mtime = len(data), number
            tar.addfile(info, io.BytesIO(data))
    defaults = {"CATEGORY": "t", "PF": name, "EAPI": "8", "SLOT": "0", "KEYWORDS": "amd64"}
    defaults |= {"CHOST": "x86_64-pc-linux-gnu", "BUILD_TIME": str(number), "LICENSE": "MIT"}
    saved = {"environment.bz2": bz2.compress(environment.encode())}
    Xpak.write_xpak(str(path), defaults | saved | keys)
    return path
