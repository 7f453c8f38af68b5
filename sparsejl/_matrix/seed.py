"""Drawing coefficients, and the one line of text that stores them (docs/reference/format.md)."""

import base64
import hashlib
import json
import os
import re
import struct
from collections.abc import Callable, Sequence
from urllib.parse import quote, unquote

from .._base.arguments import check_int
from .._base.option_types import Integer
from .constructions import Coefficients, Parameters, check_parameters

PRIME = 2**61 - 1
FORMAT_VERSION = 1
MAX_TEXT_BYTES = 2**26  # with the names of a million columns
_MAGIC = "sparsejl:"
TEXT_MAGIC = "sparsejl-text:"
FEATURES_MAGIC = "sparsejl-features:"
_COLUMNS_MAGIC = "sparsejl-columns:"
_OWNERS = {_MAGIC: "Projection", TEXT_MAGIC: "TextProjection", FEATURES_MAGIC: "FeatureProjection"}
_CHECKSUM_DIGITS = 16
_HEADER = re.compile(r"sparsejl:1:([a-z_]+):k=([0-9]{1,9}):s=([0-9]{1,9}):r=([0-9]{1,9}):")
_IGNORED = re.compile(r"[\s\ufeff\u200b\x1a]+")


def draw_coefficients(parameters: Parameters, seed: Integer | None) -> Coefficients:
    """Draws uniform coefficients from an integer seed, or for None from the system's entropy."""
    source: Callable[[int], bytes] = os.urandom
    if seed is not None:
        seed = check_int("seed", seed, 0)
        if seed.bit_length() > 1024:
            raise ValueError(f"seed must be below 2**1024, got one of {seed.bit_length()} bits")
        source = hashlib.shake_256(f"{_header(parameters)}seed={seed}".encode()).digest
    wanted = drawn = 2 * parameters.r + 1
    while True:
        words = struct.unpack(f"<{drawn}Q", source(8 * drawn))
        elements = [word & PRIME for word in words if word & PRIME != PRIME]
        if len(elements) == wanted:
            return _split(elements)
        drawn += 1


def encode(parameters: Parameters, coefficients: Coefficients) -> str:
    elements = (*coefficients.row, *coefficients.sign, coefficients.fold)
    payload = base64.urlsafe_b64encode(struct.pack(f"<{len(elements)}Q", *elements))
    body = f"{_header(parameters)}{payload.decode().rstrip('=')}:"
    return body + checksum(body)


def text_length(parameters: Parameters) -> int:
    return len(_header(parameters)) + _payload_length(parameters.r) + 1 + _CHECKSUM_DIGITS


def owner_of(head: bytes) -> str | None:
    """Names the class whose seeds start like `head`. The rest may be damaged, or newer."""
    text = _clean(head)
    return next((owner for magic, owner in _OWNERS.items() if text.startswith(magic)), None)


def decode(stored: str | bytes) -> tuple[Parameters, Coefficients]:
    """Parses a Projection's seed line. A ValueError says how a bad line went wrong."""
    text = checked_line(stored, _MAGIC, FORMAT_VERSION)
    header = _HEADER.match(text)
    if header is None:
        raise truncated(text) if text.count(":") < 6 else altered("its header is malformed")
    k, s, r = map(int, header.groups()[1:])
    payload_end = header.end() + _payload_length(r)
    if not checksum_matches(text):
        ends_early = len(text) < payload_end + 1 + _CHECKSUM_DIGITS
        if ends_early and not re.search(f":[0-9a-f]{{{_CHECKSUM_DIGITS}}}$", text):
            raise truncated(text)
        if text.count(_MAGIC) > 1:
            raise ValueError("the text holds more than one seed")
        raise altered("its checksum does not match")

    # The checksum matches, so any error below comes from a faulty writer, not from damage.
    payload = text[header.end() : -_CHECKSUM_DIGITS - 1]
    if not re.fullmatch(f"[A-Za-z0-9_-]{{{payload_end - header.end()}}}", payload):
        raise ValueError(f"the seed is invalid: it does not hold {2 * r + 1} coefficients")
    try:
        parameters = check_parameters(header[1], k, s, r)
    except ValueError as error:
        raise ValueError(f"the seed is invalid: {error}") from None
    elements = list(struct.unpack(f"<{2 * r + 1}Q", base64.urlsafe_b64decode(payload + "==")))
    if max(elements) >= PRIME:
        raise ValueError("the seed is invalid: a coefficient is not below 2**61 - 1")
    return parameters, _split(elements)


def encode_columns(names: Sequence[str]) -> str:
    """Returns the line that follows a seed which remembers a table's columns."""
    listed = ",".join(quote(name, "", errors="surrogatepass") for name in names)
    return (body := f"{_COLUMNS_MAGIC}1:{listed}:") + checksum(body)


def split_columns(stored: str | bytes) -> tuple[str, tuple[str, ...]]:
    """Returns the seed line, and the columns that follow it, if any."""
    line, magic, rest = _clean(stored).partition(_COLUMNS_MAGIC)
    if not magic:
        return line, ()
    if not checksum_matches(text := checked_line(magic + rest, magic, 1)):
        raise altered("the checksum of its columns does not match")
    listed = text.split(":")[2].split(",")
    return line, tuple(unquote(name, errors="surrogatepass") for name in listed)


def _clean(stored: str | bytes) -> str:
    """Returns a stored seed as text, without white space and invisible marks."""
    if not isinstance(stored, str | bytes | bytearray):
        raise TypeError(f"a seed is str or bytes, got {type(stored).__name__}")
    if len(stored) > MAX_TEXT_BYTES:
        raise ValueError("this is not a sparsejl seed: it is far too long")
    if not isinstance(stored, str):
        stored = stored.decode(json.detect_encoding(stored), errors="replace")
        stored = stored.rstrip("\ufffd")  # a cut may fall inside a character
    return _IGNORED.sub("", stored)


def checked_line(stored: str | bytes, magic: str, newest: int) -> str:
    """Returns the line without white space, after checking how it starts.

    It must start with `magic` and a version up to `newest`. The caller checks the checksum.
    """
    text = _clean(stored)
    if not text:
        raise ValueError("the seed is empty")
    found = re.match(f"{magic}([0-9]{{1,9}}):", text)
    if found is None:
        if magic.startswith(text) or re.fullmatch(f"{magic}[0-9]+", text):
            raise truncated(text)
        if text.startswith(magic) or checksum_matches(magic + text[len(magic) :]):
            raise altered("its header is malformed")
        for other, owner in _OWNERS.items():
            if text.startswith(other):
                raise ValueError(
                    f"this is the seed of a {owner}, not of a {_OWNERS[magic]}: "
                    f"use {owner}.load or {owner}.from_seed"
                )
        raise ValueError(f"this is not a sparsejl seed: it starts {text[:20]!r}, not {magic!r}")
    version = int(found[1])
    if version > newest:
        if checksum_matches(f"{magic}{newest}:{text[found.end() :]}"):
            raise altered("its version was changed")
        raise ValueError(
            f"the seed has the newer format version {version}, and this sparsejl reads "
            f"version {newest}: upgrade sparsejl"
        )
    return text


def sound_line(stored: str | bytes, magic: str, newest: int, n_colons: int) -> str:
    """Does `checked_line` for a line that holds a Projection's, and checks its checksum too."""
    text = checked_line(stored, magic, newest)
    if checksum_matches(text):
        return text
    if text.count(magic) > 1:
        raise ValueError("the text holds more than one seed")
    # A whole line ends in two checksums, even if a changed character has replaced a colon.
    if text.count(":") == n_colons:
        ends_early = len(text.rpartition(":")[2]) < _CHECKSUM_DIGITS
    else:
        has_both = re.search(r"[0-9a-f]{16}.[0-9a-f]{16}$", text)
        ends_early = text.count(":") < n_colons and not has_both
    raise truncated(text) if ends_early else altered("its checksum does not match")


def _header(parameters: Parameters) -> str:
    construction, k, s, r = parameters
    return f"{_MAGIC}{FORMAT_VERSION}:{construction}:k={k}:s={s}:r={r}:"


def _payload_length(r: int) -> int:
    return -(-64 * (2 * r + 1) // 6)


def _split(elements: list[int]) -> Coefficients:
    r = len(elements) // 2
    return Coefficients(tuple(elements[:r]), tuple(elements[r:-1]), elements[-1])


def checksum(body: str) -> str:
    return hashlib.sha256(body.encode(errors="replace")).hexdigest()[:_CHECKSUM_DIGITS]


def checksum_matches(text: str) -> bool:
    return checksum(text[:-_CHECKSUM_DIGITS]) == text[-_CHECKSUM_DIGITS:]


def truncated(text: str) -> ValueError:
    return ValueError(f"the seed is truncated: it stops after {len(text)} characters")


def altered(evidence: str) -> ValueError:
    return ValueError(f"the seed was altered: {evidence}")


def version_and_checksum(line: str) -> tuple[int, str]:
    """Returns a seed line's version and checksum, which every kind has in the same places."""
    return int(line.split(":")[1]), line.rpartition(":")[2]
