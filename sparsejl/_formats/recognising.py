"""Telling a file's format by its content, or checking the format that the user named."""

from .._base.wording import option, plain_text_formats
from .formats import (
    DOCUMENT,
    FORMATS,
    KNOWN,
    LABELLED,
    LINES,
    MATRIX,
    TABLE,
    ZIP_STARTS,
    Format,
    format_by_name,
)
from .options import ReadOptions
from .source import FILLED_LINE, Source, Wanted
from .streams.compression import compression_of
from .streams.signatures import (
    UNPACK,
    binary_format,
    refuse_binary,
    refuse_by_name,
    refuse_other_files,
)
from .streams.text import SAMPLE_BYTES


def format_of(source: Source) -> Format | None:
    """Returns None for a file that holds nothing, or only blank lines and comments."""
    name, found = source.name, binary_format(source.raw.head)
    given = source.options.format and FORMATS[source.options.format]
    if not found:
        refuse_by_name(name, source.raw.head)
    if given and given.starts and found is not given:
        if not source.raw.head:
            raise ValueError(f"{name} has 0 bytes, which no whole .{given.name} file has")
        refuse_other_files(name, source.raw.head)
        raise ValueError(f"{name} is not a .{given.name} file; {KNOWN}")
    if found:
        if given not in (None, found):
            raise ValueError(f"{name} is a binary file (.{found.name}), and not {given.name}")
        return found
    if given and given.holds == LINES:
        return given
    refuse_other_files(name, source.raw.head)
    refuse_other_files(name, head := source.text.first(SAMPLE_BYTES))
    if inner := binary_format(head):
        raise ValueError(f"{name} is a compressed .{_container(inner)}: {UNPACK}")
    if compression_of(head):
        raise ValueError(f"{name} was compressed twice: {UNPACK}")
    refuse_binary(name, head, source.options)
    return given if given and (given.holds != MATRIX or head) else _sniffed(source, head)


def _sniffed(source: Source, head: bytes) -> Format | None:
    for format in FORMATS.values():
        if format.sniff and format.function(format.sniff)(source, head):
            return format
    goes_on = len(head) == SAMPLE_BYTES
    if not goes_on and not FILLED_LINE.search(head):
        return None
    message = (
        f"{source.name}: its format is not recognised; {KNOWN}. For plain text, give "
        f"{plain_text_formats()}, and for one column of numbers, {option('format', 'csv')}"
    )
    # If it were named as svmlight, a table of numbers would pass for rows that have only labels.
    if goes_on and b"," not in head:
        svmlight = option("format", "svmlight")
        message += f". If it is svmlight whose first index:value comes later, give {svmlight}"
    raise ValueError(message)


def doubted_head(source: Source, format: Format) -> bytes:
    """The start of a file to which nothing but its commas or colons gave its format, or nothing."""
    options, is_named = source.options, format_by_name(source.name)
    is_said = options.format or options.column_names() or source.is_said_csv or is_named
    return source.text.first(2**16) if format.name in ("csv", "svmlight") and not is_said else b""


def is_prose(head: bytes) -> bool:
    from .csv import is_mostly_words

    return bool(head) and is_mostly_words(head)


def refuse_a_pipe(source: Source) -> None:
    """Refuses a binary file in a pipe, other than Arrow, which has a form for streams."""
    found = binary_format(source.raw.head)
    if found and found.name != "arrow":
        raise ValueError(
            f"{source.name}: a .{_container(found)} must be a file, and cannot be piped in"
        )


def _container(format: Format) -> str:
    return "zip" if format.starts == ZIP_STARTS else format.name


def check_options(name: str, format: Format, options: ReadOptions, wanted: Wanted) -> None:
    """Raises a ValueError if the options, or the output, ask for what `format` does not have."""
    what = f"{name} is {format.name}"
    if options.column_names() and format.holds != TABLE:
        raise ValueError(f"{what}, and only tables have columns to name")
    if wanted.is_written:
        options.check_ids(wanted.kept, format.holds in (LABELLED, DOCUMENT))
    if options.transpose and format.holds != MATRIX:
        matrices = ", ".join(each.name for each in FORMATS.values() if each.holds == MATRIX)
        raise ValueError(f"{what}, and only {matrices} can be transposed")
    if wanted.labels and format.holds == TABLE and not options.keep:
        raise ValueError(
            f"{name} is a table: name the column of labels or ids with {option('keep')}"
        )
    if wanted.labels and format.holds in (MATRIX, LINES):
        raise ValueError(
            f"{what}, and only svmlight files hold labels, beside tables and documents"
        )
