"""The only way in which pkgcore, snakeoil and pkgcheck are changed. It checks each target."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import ModuleType
from typing import Any, ParamSpec

from ..util.errors import DotgentooError

_P = ParamSpec("_P")
_PACKAGES = ("pkgcore", "snakeoil", "pkgcheck")
_REMEDY = (
    "install pkgcore 0.12.51, snakeoil 0.11.8 and pkgcheck 0.10.50;"
    " for Python 3.11, pkgcore 0.12.30, snakeoil 0.10.11 and pkgcheck 0.10.37"
)

#: The names of the repairs whose modules are loaded.
REPAIRS: list[str] = []
#: The attributes that this process has relied on, each with its module or class.
TARGETS: set[tuple[Any, str]] = set()
#: For tests only: the repairs that do nothing.
_LEFT_OUT: set[str] = set()


class UnfitPkgcoreError(DotgentooError):
    """The installed pkgcore, snakeoil or pkgcheck lacks something that is patched or used."""

    def __init__(self, target: str) -> None:
        import pkgcore

        message = f"cannot work with pkgcore {pkgcore.__version__}: {target} is missing"
        super().__init__(message, remedy=_REMEDY)


def _holder(owner: Any) -> Any:
    return owner if isinstance(owner, ModuleType | type) else type(owner)


def _full_name(owner: Any, name: str | None) -> str:
    holder = _holder(owner)
    if isinstance(holder, ModuleType):
        return f"{holder.__name__}.{name}"
    return f"{holder.__module__}.{holder.__qualname__}.{name}"


@contextmanager
def fitting() -> Iterator[None]:
    """Report a module or a class that is gone in the same way as a patch's own target."""
    try:
        yield
    except (AttributeError, ImportError) as error:
        if isinstance(error, AttributeError):
            target = _full_name(error.obj, error.name)
        else:
            member = re.match(r"cannot import name '(\w+)'", error.msg)
            target = f"{error.name}.{member[1]}" if member else str(error.name)
        if target.partition(".")[0] not in _PACKAGES:
            raise
        raise UnfitPkgcoreError(target) from error


def repair(function: Callable[_P, None]) -> Callable[_P, None]:
    """Register a function that mends one fault, under its name without a leading underscore."""
    name = function.__name__.lstrip("_")
    REPAIRS.append(name)

    @wraps(function)
    def apply(*args: _P.args, **kwargs: _P.kwargs) -> None:
        if name not in _LEFT_OUT:
            with fitting():
                function(*args, **kwargs)

    return apply


def required(owner: Any, name: str, *, inherited: bool = False) -> Any:
    """An attribute that must be the owner's own: a base class has a stub for many a method."""
    if not (hasattr(owner, name) if inherited else name in vars(owner)):
        raise UnfitPkgcoreError(_full_name(owner, name))
    TARGETS.add((_holder(owner), name))
    return getattr(owner, name)


def replace(owner: Any, name: str, value: Any, *, inherited: bool = False) -> None:
    """Set an attribute that exists."""
    required(owner, name, inherited=inherited)
    setattr(owner, name, value)


def supply(function: Any, name: str, value: Any) -> None:
    """Define a global name, if a function uses it and its module has none."""
    if name in function.__code__.co_names:
        function.__globals__.setdefault(name, value)


def wrapping(
    owner: Any, name: str, *, inherited: bool = False
) -> Callable[[Callable[..., Any]], None]:
    """Replace a function or a method by one that gets the original as its first argument."""

    def install(replacement: Callable[..., Any]) -> None:
        stock = required(owner, name, inherited=inherited)
        kind = None if inherited else type(vars(owner)[name])
        if kind is classmethod:
            stock = stock.__func__

        @wraps(stock)
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            return replacement(stock, *args, **kwargs)

        setattr(owner, name, kind(wrapper) if kind in (classmethod, staticmethod) else wrapper)

    return install
