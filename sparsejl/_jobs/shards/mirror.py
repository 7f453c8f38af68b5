"""Comparing a folder's outputs with the shards that it should mirror."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from ..._base.wording import option
from ..._formats.formats import BY_SUFFIX, PACKED_SUFFIXES
from ..._formats.listing.folders import partitions_of
from .corpus import Shard
from .outputs import Outputs
from .proof import Proof, proof_for, real_locations, upgraded

# Outputs' names are stored, so a suffix that the formats gain must be left out here, as .tab is.
_SUFFIXES = "|".join(BY_SUFFIX.keys() - {"tab"})
_EXTENSIONS = re.compile(rf"(?i)(?<=[^/])(\.({_SUFFIXES}))?(\.({'|'.join(PACKED_SUFFIXES)}))?$")
# Readers of a data set skip a name that starts with a dot or an underscore. Spark fails on a colon.
_UNREADABLE = re.compile(r"(?<![^/])[._]|:")
_MOST_LISTED = 10


class Mirror:
    """`names` and `proofs` say what each shard's output should be, by the shard's path. `n_rows`
    has the rows of the shards that have an output, and `made` those whose output has that proof.
    `others` are the remaining outputs, each with the path of the shard that made it, if given."""

    def __init__(self, shards: list[Shard], outputs: Outputs) -> None:
        self._folder, caseless = outputs.folder, outputs.folder.caseless
        self.names, self._are_documents = _names(shards), shards[0].are_documents
        wanting: dict[str, Shard] = {}
        for shard in shards:
            name = self.names[shard.path]
            if (first := wanting.setdefault(caseless(name), shard)) is not shard:
                raise ValueError(f"{first.name} and {shard.name} would have one output, {name}")
        paths = {name: shard.path for name, shard in wanting.items()}
        located = list(zip(real_locations(shards), shards, strict=True))
        self.proofs = {shard.path: proof_for(shard, real) for real, shard in located}
        self._at = {shard.location: shard for shard in shards} | dict(located)
        sources = {proof.location_digest: path for path, proof in self.proofs.items()}
        self.n_rows: dict[str, int] = {}
        self.made: set[str] = set()
        self.others: dict[str, str | None] = {}
        renamed: dict[str, tuple[str, int]] = {}
        for name, fields, n_rows in outputs.read(lambda name: caseless(name) in paths):
            proof, path = self._proof(fields), paths.get(caseless(name))
            if path and proof.location_digest == self.proofs[path].location_digest:
                self._found(path, name, n_rows, proof)
                continue
            self.others[name] = source = sources.get(proof.location_digest)
            if source and "location" in fields and proof == self.proofs[source]:
                renamed[source] = name, n_rows
        # An output of version 1 may have any name. It keeps that until another shard wants it.
        renamed = {path: found for path, found in renamed.items() if path not in self.n_rows}
        while wanted := [
            p for p, (n, _) in renamed.items() if paths.get(caseless(n), p) not in renamed
        ]:
            renamed = {path: found for path, found in renamed.items() if path not in wanted}
        for path, (name, n_rows) in renamed.items():
            self._found(path, name, n_rows, self.proofs[path])
            del self.others[name]

    def _proof(self, fields: Mapping[str, Any]) -> Proof:
        if "location" not in fields:
            return Proof(*map(fields.get, Proof._fields))
        shard = self._at.get(fields.get("real_location") or fields["location"])
        return upgraded(fields, shard, self.proofs[shard.path]) if shard else Proof(None, None)

    def _found(self, path: str, name: str, n_rows: int, proof: Proof) -> None:
        self.names[path], self.n_rows[path] = name, n_rows
        if proof == self.proofs[path]:
            self.made.add(path)

    def is_current(self, shard: Shard) -> bool:
        return shard.path in self.made and self.proofs[shard.path].stamp_digest is not None

    def in_the_way(self) -> dict[str, str]:
        """Maps a shard's path to the other output that has the name which it wants."""
        others = {self._folder.caseless(name): name for name in self.others}
        found = ((path, others.get(self._folder.caseless(n))) for path, n in self.names.items())
        return {path: name for path, name in found if name}

    def check_others(self, policy: str | None) -> None:
        """Refuses other outputs, unless they are to be deleted, or can be kept without harm."""
        if policy == "delete" or not self.others:
            return
        if policy is None and not self._are_documents:
            remedy = f"{option('other_outputs', 'keep')} or"
            self._refuse([*self.others], "these inputs do not explain", remedy)
        keep = "the inputs of the earlier runs too, or"
        if self._are_documents:  # an id is relative to its own run's inputs, and folders may nest
            cause = "these inputs do not explain, and that may repeat their documents or their ids"
            self._refuse([*self.others], cause, keep)
        if names := [*self.in_the_way().values()]:
            self._refuse(names, "came from other inputs, under names that these need", keep)
        if names := [name for name, source in self.others.items() if source]:
            self._refuse(names, "came from these inputs too, whose rows would be doubled", keep)
        layouts = {tuple(partitions_of(name)) for name in self.names.values()}
        if names := [name for name in self.others if tuple(partitions_of(name)) not in layouts]:
            self._refuse(names, "lie in other partitions, which a reader may then skip", keep)

    def confirm(self, present: list[str], may_have_more: bool) -> None:
        """Raises unless a listing of the folder has the shards' outputs, and no others."""
        found = {self._folder.caseless(name): name for name in present}
        wanted = {self._folder.caseless(name): name for name in self.names.values()}
        for key in sorted({*wanted} - {*found} if may_have_more else {*wanted} ^ {*found}):
            what = (
                f"{wanted[key]} has gone from" if key in wanted else f"{found[key]} has appeared in"
            )
            raise ValueError(
                f"{what} {self._folder} during this run, so the folder does not mirror its inputs: "
                "run the command again"
            )

    def _refuse(self, names: list[str], cause: str, remedy: str) -> None:
        more = f" and {len(names) - _MOST_LISTED:,} more" * (len(names) > _MOST_LISTED)
        raise ValueError(
            f"{self._folder} has outputs that {cause}: {', '.join(names[:_MOST_LISTED])}{more}. "
            f"Give {remedy} {option('other_outputs', 'delete')}"
        )


def _names(shards: list[Shard]) -> dict[str, str]:
    """.parquet replaces a known extension, or is appended if two shards would then share a name."""
    stems = {shard.path: _EXTENSIONS.sub("", shard.path, 1) for shard in shards}
    counts = Counter(name.casefold() for pair in stems.items() for name in {*pair})
    names = {path: stem if counts[stem.casefold()] == 1 else path for path, stem in stems.items()}
    return {
        path: _UNREADABLE.sub(lambda found: f"%{ord(found[0]):02X}", name) + ".parquet"
        for path, name in names.items()
    }
