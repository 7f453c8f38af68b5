"""The one line of text that defines a TextProjection (docs/reference/format.md)."""

import re

from .._maps.projection import Projection
from .._matrix import seed
from . import unicode_tables
from .options import UNICODE_ANALYZERS, TextOptions, check_options

FORMAT_VERSION = 1
_FIELDS = re.compile(
    r"sparsejl-text:1:(?:(?P<analyzer>word|char|char_wb)"
    r"|(?P<versioned>unicode|unicode_full)-(?P<unicode>[0-9.]{1,12}))"
    r":n=(?P<low>[0-9]{1,9})-(?P<high>[0-9]{1,9})"
    r":lowercase=(?P<lowercase>[01]):accents=(?P<accents>[a-z]+):stop=(?P<stop>[a-z]+)"
    r":binary=(?P<binary>[01]):sublinear=(?P<sublinear>[01]):norm=(?P<norm>[a-z0-9]+)"
    r":features=(?P<features>[0-9]{1,10}):data=(?P<data>none|[0-9a-f]{16})"
    r":(?P<projection>sparsejl:.*):[0-9a-f]{16}"
)
_N_COLONS = 20


def encode(projection: Projection, options: TextOptions, digest: str | None) -> str:
    """Writes the line. `digest` is a hash of the stop list and IDF counts, or None without them."""
    stop = "list" if isinstance(options.stop_words, tuple) else options.stop_words
    version = f"-{unicode_tables.VERSION}" if options.analyzer in UNICODE_ANALYZERS else ""
    body = (
        f"{seed.TEXT_MAGIC}{FORMAT_VERSION}:{options.analyzer}{version}"
        f":n={options.ngram_range[0]}-{options.ngram_range[1]}:lowercase={options.lowercase:d}"
        f":accents={options.strip_accents or 'none'}:stop={stop or 'none'}"
        f":binary={options.binary:d}:sublinear={options.sublinear_tf:d}"
        f":norm={options.norm or 'none'}:features={options.n_features}:data={digest or 'none'}"
        f":{projection.to_seed()}:"
    )
    return body + seed.checksum(body)


def decode(
    stored: str | bytes, stop_list: list[str] | None = None
) -> tuple[Projection, TextOptions]:
    """Reads the line. `stop_list` is given only when the line comes from a saved archive."""
    text = seed.sound_line(stored, seed.TEXT_MAGIC, FORMAT_VERSION, _N_COLONS)
    found = _FIELDS.fullmatch(text)
    if found is None or (found["stop"] == "list" and found["data"] == "none"):
        raise ValueError("the seed is invalid: its options are malformed")
    if found["unicode"] not in (None, unicode_tables.VERSION):
        raise ValueError(
            f"the seed needs the tables of Unicode {found['unicode']}, and this release of "
            f"sparsejl has those of {unicode_tables.VERSION}: upgrade it"
        )
    if found["data"] != "none" and stop_list is None:
        raise ValueError(
            "this line only names a TextProjection that has IDF or a list of stop words: load the "
            "file that was saved from it"
        )
    accents, stop, norm = (
        None if found[n] == "none" else found[n] for n in ("accents", "stop", "norm")
    )
    try:
        options = check_options(
            found["analyzer"] or found["versioned"],
            (int(found["low"]), int(found["high"])),
            found["lowercase"] == "1",
            accents,
            stop_list if stop == "list" else stop,
            found["binary"] == "1",
            found["sublinear"] == "1",
            norm,
            int(found["features"]),
        )
    except ValueError as error:
        raise ValueError(f"the seed is invalid: {error}") from None
    return Projection.from_seed(found["projection"]), options


def names_a_stop_list(line: str) -> bool:
    """Whether the line's stop words are a list of the user's, which only the saved file holds."""
    return ":stop=list:" in line
