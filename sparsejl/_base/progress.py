"""A progress bar on standard error, which tqdm draws."""

import shutil
import sys
from contextlib import nullcontext
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

from .._native.helpers import Lock
from .notices import tell


def is_a_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """A bar that threads may share. `total` is None if it is not known. Given `n_shards`, the bar
    counts finished shards too."""

    def __init__(
        self, label: str, total: float | None, unit: str, shown: bool, n_shards: int | None = None
    ) -> None:
        self._n_shards, self._n_shards_done, self._lock = n_shards, 0, Lock()
        self._bar = None
        if shown:
            stream = SimpleNamespace(write=partial(tell, sys.stderr))  # which never raises
            width = min(shutil.get_terminal_size().columns, 100) - 1
            self._bar = _bar_class()(
                desc=label, total=total, unit=unit, unit_scale=True, file=stream, ncols=width
            )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._lock.call(self._bar.close)

    def advance(self, amount: float, n_shards: int = 0) -> None:
        if self._bar is not None:
            self._lock.call(self._advance, self._bar, amount, n_shards)

    def _advance(self, bar: Any, amount: float, n_shards: int) -> None:
        if self._n_shards is not None:
            self._n_shards_done += n_shards
            bar.set_postfix_str(f"{self._n_shards_done:,}/{self._n_shards:,} shards", refresh=False)
        bar.update(min(amount, bar.total - bar.n) if bar.total else amount)


@cache
def _bar_class() -> type:
    """tqdm without its thread and its lock, which a signal could leave held."""
    from tqdm import tqdm

    no_lock = type("NoLock", (nullcontext,), dict.fromkeys(["acquire", "release"], lambda _: True))
    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": no_lock(), "_instances": set()})
