"""Telling an exception that a signal's handler raised from a fault of the code it interrupted."""

import signal
import traceback


def came_from_a_signal(error: BaseException) -> bool:
    """A handler runs inside whatever is being read, and may raise the same types as damage does."""
    handlers = {getattr(signal.getsignal(n), "__code__", None) for n in signal.valid_signals()}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))
