"""Wording errors for the user, and telling where one came from."""

import contextlib
import errno
import signal
import traceback
from collections.abc import Iterator

USE_FEATURES = "Tokens, dicts and tables of categories go to FeatureProjection"
USE_TEXTS = f"Texts go to TextProjection. {USE_FEATURES}"
_REQUIREMENTS = {
    "sklearn": "scikit-learn>=1.6",
    "dask": "dask[array,distributed]>=2025.5",
    "plot": "matplotlib>=3.8",
    "tables": "pyarrow>=27 numpy>=2",
    "zstd": "backports.zstd",
    "remote": "fsspec>=2025.3 requests urllib3>=2.6.3",
    "spark": "pyspark[sql]>=4.1",
    "torch": "torch>=2.6",
}


def missing_extra(feature: str, extra: str) -> ImportError:
    packages = " ".join(f'"{package}"' for package in _REQUIREMENTS[extra].split())
    return ImportError(
        f"{feature} needs the {extra!r} extra. Install it with: pip install {packages}"
    )


def in_words(error: BaseException) -> str:
    """Returns the message to show a user for an error."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return f"out of memory. {error}"
    is_ours = isinstance(error, ValueError | TypeError | OSError | ImportError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def came_from_a_signal(error: BaseException) -> bool:
    """Whether the error's traceback passes through a current signal handler.

    A handler can run in the middle of a read, and raise the same types as a damaged file does.
    """
    handlers = {getattr(signal.getsignal(n), "__code__", None) for n in signal.valid_signals()}
    return any(frame.f_code in handlers for frame, _ in traceback.walk_tb(error.__traceback__))


def is_system_failure(error: BaseException) -> bool:
    """Whether an error came from the system or a signal, and not from a damaged file.

    Damage gives an OSError with no errno, or with EINVAL from a seek to an impossible place.
    """
    if isinstance(error, TimeoutError | ConnectionError) or came_from_a_signal(error):
        return True
    return isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)


@contextlib.contextmanager
def naming_a_full_disk(name: object) -> Iterator[None]:
    """Says what was being written, which the system's error for a failed write does not."""
    try:
        yield
    except OSError as error:
        if error.filename is None and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            error.filename, error.strerror = str(name), f"cannot write there: {error.strerror}"
        raise
