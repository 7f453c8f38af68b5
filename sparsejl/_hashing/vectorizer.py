"""Turns batches of texts or records into sparse rows of hashed features, on threads."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from .._arrays.bands import Csr
from .._base.threads import run_tasks, tapered, task_work, thread_count
from .._native.features.records import Records
from .._native.helpers import Lock
from .._native.runtime import Fault
from .._native.text.documents import Documents
from .frequencies import Frequencies, Total

_Batch = TypeVar("_Batch", Documents, Records)

MAX_FEATURES = 2**31 - 1
_LARGEST_TASK = 4_000_000  # so that a task's rows are still in the cache when they are projected
_MOST_THREADS = 32
_MOST_TALLIED = 2**21  # features in all the threads' tallies, before those are added to the total
_MOST_COUNTED = 2**30  # rows in one tally, whose counts have 32 bits


@dataclass(frozen=True)
class Feed(Generic[_Batch]):
    """All that one call is given. `batches(n)` yields batches of about n characters or entries."""

    batches: Callable[[int], Iterator[_Batch]]
    n_rows: int | None  # None for an iterator, which is read only once
    where: Callable[[int], str]  # names a row in messages


class Work(NamedTuple):
    """An estimate for a batch, in the units of `_base.threads`. A unit is a character or entry."""

    n_units: int
    per_unit: float
    per_row: float


class Vectorizer(ABC, Generic[_Batch]):
    """Hashes and weights rows of one kind. Threads may share an instance.

    In the methods, `itemsize` is 4 for float32 rows and 8 for float64, and `in_order` asks for each
    row's features to be sorted.
    """

    noun: ClassVar[str]  # what messages call a row
    takes_weights: ClassVar[bool] = False  # whether rows hold numbers of any size, and not counts
    batch_length: int  # the most characters or entries that a batch should hold

    def __init__(self, options: Any, frequencies: Frequencies | None = None) -> None:
        self.options = options
        self._weights = None if frequencies is None else frequencies.weights()
        self._spare: list[Any] = []

    @abstractmethod
    def feed(self, given: Any) -> Feed[_Batch]:
        """Takes whatever a user may pass as the rows, or a Feed."""

    @staticmethod
    @abstractmethod
    def _explain(fault: Fault, row: str) -> Exception:
        """Turns a fault into the error that the user sees. `row` names the row at fault."""

    @abstractmethod
    def expected_values(self, batch: _Batch) -> int:
        """Estimates the number of values in the batch's rows."""

    @abstractmethod
    def may_fail(self, batch: _Batch) -> bool:
        """Whether a fault could show only once the rows are made, or projected in float32."""

    @abstractmethod
    def _maker(self) -> Any:
        """Returns a compiled RowMaker, for one thread."""

    @abstractmethod
    def _is_small(self, batch: _Batch) -> bool: ...

    @abstractmethod
    def _work(self, batch: _Batch) -> Work: ...

    def _bounded(self, batch: _Batch) -> Iterator[_Batch]:
        """Splits a batch that turns out to be too large."""
        yield batch

    def for_each_batch(self, feed: Feed[_Batch], action: Callable[[int, _Batch], object]) -> int:
        """Calls `action(first_row, batch)` for each batch, and returns the number of rows."""
        start = 0
        try:
            for whole in feed.batches(self.batch_length):
                for batch in self._bounded(whole):
                    action(start, batch)
                    start += batch.count
        except Fault as fault:
            raise self._explain(fault, feed.where(start + fault.args[0])) from None
        return start

    def small_rows(self, batch: _Batch, itemsize: int, in_order: bool) -> Csr | None:
        """Returns the rows of a batch that is too small for threads, or None for a larger batch."""
        if not self._is_small(batch):
            return None
        try:
            maker = self._spare.pop()
        except IndexError:
            maker = self._maker()
        data, indices, indptr = maker.rows(batch, 0, batch.count, itemsize, in_order)
        self._spare = [maker]
        return Csr(data, indices, indptr, self.options.n_features)

    def _tasks(
        self, batch: _Batch, extra_work_a_row: float, n_jobs: int | None
    ) -> tuple[list[int], int]:
        """Returns the row numbers at which a batch is cut into tasks, and the thread count."""
        n_units, per_unit, per_row = self._work(batch)
        per_row += extra_work_a_row
        work = n_units * per_unit + batch.count * per_row
        threads = thread_count(n_jobs, work, _MOST_THREADS)
        per_task = min(task_work(work, threads), _LARGEST_TASK)
        return batch.cuts(per_unit, per_row, per_task), threads

    def for_each_part(
        self,
        batch: _Batch,
        itemsize: int,
        in_order: bool,
        action: Callable[[int, Csr], object],
        work_a_row: float,
        n_jobs: int | None,
    ) -> None:
        """Calls `action(first_row, band)` for each band of the batch's rows, on several threads."""
        if (small := self.small_rows(batch, itemsize, in_order)) is not None:
            action(0, small)
            return
        cuts, threads = self._tasks(batch, work_a_row, n_jobs)
        # Threads take several parts at once, so that they seldom clear the same page of an output.
        groups = tapered(list(range(len(cuts))), threads)

        def make_worker() -> Callable[[int, int], None]:
            maker = self._maker()

            def work(low: int, high: int) -> None:
                for start, stop in itertools.pairwise(cuts[low : high + 1]):
                    data, indices, indptr = maker.rows(batch, start, stop, itemsize, in_order)
                    action(start, Csr(data, indices, indptr, self.options.n_features))

            return work

        run_tasks(make_worker, groups, threads)

    def parts(
        self, batch: _Batch, itemsize: int, n_jobs: int | None, in_order: bool = True
    ) -> list[Csr]:
        """Returns the batch's rows as consecutive bands."""
        parts: dict[int, Csr] = {}
        self.for_each_part(batch, itemsize, in_order, parts.__setitem__, 0, n_jobs)
        return [parts[start] for start in sorted(parts)]

    def frequencies(self, feed: Feed[_Batch], n_jobs: int | None) -> Frequencies:
        """Counts the rows in which each feature occurs."""
        total, lock = Total(), Lock()
        makers: list[Any] = []  # each keeps its tally from one batch to the next

        def collect(maker: Any) -> None:
            features, counts = maker.take_frequencies()
            lock.call(total.add, Frequencies(0, features, counts.astype(np.int64)))

        def tally(first_row: int, batch: _Batch) -> None:
            if first_row // _MOST_COUNTED != (first_row + batch.count) // _MOST_COUNTED:
                for maker in makers:
                    collect(maker)
            cuts, threads = self._tasks(batch, 0, n_jobs)
            makers.extend(self._maker() for _ in range(threads - len(makers)))
            idle = makers.copy()

            def make_worker() -> Callable[[int, int], None]:
                maker = idle.pop()

                def work(start: int, stop: int) -> None:
                    if maker.tally(batch, start, stop) > _MOST_TALLIED // threads:
                        collect(maker)

                return work

            run_tasks(make_worker, cuts, threads)

        n_documents = self.for_each_batch(feed, tally)
        for maker in makers:
            collect(maker)
        return total.result()._replace(n_documents=n_documents)
