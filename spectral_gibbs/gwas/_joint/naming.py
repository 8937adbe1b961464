"""Errors and warnings that say which of several studies they are about."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ..._values.checks import warn_caller


def about(name: str, message: object) -> str:
    return f"Study {name!r}: {message}"


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a study's name before the errors and the warnings of a block."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    except (ValueError, TypeError, MemoryError) as error:
        kind = next(x for x in (ValueError, TypeError, MemoryError) if isinstance(error, x))
        raise kind(about(name, error)) from error
    for each in caught:
        warn_caller(about(name, each.message), each.category)
