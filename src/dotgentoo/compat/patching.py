from collections.abc import Callable
from functools import wraps
from typing import Any


def wrapping(owner: Any, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replace a function or a method by one that gets the original as its first argument."""

    def install(replacement: Callable[..., Any]) -> None:
        stock = getattr(owner, name)

        @wraps(stock)
        def wrapper(*args: Any, **kwargs: Any) -> Any:
            return replacement(stock, *args, **kwargs)

        setattr(owner, name, wrapper)

    return install
