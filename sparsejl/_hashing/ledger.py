"""Merging parts of a corpus's IDF counts, so that none is added twice or left out."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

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


class Ledger:
    """Adds up named parts, and refuses two that hold the same counts.

    The ranks of one run are taken as one sum, in which a shard may repeat. `noun` is what messages
    call a row.
    """

    def __init__(self, noun: str) -> None:
        self._total, self._noun = Total(), noun
        self._holders: dict[int, str] = {}  # the part that has each fingerprint
        self._sources: set[int] = set()
        self._shares: list[Share] = []
        self._runs: dict[str, tuple[str, Total, set[int]]] = {}

    def add(
        self, name: str, counted: Frequencies, sources: frozenset[int], share: Share | None
    ) -> None:
        if share is None:
            self._add_sum(name, counted, sources)
            return
        self._shares.append(share)
        _, total, held = self._runs.setdefault(share.corpus, (f"the run of {name}", Total(), set()))
        total.add(counted)
        held |= sources or fingerprints(counted)

    def _add_sum(self, name: str, counted: Frequencies, sources: frozenset[int]) -> None:
        own, noun = fingerprints(counted), self._noun
        for fingerprint in sorted(own | sources):
            if (other := self._holders.setdefault(fingerprint, name)) != name:
                raise ValueError(
                    f"{other} and {name} hold the same counts, whose {noun}s would be counted "
                    f"twice. Leave out any copy or earlier total. If the {noun}s do occur twice, "
                    "count them in one run"
                )
        self._total.add(counted)
        self._sources |= sources or own

    def close(self) -> tuple[Frequencies, frozenset[int]]:
        """Returns the sum and its sources."""
        check_shares(self._shares)
        for name, run, held in self._runs.values():
            self._add_sum(name, run.result(), frozenset(held))
        return self._total.result(), frozenset(self._sources)
