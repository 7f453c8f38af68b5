"""Telling the user what is not an error: warnings about suspicious input, and status lines."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from types import FrameType
from typing import TextIO

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_collecting: ContextVar[list[str] | None] = ContextVar("collecting", default=None)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Keeps this thread's warnings in a list. `catch_warnings` would take every thread's."""
    messages: list[str] = []
    token = _collecting.set(messages)
    try:
        yield messages
    finally:
        _collecting.reset(token)


def warn(message: str) -> None:
    """Points at the caller's own line, however deep the call is."""
    if (messages := _collecting.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def tell(stream: TextIO | None, text: str) -> None:
    """Writes what is no part of the result, so a closed or full stream is no failure."""
    if stream is not None:
        with contextlib.suppress(OSError, ValueError):
            stream.write(text)
            stream.flush()
