"""The host's BLAS and LAPACK as packages, with the files by which a prefix's builds find them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from .linalg_search import Found, Search, UnusableError
from .probing import Prober
from .tool import Files, HostTool, Link

#: The name that the setting begins with.
KEY = "virtual/blas"
#: Gentoo's package of the reference libraries, which has files of the same names as ours.
REFERENCE_KEY = "sci-libs/lapack"
#: The flags for which ebuilds ask of Gentoo's packages, and which the host's libraries lack.
_LACKING = dict.fromkeys(("eselect-ldso", "flexiblas", "index64"), False)


class Implementation(NamedTuple):
    title: str
    key: str
    find: Callable[[Search], Found]
    debian_packages: str


#: By their names in ``linalg.eclass``.
IMPLEMENTATIONS = {
    "openblas": Implementation("OpenBLAS", "sci-libs/openblas", Search.openblas, "libopenblas-dev"),
    "refblas": Implementation(
        "reference BLAS and LAPACK",
        REFERENCE_KEY,
        Search.reference,
        "libblas-dev and liblapack-dev",
    ),
}
_VIRTUALS = (KEY, "virtual/cblas", "virtual/lapack", "virtual/lapacke")


def keys_of(name: str) -> tuple[str, ...]:
    """The packages that an implementation may stand for."""
    return (*_VIRTUALS, IMPLEMENTATIONS[name].key)


def _pc_file(module: str, version: str, libraries: str) -> str:
    return (
        "libdir=@EPREFIX@/usr/lib\nincludedir=@EPREFIX@/usr/include\n\n"
        f"Name: {module}\nDescription: The host's {module}\nVersion: {version}\n"
        f"Libs: -L${{libdir}} {libraries}\nCflags: -I${{includedir}}\n"
    )


def _files(name: str, found: Found) -> Files:
    """Gentoo's names. Those for run time keep the host's alternatives from choosing another."""
    libraries, headers = dict(found.libraries), dict(found.headers)
    api = libraries["lapack"].lapack_version
    modules = {module: _pc_file(module, api, f"-l{module}") for module in libraries}
    if name == "openblas":
        libraries[name] = libraries["blas"]
        headers |= {f"{name}/{header}": path for header, path in found.headers.items()}
        # The eclasses take this one file for every interface.
        apart = libraries.get("lapacke", libraries[name]) != libraries[name]
        modules[name] = _pc_file(name, found.version, "-llapacke " * apart + f"-l{name}")
    links = {
        **{f"lib/lib{module}.so": each.lasting_path for module, each in libraries.items()},
        **{
            f"lib/{each.soname}": each.lasting_path for each in (*libraries.values(), *found.fronts)
        },
        **{f"include/{header}": path for header, path in headers.items()},
    }
    return {
        **{f"usr/{place}": Link(str(path)) for place, path in links.items()},
        **{f"usr/lib/pkgconfig/{module}.pc": text for module, text in modules.items()},
    }


def as_tools(prober: Prober, name: str, directory: Path | None) -> list[HostTool]:
    """The virtuals that the host's libraries really provide, and the implementation's package."""
    implementation = IMPLEMENTATIONS[name]
    try:
        found = implementation.find(Search(prober, directory))
    except UnusableError as error:
        raise UnusableError(f"the host has no usable {implementation.title}: {error}") from None
    lapack = found.libraries["lapack"]
    paths = tuple(dict.fromkeys(each.path for each in (*found.libraries.values(), *found.fronts)))
    common = HostTool(KEY, lapack.lapack_version, files=_files(name, found), libraries=paths)
    # Without such a flag, the planner takes a virtual for the reference libraries.
    chosen = {} if implementation.key == REFERENCE_KEY else {f"blas_{name}": True}
    # The sub-slot takes the implementation and its version into the keys of builds.
    virtual = common._replace(slot=f"0/{name}-{found.version}", flags=_LACKING | chosen)
    virtuals = [
        virtual._replace(key=f"virtual/{interface}", origin=library.path)
        for interface, library in found.libraries.items()
    ]
    flags = _LACKING | {"lapacke": "lapacke" in found.libraries}
    if name == "openblas":
        flags["openmp"] = "USE_OPENMP" in lapack.config.split()
        flags["pthread"] = not flags["openmp"] and "SINGLE_THREADED" not in lapack.config.split()
    own = common._replace(key=implementation.key, version=found.version, origin=lapack.path)
    return [*virtuals, own._replace(flags=flags)]
