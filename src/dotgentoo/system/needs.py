"""What each place needs of the machine. Commands check this table, and ``doctor`` prints it."""

from typing import NamedTuple

from ..util.programs import require_programs

_FOR_EBUILDS = ("bash", "find", "grep", "sed", "xargs")
#: Portage packs the environment of each package with it.
_FOR_PORTAGE = "bzip2"
_FOR_FETCHING = {
    "git": "checkouts and repositories from git",
    "gpg": "signatures of repositories, stages and caches",
    "rsync": "repositories from rsync",
}
_FOR_COMPILING = {
    **dict.fromkeys(("cc", "c++", "make", "pkg-config"), "compiling"),
    "patch": "ebuilds that have patches",
    **dict.fromkeys(("tar", "gzip", "xz", "unzip"), "unpacking sources"),
    "zstd": "most binary packages",
}
_FOR_STAGES = {"xz": "unpacking Gentoo's stages"}


class Needs(NamedTuple):
    title: str
    #: Nothing can be built without these.
    programs: tuple[str, ...]
    #: Programs that only some runs need, each with its purpose.
    optional: dict[str, str]
    namespaces: bool = False


_ON_THE_HOST = (*_FOR_EBUILDS, _FOR_PORTAGE)
_SOMETIMES = _FOR_FETCHING | _FOR_COMPILING
PLACES = {
    "prefix": Needs("a build in a prefix", _ON_THE_HOST, _SOMETIMES),
    "root": Needs("a build in a root", _ON_THE_HOST, _SOMETIMES),
    # Each build is kept as a binary package.
    "store": Needs("a build in the store", (*_ON_THE_HOST, "tar"), _SOMETIMES),
    "stage": Needs("a stage", ("bash", "tar"), _FOR_FETCHING | _FOR_STAGES, True),
    "server": Needs(
        "the build server",
        ("bash", "tar"),
        _FOR_FETCHING | _FOR_STAGES | {"unshare": "users other than root", "gzip": "images"},
        True,
    ),
}


def require_place(place: str, path: str | None = None, bzip2: str | None = _FOR_PORTAGE) -> None:
    """Refuse a place that cannot work here. ``bzip2`` is the program that stands for it, if any."""
    needs = PLACES[place]
    programs = (bzip2 if name == _FOR_PORTAGE else name for name in needs.programs)
    require_programs(filter(None, programs), needs.title, path)
    if needs.namespaces:
        from ..util.namespaces import require_namespaces

        require_namespaces()
