"""An output's proof of which input made it (docs/reference/format.md)."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from .corpus import Shard, digest_of

# The fields of a URL's query that change when it is signed anew. Any other may choose the file.
_SIGNING = "sig(nature)?|expires|policy|key-pair-id|.+access(key)?id|x-(amz|goog|oss)-.*"
_SIGNING_IN_VERSION_1 = (
    ".*(key|secret|token|pass|auth|cookie|credential|connection_string|sig|expire|policy).*"
    "|googleaccessid|x-(amz|goog|oss)-.*"
)


class Proof(NamedTuple):
    """Two digests, so that an output tells nothing of where it was made."""

    location_digest: str | None
    stamp_digest: str | None  # None if the input has neither a time nor an ETag

    def to_json(self) -> str:
        return json.dumps(self._asdict())


def real_locations(shards: list[Shard]) -> Iterator[str]:
    """Resolves linked folders. A link to a file stays, since a cache may link several shards to one
    copy."""
    real: dict[str, str] = {}
    for shard in shards:
        if shard.input.pattern is not None:  # a folder of documents
            yield shard.input.base.resolved().location
            continue
        folder, _, name = (place := shard.input.files[0].place).path.rpartition("/")
        if (key := shard.location.rpartition("/")[0] + folder) not in real:
            real[key] = place.with_path(f"{folder}/").resolved().location
        yield f"{real[key]}/{name}"


def proof_for(shard: Shard, real_location: str) -> Proof:
    files = shard.input.files
    stamps = [(f.id * shard.are_documents, *f.stamp[:2], f.stamp.changed_at) for f in files]
    where = digest_of([real_location, _query(shard), shard.input.pattern])
    return Proof(where, digest_of(stamps) if all(file.stamp.version for file in files) else None)


def _query(shard: Shard, signing: str = _SIGNING) -> str | None:
    """A digest of the URL's query, as in download?id=1, leaving out any signature."""
    if not (query := shard.input.files[0].place.query):
        return None
    fields = parse_qsl(query[1:], keep_blank_values=True)
    signing += "|s[a-z]{1,4}" * ({"sig", "sv"} <= dict(fields).keys())  # Azure's
    fields = sorted(field for field in fields if not re.fullmatch(signing, field[0], re.I))
    return digest_of(fields) if fields else None


def upgraded(old: Mapping[str, Any], shard: Shard, present: Proof) -> Proof:
    """Translates a proof of version 1, which names the location of this shard."""
    files, stamp = shard.input.files, shard.input.files[0].stamp
    # Most releases stored a disk's times in Windows' steps of 100 ns.
    spellings = [str, lambda time: f"{time[:-2]}00" if stamp.changed_at else time]
    if shard.are_documents:
        ways = (
            [(f.id, f.stamp.size, spell(str(f.stamp.version))) for f in files]
            for spell in spellings
        )
        is_current = old["version"] in map(digest_of, ways)
    else:
        is_current = spellings[1](str(old["version"])) == spellings[1](str(stamp.version))
        is_current &= old.get("mark", "").partition(":")[2] in ("", str(stamp.changed_at))
    is_current &= old["size"] == shard.size
    query = _query(shard, _SIGNING_IN_VERSION_1)
    # Version 1 does not say which pattern chose a folder's documents, nor hold all of a query.
    is_in_doubt = shard.input.pattern or query != _query(shard)
    if old.get("query") != query or (is_in_doubt and not is_current):
        return Proof(None, None)
    return present if is_current else present._replace(stamp_digest=None)
