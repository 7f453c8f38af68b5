"""The parts of Parquet's own layout that are written here, and not left to Arrow."""

from enum import IntEnum

from . import thrift
from .thrift import BINARY, I32, STRUCT, Struct, Typed, i32, i64, list_of

MAGIC = b"PAR1"
TRAILER_BYTES = 8  # a file ends with its footer's length, and MAGIC
PLAIN, RLE, RLE_DICTIONARY = 0, 3, 8  # encodings
DATA_PAGE, DICTIONARY_PAGE = 0, 2  # types of page
_UNCOMPRESSED = 0  # vectors do not compress

# Each enum numbers the fields of a Thrift struct in Parquet's metadata, counting from 1.
File = IntEnum("File", "VERSION SCHEMA N_ROWS ROW_GROUPS METADATA WRITER")
Element = IntEnum("Element", "TYPE LENGTH REPETITION NAME N_CHILDREN")
Group = IntEnum("Group", "CHUNKS SIZE N_ROWS SORTING START STORED_SIZE")
Chunk = IntEnum("Chunk", "PATH OFFSET COLUMN")
Column = IntEnum(
    "Column",
    "TYPE ENCODINGS PATH CODEC N_VALUES SIZE STORED_SIZE METADATA "
    "DATA_START INDEX_START DICTIONARY_START",
)
Page = IntEnum("Page", "TYPE SIZE STORED_SIZE CRC DATA INDEX DICTIONARY DATA_V2")
Data = IntEnum("Data", "N_VALUES ENCODING DEFINITION_ENCODING REPETITION_ENCODING")
Dictionary = IntEnum("Dictionary", "N_VALUES ENCODING")


def column_chunk(
    physical_type: int,
    path: list[bytes],
    n_values: int,
    start: int,
    size: int,
    dictionary_bytes: int,
) -> Struct:
    """Returns the footer's entry for a column's pages, which take `size` bytes from `start`,
    and begin with any dictionary."""
    column: Struct = {
        Column.TYPE: i32(physical_type),
        Column.ENCODINGS: list_of(I32, [PLAIN, RLE, *[RLE_DICTIONARY] * bool(dictionary_bytes)]),
        Column.PATH: list_of(BINARY, path),
        Column.CODEC: i32(_UNCOMPRESSED),
        Column.N_VALUES: i64(n_values),
        Column.SIZE: i64(size),
        Column.STORED_SIZE: i64(size),
        Column.DATA_START: i64(start + dictionary_bytes),
    }
    if dictionary_bytes:
        column[Column.DICTIONARY_START] = i64(start)
    return {Chunk.OFFSET: i64(0), Chunk.COLUMN: Typed(STRUCT, column)}


def file_end(footer: Struct) -> bytes:
    """Returns the bytes that follow a file's last page: the footer and the trailer."""
    content = thrift.encoded(footer)
    return content + len(content).to_bytes(4, "little") + MAGIC


def split_file(content: bytes) -> tuple[bytes, Struct]:
    """Splits a whole Parquet file into the bytes of its pages, and its decoded footer."""
    start = len(content) - TRAILER_BYTES - int.from_bytes(content[-8:-4], "little")
    return content[len(MAGIC) : start], thrift.decoded(content[start:])
