"""A folder's manifest, which each of its outputs repeats (docs/reference/format.md)."""

import base64
import json
from typing import NamedTuple

import pyarrow as pa

from ..._base.wording import option
from ..._places.place import Place
from .schema import Schema

MANIFEST_KEY, INPUT_KEY = b"sparsejl.folder", b"sparsejl.input"
_VERSION = 2


class Manifest(NamedTuple):
    """What all outputs in a folder share."""

    seed_line: str
    options: dict[str, object]  # the dtype, and the reading options that are not at their defaults
    schema: Schema

    def to_json(self) -> str:
        feature_names, vector_length, kept = self.schema
        fields = {
            "version": _VERSION,
            "seed": self.seed_line,
            "options": self.options,
            "feature_names": feature_names,
            "vector_length": vector_length,
            "kept": base64.b64encode(kept.serialize()).decode(),
        }
        return json.dumps(fields, sort_keys=True)

    @classmethod
    def from_json(cls, text: bytes, place: Place) -> "Manifest":
        try:
            fields = json.loads(text)
            if fields["version"] <= _VERSION:
                kept = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(fields["kept"])))
                schema = Schema(tuple(fields["feature_names"]), fields["vector_length"], kept)
                options = dict(fields["options"])
                if type(options.get("header")) is int:  # a stored 0 stands for a header
                    options["header"] = True
                return cls(fields["seed"], options, schema)
        except (ValueError, LookupError, TypeError, OSError, pa.ArrowException):
            raise ValueError(f"{place}: the manifest of what made the folder is damaged") from None
        raise ValueError(f"{place} is from a newer sparsejl: upgrade it")

    def difference(self, seed_line: str, options: dict[str, object]) -> str | None:
        """Says in words how a run's seed or options differ from the manifest's, or returns None."""
        if seed_line != self.seed_line:
            return "another seed"
        differing = [
            f"{_said(name, self.options)}, and not {_said(name, options)}"
            for name in sorted({*options, *self.options})
            if options.get(name) != self.options.get(name)
        ]
        return f"other options ({'; '.join(differing)})" if differing else None


def _said(name: str, options: dict[str, object]) -> str:
    return option(name, options[name]) if name in options else "the default"
