"""A folder's record, and each output's proof of what made it (docs/reference/format.md)."""

import base64
import json
from typing import NamedTuple

import pyarrow as pa

from ..._places.place import Place, Stamp
from .corpus import Shard
from .schema import Schema

RECORD_KEY, INPUT_KEY = b"sparsejl.folder", b"sparsejl.input"
_VERSION = 1


class Record(NamedTuple):
    """What all outputs in a folder share."""

    seed_line: str
    options: dict[str, object]  # the dtype, and the reading options that are not at their defaults
    root: str  # the location of the input folder whose layout the outputs mirror
    schema: Schema

    def to_json(self) -> str:
        feature_names, vector_length, kept = self.schema
        fields = {
            "version": _VERSION,
            "seed": self.seed_line,
            "options": self.options,
            "root": self.root,
            "feature_names": feature_names,
            "vector_length": vector_length,
            "kept": base64.b64encode(kept.serialize()).decode(),
        }
        return json.dumps(fields, sort_keys=True)

    @classmethod
    def from_json(cls, text: bytes, place: Place) -> "Record":
        try:
            fields = json.loads(text)
            if fields["version"] <= _VERSION:
                kept = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(fields["kept"])))
                schema = Schema(tuple(fields["feature_names"]), fields["vector_length"], kept)
                options = dict(fields["options"])
                if type(options.get("header")) is int:  # a stored 0 stands for a header
                    options["header"] = True
                return cls(fields["seed"], options, fields["root"], schema)
        except (ValueError, LookupError, TypeError, OSError, pa.ArrowException):
            raise ValueError(f"{place}: the record of what made the folder is damaged") from None
        raise ValueError(f"{place} is from a newer sparsejl: upgrade it")

    def difference(self, seed_line: str, options: dict[str, object]) -> str | None:
        """Says in words how a run's seed or options differ from the record's, or returns None."""
        if seed_line != self.seed_line:
            return "another seed"
        differing = [
            f"{_said(name, self.options)}, and not {_said(name, options)}"
            for name in sorted({*options, *self.options})
            if options.get(name) != self.options.get(name)
        ]
        return f"other options ({'; '.join(differing)})" if differing else None


def _said(name: str, options: dict[str, object]) -> str:
    return f"`{name}={options[name]!r}`" if name in options else "the default"


class Proof(NamedTuple):
    """Which input an output was made from."""

    location: str
    stamp: Stamp
    n_rows: int
    query: str | None
    real_location: str  # where the location's links led when the output was made
    fingerprint: str | None  # this and the next are optional in version 1
    output_name: str | None  # the name that the output was given

    @staticmethod
    def json_for(shard: Shard) -> str:
        fields = {
            "location": shard.location,
            "size": shard.stamp.size,
            "version": shard.stamp.version,
        }
        optional = {
            "query": shard.query,
            "real_location": at if (at := shard.real_location) != shard.location else None,
            "fingerprint": shard.fingerprint(),
            "mark": shard.stamp.mark,
            "output": shard.output_name,
        }
        return json.dumps(fields | {name: value for name, value in optional.items() if value})

    @classmethod
    def from_json(cls, text: bytes, n_rows: int, place: Place) -> "Proof":
        try:
            fields = json.loads(text)
            location, size, version = fields["location"], fields["size"], fields["version"]
        except (ValueError, LookupError, TypeError):
            raise ValueError(f"{place} is damaged: delete it") from None
        stamp, real = Stamp(size, version, mark=fields.get("mark")), fields.get("real_location")
        query, fingerprint, output = map(fields.get, ("query", "fingerprint", "output"))
        return cls(location, stamp, n_rows, query, real or location, fingerprint, output)
