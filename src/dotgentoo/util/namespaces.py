"""Gives a program a Gentoo tree for its root. It runs as a process of its own, for any user.

``hold SPEC`` mounts a tree for building in, until its input ends. ``join SPEC COMMAND...`` runs a
command there as root. ``visit SPEC COMMAND...`` runs one as the user, in a read-only tree.
"""

import ctypes
import errno
import json
import os
import signal
import struct
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from .errors import InputError
from .files import within

_NEW_MOUNTS, _NEW_USERS = 0x20000, 0x10000000
_READ_ONLY, _NO_SUID, _REMOUNT, _BIND, _RECURSIVE, _SLAVE = 1, 2, 32, 4096, 16384, 1 << 19
_DETACH = 2
_PR_SET_PDEATHSIG, _PR_GET_SECCOMP, _PR_SET_SECCOMP, _SECCOMP_FILTER = 1, 21, 22, 2
#: Each sysctl, with the value that refuses namespaces and one that allows them.
_SETTINGS = (
    ("kernel.apparmor_restrict_unprivileged_userns", "1", "0"),
    ("kernel.unprivileged_userns_clone", "0", "1"),
    ("user.max_user_namespaces", "0", "15000"),
    ("user.max_mnt_namespaces", "0", "15000"),
    ("user.max_pid_namespaces", "0", "15000"),
)
#: For each machine, its number for seccomp, and the calls that change owners and identities.
_OWNER_CALLS = {
    "x86_64": (0xC000003E, (92, 93, 94, 260, 105, 106, 113, 114, 116, 117, 119)),
    "aarch64": (0xC00000B7, (54, 55, 143, 144, 145, 146, 147, 149, 159)),
}
_libc = ctypes.CDLL(None, use_errno=True)


def command_for(action: str, spec: dict[str, Any]) -> list[str]:
    return [sys.executable, "-P", "-m", __spec__.name, action, json.dumps(spec, default=str)]


def _call(name: str, *arguments: Any, about: object = None) -> None:
    if getattr(_libc, name)(*arguments) != 0:
        number = ctypes.get_errno()
        raise OSError(number, f"{name}: {os.strerror(number)}", about and str(about))


def _mount(source: object, place: Path, kind: str = "", flags: int = 0, options: str = "") -> None:
    texts = (os.fsencode(str(text)) for text in (source, place, kind))
    _call("mount", *texts, ctypes.c_ulong(flags), options.encode() or None, about=place)


def _unshare(*, as_root: bool) -> bool:
    """Whether that took a user namespace."""
    uid, gid = os.geteuid(), os.getegid()
    needs_users = bool(uid or _libc.unshare(_NEW_MOUNTS))
    if needs_users:
        _call("unshare", _NEW_USERS | _NEW_MOUNTS)
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"{0 if as_root else uid} {uid} 1")
        Path("/proc/self/gid_map").write_text(f"{0 if as_root else gid} {gid} 1")
    _mount("none", Path("/"), flags=_RECURSIVE | _SLAVE)
    return needs_users


def _kernel_setting(name: str) -> str:
    with suppress(OSError):
        return Path("/proc/sys", name.replace(".", "/")).read_text().strip()
    return ""


def refusal(reason: str) -> InputError:
    """Make the error for refused namespaces, with the setting that would allow them here."""
    changes = [
        f"{name}={allowing}"
        for name, refusing, allowing in _SETTINGS
        if _kernel_setting(name) == refusing
    ]
    remedies = [f"have an administrator run: sysctl -w {' '.join(changes)}"] * bool(changes)
    # A container sees the settings of its host, and adds a filter of its own.
    is_filtered = _libc.prctl(_PR_GET_SECCOMP, 0, 0, 0, 0) == _SECCOMP_FILTER
    if is_filtered or not changes:
        remedies.append(
            "in a container, start it with --security-opt seccomp=unconfined"
            " --security-opt apparmor=unconfined; in a chroot or a confined service, run outside it"
        )
    return InputError(
        f"this machine refuses the user namespace that a stage or the build server needs: {reason}",
        remedy="; ".join([*remedies, "a prefix needs no namespace"]),
    )


def require_namespaces() -> None:
    """Try to make a mount namespace in a child process, and raise the refusal if that fails."""
    if not (child := os.fork()):
        status = errno.EINVAL
        try:
            _unshare(as_root=True)
            status = 0
        except OSError as error:
            status = error.errno or status
        finally:
            os._exit(status)
    if status := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]):
        reasons = {errno.ENOSPC: "their limit is reached", -signal.SIGSYS: "a filter forbids it"}
        raise refusal(reasons.get(status) or os.strerror(status))


def _by_descriptor(path: str | Path) -> str:
    """A name without the characters that mount options reserve, which outlasts a mount over it."""
    return f"/proc/self/fd/{os.open(path, os.O_PATH)}"


def _bind(source: str | Path, place: Path, *, read_only: bool = False) -> None:
    _mount(source, place, flags=_BIND | _RECURSIVE)
    if read_only:
        # In a user namespace, the flags that a mount has must be named again.
        kept = os.statvfs(place).f_flag & (os.ST_NOSUID | os.ST_NODEV | os.ST_NOEXEC)
        _mount("none", place, flags=_REMOUNT | _BIND | _READ_ONLY | kept)


def _mount_layers(top: Path, layers: Sequence[str], upper: str = "", work: str = "") -> None:
    options = f"userxattr,lowerdir={':'.join(map(_by_descriptor, layers))}"
    if upper:
        options += f",upperdir={_by_descriptor(upper)},workdir={_by_descriptor(work)}"
    _mount("overlay", top, "overlay", _NO_SUID, options)


def _make_point(place: Path, *, is_file: bool) -> list[Path]:
    """What had to be made, outermost first."""
    missing = [path for path in (place, *place.parents) if not path.exists()][::-1]
    for path in missing:
        path.touch() if path == place and is_file else path.mkdir(0o755)
    return missing


def _hold(spec: dict[str, Any]) -> None:
    has_users = _unshare(as_root=True)
    top = Path(spec["top"])
    sources = [(_by_descriptor(path), path, read_only) for path, read_only in spec["binds"]]
    if spec["layers"]:
        _mount_layers(top, spec["layers"], spec["upper"], spec["work"])
    else:
        _bind(top, top)
    made: list[Path] = []
    mounted: list[Path] = []

    def cover(place: Path) -> None:
        made.extend(_make_point(place, is_file=False))
        _mount("tmpfs", place, "tmpfs", _NO_SUID, "mode=755")
        mounted.append(place)

    try:
        if spec["has_own_run"]:
            cover(within(top, "run"))
            within(top, "run/lock").mkdir()
        for source, path, read_only in sources:
            place = within(top, path)
            # The user that Portage builds as must get through.
            for parent in reversed(place.relative_to(top).parents[:-1]):
                if (top / parent).exists() and not (top / parent).stat().st_mode & 0o001:
                    cover(top / parent)
            made += _make_point(place, is_file=not os.path.isdir(source))
            _bind(source, place, read_only=read_only)
            mounted.append(place)
        held = {"pid": os.getpid(), "has_users": has_users, "top": str(top)}
        os.write(1, f"{json.dumps(held)}\n".encode())
        sys.stdin.read()
    finally:
        for place in reversed(mounted):
            _libc.umount2(os.fsencode(place), _DETACH)
        for path in reversed(made):
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()


def _pretend_to_change_owners() -> None:
    """There is only one user, so such calls succeed and do nothing."""
    if (known := _OWNER_CALLS.get(os.uname().machine)) is None:
        return
    machine, calls = known
    load, jump_if, give, allow, succeed = 0x20, 0x15, 0x06, 0x7FFF0000, 0x00050000
    program = [(load, 0, 0, 4), (jump_if, 0, len(calls) + 1, machine), (load, 0, 0, 0)]
    program += [(jump_if, len(calls) - n, 0, call) for n, call in enumerate(calls)]
    program += [(give, 0, 0, allow), (give, 0, 0, succeed)]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *line) for line in program))
    header = struct.pack("HP", len(program), ctypes.addressof(code))
    _call("prctl", _PR_SET_SECCOMP, ctypes.c_ulong(_SECCOMP_FILTER), header)


def _run(command: Sequence[str]) -> NoReturn:
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    directories = [""] if "/" in command[0] else os.environ["PATH"].split(":")
    # execvp would import a module, and the host's Python is out of reach by now.
    for directory in directories:
        with suppress(FileNotFoundError, NotADirectoryError):
            os.execv(os.path.join(directory, command[0]), list(command))
    raise FileNotFoundError(errno.ENOENT, "the stage has no such program", command[0])


def _join(spec: dict[str, Any], command: Sequence[str]) -> NoReturn:
    kinds = ["user"] * spec["has_users"] + ["mnt"]
    for descriptor in [os.open(f"/proc/{spec['pid']}/ns/{kind}", os.O_RDONLY) for kind in kinds]:
        _call("setns", descriptor, 0)
    os.chroot(spec["top"])
    os.chdir("/")
    if spec["has_one_user"]:
        _pretend_to_change_owners()
    _run(command)


def _open_up(directory: Path) -> None:
    """Lay a writable directory over a read-only one, with the same entries."""
    old = Path(_by_descriptor(directory))
    _mount("tmpfs", directory, "tmpfs", _NO_SUID, "mode=755")
    for entry in old.iterdir():
        if entry.is_symlink():
            (directory / entry.name).symlink_to(entry.readlink())
        else:
            _make_point(directory / entry.name, is_file=not entry.is_dir())
            _bind(entry, directory / entry.name)


def _room_for(top: Path, path: str, *, is_file: bool) -> Path:
    place = within(top, path)
    nearest = next(each for each in (place, *place.parents) if each.exists())
    if nearest != place and os.statvfs(nearest).f_flag & os.ST_RDONLY:
        _open_up(nearest)
    _make_point(place, is_file=is_file)
    return place


def _write_files(top: Path, files: Iterable[tuple[str, str]]) -> None:
    for number, (path, text) in enumerate(files):
        (file := within(top, f"run/.file-{number}")).write_bytes(os.fsencode(text))
        _bind(file, _room_for(top, path, is_file=True))


def _visit(spec: dict[str, Any], command: Sequence[str]) -> NoReturn:
    _unshare(as_root=False)
    _call("prctl", _PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    top, layers, umask = Path(spec["top"]), spec["layers"], os.umask(0o022)
    sources = [(_by_descriptor(source), path, mode) for source, path, mode in spec["binds"]]
    _mount_layers(top, layers) if layers[1:] else _bind(layers[0], top, read_only=True)
    for path in spec["fresh"]:
        _mount("tmpfs", _room_for(top, path, is_file=False), "tmpfs", _NO_SUID, "mode=1777")
    _write_files(top, spec["files"].items())
    for source, path, read_only in sources:
        _bind(source, _room_for(top, path, is_file=not os.path.isdir(source)), read_only=read_only)
    os.chdir(top)
    # Unlike chroot, this lets programs make namespaces of their own. An initramfs refuses it.
    if _libc.pivot_root(b".", b".") == 0:
        _libc.umount2(b".", _DETACH)
    else:
        os.chroot(".")
    os.chdir(spec["cwd"])
    os.umask(umask)
    _run(command)


def main() -> None:
    action, spec, *command = sys.argv[1:]
    try:
        if action == "hold":
            os.umask(0o022)
            _hold(json.loads(spec))
        else:
            (_join if action == "join" else _visit)(json.loads(spec), command)
    except OSError as error:
        where = f" ({error.filename})" if error.filename else ""
        sys.stderr.write(f"dotgentoo: error: cannot enter the stage: {error.strerror}{where}\n")
        if str(error.strerror).startswith("unshare") or "_map" in where or "setgroups" in where:
            sys.stderr.write(f"  remedy: {refusal('').remedy}\n")
        sys.exit(2)


if __name__ == "__main__":
    main()
