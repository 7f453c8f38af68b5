"""Telling how text was saved."""

import codecs


def wide_encoding(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec of text that starts with `head`, or None for single bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no BOM, ASCII text shows its encoding by where the zero bytes fall.
    return {
        (True, False, True, False): "utf-16-le",
        (False, True, False, True): "utf-16-be",
        (True, False, False, False): "utf-32-le",
        (False, False, False, True): "utf-32-be",
    }.get(tuple(byte != 0 for byte in head[:4]))  # type: ignore[arg-type]
