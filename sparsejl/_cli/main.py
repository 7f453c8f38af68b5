"""Running a command: its messages, and its exit status."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from .._base.notices import collected, printable, tell
from .._base.wording import spell_for_a_shell


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command, prints its warnings and any error, and returns the exit status."""
    _fill_closed_streams()
    try:
        from .._native import runtime  # noqa: F401 (importing it reads SPARSEJL_SIMD)
    except ValueError as error:
        tell(sys.stderr, f"sparsejl: error: {printable(str(error))}\n")
        return 1
    if "numpy" not in sys.modules:  # the process runs only this command, so it may be tuned
        _import_quickly()
    from .._base.errors import in_words
    from .._jobs.shards.report import BadShards
    from .arguments import parser

    arguments = parser().parse_args(argv)
    status, last_words = 1, []
    with collected() as warnings:
        try:
            spell_for_a_shell(True)
            arguments.run(arguments)
            status = 0
        except KeyboardInterrupt:
            status, last_words = 130, ["interrupted"]
        except BrokenPipeError:  # the program that read standard output has ended
            pass
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            lines = str(error).split("\n") if isinstance(error, BadShards) else [in_words(error)]
            last_words = ["error: " + "\n".join(map(printable, lines))]
        finally:
            spell_for_a_shell(False)
    for line in [*(f"warning: {message}" for message in dict.fromkeys(warnings)), *last_words]:
        tell(sys.stderr, f"sparsejl: {line}\n")
    _discard_unwritable_text()
    return status


def _import_quickly() -> None:
    """Imports the commands while avoiding two costs of starting.

    OpenBLAS's idle threads would spin for a tenth of a second, on cores that have work to do. The
    garbage collector would search the modules again and again, and once more at exit.
    """
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # as a power of two, in CPU cycles
    atexit.register(gc.freeze)  # registered first, to run after the other exit handlers
    gc.disable()
    try:
        from . import arguments  # noqa: F401
    finally:
        gc.freeze()
        gc.enable()


def _fill_closed_streams() -> None:
    """Opens the null device in place of any closed standard stream.

    Otherwise an output file could get descriptor 2, and receive some library's error messages.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)


def _discard_unwritable_text() -> None:
    """Drops text that cannot be flushed. Python would retry at exit, and change the status."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
