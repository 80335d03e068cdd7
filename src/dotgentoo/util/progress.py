"""Passing news of a transfer, for whoever wants to show it. Lasting notices go to a ``Notify``."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Receives text for a terminal, in which a carriage return starts a line anew.
Listener = Callable[[str], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting_to(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def listener() -> Listener | None:
    """None while nobody is watching."""
    return _listener.get()
