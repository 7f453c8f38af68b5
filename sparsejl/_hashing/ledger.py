"""Merging parts of a corpus's IDF counts, so that none is added twice or left out."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from .._base.notices import warn
from .frequencies import Frequencies, Total


class Share(NamedTuple):
    """Which part of a corpus was counted, so that no part is added twice or left out."""

    rank: int
    world_size: int
    corpus: str  # a digest of all the shards' names and sizes, and of how they were read


def check_shares(shares: Iterable[Share]) -> None:
    """Raises unless each corpus's shares come from one run, and hold every rank exactly once."""
    runs: dict[str, list[Share]] = {}
    for share in shares:
        runs.setdefault(share.corpus, []).append(share)
    for parts in runs.values():
        sizes, ranks = sorted({part.world_size for part in parts}), Counter(p.rank for p in parts)
        if len(sizes) > 1:
            raise ValueError(
                f"the parts come from runs with world sizes {sizes[0]} and {sizes[1]}, which "
                "counted the same rows: give those of one run"
            )
        rank, n_times = ranks.most_common(1)[0]
        if n_times > 1:
            raise ValueError(f"the part of rank {rank} is given {n_times} times")
        if n_missing := sizes[0] - len(ranks):
            first = next(rank for rank in range(sizes[0]) if rank not in ranks)
            more = f", as are {n_missing - 1:,} more" if n_missing > 1 else ""
            why = ". The ranks did not all see the same shards and options" * (len(runs) > 1)
            raise ValueError(f"the part of rank {first} of {sizes[0]} is missing{more}{why}")


def fingerprints(counted: Frequencies) -> frozenset[int]:
    """Returns a hash of the counts, or nothing if there are none that could be added twice."""
    return frozenset([int(counted.digest(), 16)] if len(counted.features) else [])


class _Entry(NamedTuple):
    name: str
    own: frozenset[int]  # the fingerprint of its counts
    sources: frozenset[int]  # those of the counts that it was summed from, if it records any


class Ledger:
    """Adds up named parts, and refuses an earlier sum that the other parts repeat in full.

    Any lesser overlap gets a warning, since a corpus may repeat a shard. The ranks of one run are
    taken as one sum. `noun` is what messages call a row.
    """

    def __init__(self, noun: str) -> None:
        self._total, self._noun = Total(), noun
        self._entries: list[_Entry] = []
        self._shares: list[Share] = []
        self._runs: dict[str, tuple[str, Total, set[int]]] = {}

    def add(
        self, name: str, counted: Frequencies, sources: frozenset[int], share: Share | None
    ) -> None:
        if share is None:
            self._total.add(counted)
            self._entries.append(_Entry(name, fingerprints(counted), sources))
            return
        self._shares.append(share)
        _, total, held = self._runs.setdefault(share.corpus, (f"the run of {name}", Total(), set()))
        total.add(counted)
        held |= sources or fingerprints(counted)

    def close(self) -> tuple[Frequencies, frozenset[int]]:
        """Returns the sum and its sources."""
        check_shares(self._shares)
        for name, run, held in self._runs.values():
            self._total.add(counted := run.result())
            self._entries.append(_Entry(name, fingerprints(counted), frozenset(held)))
        total = self._total.result()
        _check_overlaps(self._entries, total, self._noun)
        return total, frozenset().union(*(entry.sources or entry.own for entry in self._entries))


def _check_overlaps(entries: list[_Entry], total: Frequencies, noun: str) -> None:
    holders: dict[int, list[str]] = {}
    for name, own, sources in entries:
        for fingerprint in own | sources:
            holders.setdefault(fingerprint, []).append(name)
    shared = {fingerprint for fingerprint, names in holders.items() if len(names) > 1}
    # A sum that was saved without its sources still shows, as exactly half of the new sum.
    half: frozenset[int] | None = None
    if not total.n_documents % 2 and not (total.counts % 2).any():
        half = fingerprints(Frequencies(total.n_documents // 2, total.features, total.counts // 2))
    for name, own, sources in entries:
        is_half = own == half and not own <= shared
        if is_half or (sources and (own <= shared or sources <= shared)):
            raise ValueError(
                f"the other parts hold all the {noun}s of {name}, which would be counted twice. "
                f"Leave out any earlier total. If the {noun}s do occur twice, count them in one run"
            )
    if shared:
        one, other = holders[min(shared)][:2]
        warn(
            f"{one} and {other} hold some of the same counts, and both were added. If one is a "
            "copy or an earlier total, leave it out"
        )
