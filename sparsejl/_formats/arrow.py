"""Arrow IPC files and streams, a record batch at a time."""

from collections.abc import Iterator

import pyarrow as pa

from .batch import Batch
from .source import Source
from .tables.typed_columns import columns_at, in_slices, naming_damage, table_of

_FILE_START = b"ARROW1"
_STREAM_END = b"\xff\xff\xff\xff\0\0\0\0"
_AS_BYTES = {
    pa.string(): pa.binary(),
    pa.large_string(): pa.large_binary(),
    pa.string_view(): pa.binary_view(),
}


def read(source: Source) -> Iterator[Batch]:
    name, is_stream = source.name, not source.raw.head.startswith(_FILE_START)
    open_reader = pa.ipc.open_stream if is_stream else pa.ipc.open_file
    with source.on_disk() as path, naming_damage(name, "Arrow"), pa.OSFile(path) as file:
        table = table_of(source, schema := open_reader(file).schema)
        paths = {at: table.paths[at] for at in table.needed}
        fields = sorted({schema.get_field_index(path[0]) for path in paths.values()})
        file.seek(0)
        reading = pa.ipc.IpcReadOptions(use_threads=False, included_fields=fields)
        reader, size, done = open_reader(file, options=reading), file.size(), 0.0
        n_chunks = 0 if is_stream else reader.num_record_batches
        for chunk in reader if is_stream else map(reader.get_batch, range(n_chunks)):
            chunk.validate()
            # Arrow trusts offsets. Whether texts are UTF-8 is judged later, row by row.
            for column in (columns := columns_at(chunk, paths)).values():
                is_text = str(column.type).endswith(("string", "string_view"))
                (column.view(_AS_BYTES[column.type]) if is_text else column).validate(full=True)
            n_bytes = file.tell() - done if is_stream else size / n_chunks
            yield from in_slices(table, columns, len(chunk), n_bytes)
            done += n_bytes
        if is_stream and file.tell() < size:
            raise ValueError(f"{name}: more follows the end of its Arrow stream. Save each apart")
        if is_stream and file.read_at(8, size - 8) != _STREAM_END:
            raise ValueError(
                f"{name}: its Arrow stream has no end mark, so it was cut off, or its writer was "
                "never closed"
            )
