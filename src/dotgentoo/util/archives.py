"""Describes a file as a member of a tar archive."""

import os
import stat
import tarfile
from contextlib import suppress

_TYPES = {
    stat.S_IFDIR: tarfile.DIRTYPE,
    stat.S_IFLNK: tarfile.SYMTYPE,
    stat.S_IFREG: tarfile.REGTYPE,
    stat.S_IFCHR: tarfile.CHRTYPE,
    stat.S_IFBLK: tarfile.BLKTYPE,
    stat.S_IFIFO: tarfile.FIFOTYPE,
}


def xattrs_of(path: str) -> dict[str, bytes]:
    """SELinux labels are the host's, not the root's."""
    with suppress(OSError):
        names = sorted(set(os.listxattr(path, follow_symlinks=False)) - {"security.selinux"})
        return {name: os.getxattr(path, name, follow_symlinks=False) for name in names}
    return {}


def member_for(name: str, path: str, status: os.stat_result) -> tarfile.TarInfo:
    member = tarfile.TarInfo(name)
    member.type = _TYPES[stat.S_IFMT(status.st_mode)]
    member.mode, member.mtime = stat.S_IMODE(status.st_mode), int(status.st_mtime)
    member.uid, member.gid = status.st_uid, status.st_gid
    member.devmajor, member.devminor = os.major(status.st_rdev), os.minor(status.st_rdev)
    member.size = status.st_size if member.isfile() else 0
    member.linkname = os.readlink(path) if member.issym() else ""
    member.pax_headers = {
        f"SCHILY.xattr.{key}": value.decode("utf-8", "surrogateescape")
        for key, value in xattrs_of(path).items()
    }
    return member
