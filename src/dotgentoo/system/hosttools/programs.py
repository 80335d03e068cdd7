"""The tools of ``data/host-tools.toml``, and the few that are files rather than programs."""

import re
import time
from collections.abc import Iterator
from pathlib import Path

from . import perl
from .probing import Prober, known_programs
from .tool import HostTool, Link

_KERNEL_VERSION = Path("/usr/include/linux/version.h")
_GNUCONFIG = ("gnuconfig", "misc", "automake-*", "libtool/build-aux")
_CERTIFICATE_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)


def _version(prober: Prober, program: str, arguments: list[str]) -> str | None:
    if not arguments:
        return "0"
    if (said := prober.ask(program, arguments)) is None:
        return None
    found = re.search(r"\d+(\.\d+)+", said)
    return found[0] if found else "0"


def _rust_links(prober: Prober, rustc: str, slot: str) -> dict[str, Link]:
    """Where rust.eclass looks. They lead past rustup, which a build's HOME would confuse."""
    own = Path((prober.ask(rustc, ["--print", "sysroot"]) or "").strip(), "bin")
    programs = {name: own / name for name in ("cargo", "rustc")}
    return {
        f"{directory}/{name}": Link(str(path) if path.is_file() else prober.which(name) or rustc)
        for name, path in programs.items()
        for directory in (f"opt/rust-bin-{slot}/bin", "usr/bin")
    }


def from_program(prober: Prober, name: str, program: str | None = None) -> list[HostTool]:
    entry = known_programs()[name]
    program = program or prober.which(name)
    if program is None or not all(map(prober.which, entry.get("also", ()))):
        return []
    if (version := _version(prober, program, entry.get("version", ["--version"]))) is None:
        return []
    flags = {flag.lstrip("-"): not flag.startswith("-") for flag in entry.get("use", ())}
    flags |= {flag: bool(prober.which(other)) for flag, other in entry.get("use_if", {}).items()}
    slot = entry.get("slot", "0").format(*version.split("."), "0", "0")
    links = {path: Link(program) for path in entry.get("links", ())}
    links |= _rust_links(prober, program, slot) if name == "rustc" else {}
    if (files := perl.prefix_files(prober, program) if name == "perl" else links) is None:
        return []
    only = entry.get("build_only", False)
    return [
        HostTool(key, version, slot, flags, Path(program), only, files) for key in entry["packages"]
    ]


def kernel_headers() -> Iterator[HostTool]:
    text = _KERNEL_VERSION.read_text(errors="replace") if _KERNEL_VERSION.is_file() else ""
    if code := re.search(r"LINUX_VERSION_CODE\s+(\d+)", text):
        version = f"{int(code[1]) >> 16}.{int(code[1]) >> 8 & 255}"
        yield HostTool("sys-kernel/linux-headers", version, origin=_KERNEL_VERSION)


def gnuconfig() -> Iterator[HostTool]:
    for script in (s for part in _GNUCONFIG for s in Path("/usr/share").glob(f"{part}/config.sub")):
        guess = script.with_name("config.guess")
        if not (script.is_file() and guess.is_file()):
            continue
        if stamp := re.search(r"(?m)^timestamp='([\d-]+)'", script.read_text(errors="replace")):
            links = {f"usr/share/gnuconfig/{p.name}": Link(str(p)) for p in (script, guess)}
            version = stamp[1].replace("-", "")
            yield HostTool("sys-devel/gnuconfig", version, origin=script, files=links)
            return


def certificates() -> Iterator[HostTool]:
    """The host's include those of the user's employer, and the host keeps them up to date."""
    if bundle := next(filter(Path.is_file, map(Path, _CERTIFICATE_BUNDLES)), None):
        names = ("etc/ssl/certs/ca-certificates.crt", "etc/ssl/cert.pem")
        version = time.strftime("%Y%m%d", time.gmtime(bundle.stat().st_mtime))
        links = dict.fromkeys(names, Link(str(bundle)))
        yield HostTool("app-misc/ca-certificates", version, origin=bundle, files=links)


#: What is found without running a program.
FROM_FILES = {
    "app-misc/ca-certificates": certificates,
    "sys-devel/gnuconfig": gnuconfig,
    "sys-kernel/linux-headers": kernel_headers,
}


def aclocal_directories(prober: Prober) -> list[str]:
    """Where the host keeps the macros of its tools, such as ``PKG_CHECK_MODULES``."""
    programs = filter(None, map(prober.which, ("pkg-config", "libtoolize", "autopoint")))
    tops = dict.fromkeys(Path(program).resolve().parents[1] for program in programs)
    return [str(top / "share/aclocal") for top in tops if (top / "share/aclocal").is_dir()]


def compiler_triplet(prober: Prober) -> str | None:
    """The name under which the host has its compiler; Gentoo's own names are often absent."""
    compiler = prober.which("gcc") or prober.which("cc")
    said = (prober.ask(compiler, ["-dumpmachine"]) or "").strip() if compiler else ""
    return said if re.fullmatch(r"\w+(-[\w.]+){1,3}", said) else None
