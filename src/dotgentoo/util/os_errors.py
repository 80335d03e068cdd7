"""Gives an error of the operating system its place and a remedy."""

import errno
import traceback
from pathlib import Path

from .errors import DotgentooError

_PERMISSION = "check the owner and the mode, and what a container or a security policy forbids"
_SPACE = "free some space, as with dotgentoo store gc, or use a directory on another file system"
_REMEDIES = {
    errno.EACCES: _PERMISSION,
    errno.EPERM: _PERMISSION,
    errno.ENOSPC: _SPACE,
    errno.EDQUOT: _SPACE,
    errno.EROFS: "use a directory on a file system that can be written",
    errno.EMFILE: "raise the limit with ulimit -n, or pass fewer --jobs",
    errno.ENOMEM: "free some memory, or pass fewer --jobs",
    errno.EAGAIN: "raise the limit with ulimit -u, or pass fewer --jobs",
    errno.ENOSYS: "use another file system, or a container that allows this system call",
    errno.EOPNOTSUPP: "use a directory on another file system",
}


def explained(error: OSError) -> DotgentooError:
    """Describe an error by its files, or else by the function that met it."""
    message = str(error.strerror or error)
    names = [str(name) for name in (error.filename, error.filename2) if name is not None]
    remedy = _REMEDIES.get(error.errno or 0)
    if names:
        message = f"{' -> '.join(names)}: {message}"
    elif error.errno and (frames := traceback.extract_tb(error.__traceback__)):
        message += f", in {frames[-1].name} of {Path(frames[-1].filename).name}"
        remedy = remedy or "run it again with --debug, which shows what was being done"
    return DotgentooError(message, remedy=remedy)
