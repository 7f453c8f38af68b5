"""The one line of text that defines a FeatureProjection (docs/reference/format.md)."""

import re
from urllib.parse import quote, unquote

from .._maps.projection import Projection
from .._matrix import seed
from .options import FeatureOptions, check_options

FORMAT_VERSION = 1
_FIELDS = re.compile(
    r"sparsejl-features:1:categorical=(?P<categorical>[^:]*):numeric=(?P<numeric>[^:]*)"
    r":norm=(?P<norm>[a-z0-9]+):features=(?P<features>[0-9]{1,10})"
    r":data=(?P<data>none|[0-9a-f]{16}):(?P<projection>sparsejl:.*):[0-9a-f]{16}"
)
_N_COLONS = 15


def encode(projection: Projection, options: FeatureOptions, digest: str | None) -> str:
    """Writes the line. `digest` is a hash of the IDF counts, or None without them."""
    categorical, numeric = (",".join(quote(n, safe="") for n in names) for names in options[:2])
    body = (
        f"{seed.FEATURES_MAGIC}{FORMAT_VERSION}:categorical={categorical}:numeric={numeric}"
        f":norm={options.norm or 'none'}:features={options.n_features}:data={digest or 'none'}"
        f":{projection.to_seed()}:"
    )
    return body + seed.checksum(body)


def decode(stored: str | bytes, has_counts: bool = False) -> tuple[Projection, FeatureOptions]:
    """Reads the line. `has_counts` says that the caller has any IDF counts, or needs none."""
    text = seed.sound_line(stored, seed.FEATURES_MAGIC, FORMAT_VERSION, _N_COLONS)
    if (found := _FIELDS.fullmatch(text)) is None:
        raise ValueError("the seed is invalid: its options are malformed")
    if found["data"] != "none" and not has_counts:
        raise ValueError(
            "this line only names a FeatureProjection that has IDF: load the file that was saved "
            "from it"
        )
    try:
        categorical, numeric = (
            [unquote(name, errors="strict") for name in names.split(",")] if names else None
            for names in (found["categorical"], found["numeric"])
        )
        norm = None if found["norm"] == "none" else found["norm"]
        options = check_options(categorical, numeric, norm, int(found["features"]))
    except ValueError as error:
        raise ValueError(f"the seed is invalid: {error}") from None
    return Projection.from_seed(found["projection"]), options
