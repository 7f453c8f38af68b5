"""Random awkward tables, saved by real writers, come back whole however they are cut."""

import csv
import json
import warnings
import zipfile

import numpy as np
import pytest

from sparsejl import Projection, TextProjection, embed_files

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

T = TextProjection(Projection(16, seed=0), analyzer="char")  # every character counts
N_TABLES = 25
PARTS = [
    *["warm", "bread", "645", "1.5", "NA", "null", "text", "id", "é", "паром", "東京", "sep=;"],
    *[" ", " ", ", ", "; ", ",", ";", "|", "\t", '"', '""', "'", "\\", '\\"', "\n", "#", "{", "["],
]
IDS = {
    "text": ["007", "7", "7.0", "1e3", " a", "a,b", 'q"', "NA", "true", "x\r\ny", "é", None],
    "integer": [0, -1, 7, 2**53 + 1, 1436278513418522631, -1436278513418522631, None],
    "float": [0.5, -2.25, 1e-7, 0.1 + 0.2, None],
}


def random_table(rng):
    n_rows = int(rng.integers(1, 9))
    texts = ["".join(rng.choice(PARTS, rng.integers(1, 6))) for _ in range(n_rows)]
    texts = [[text, text, text, text, "", None][rng.integers(6)] for text in texts]
    texts[rng.integers(n_rows)] = "ferry" + str(rng.choice(PARTS))
    columns = {"text": pa.array(texts, pa.string())}
    if rng.random() < 0.7:
        pool = IDS[rng.choice(list(IDS))]
        # A row with no cell filled is skipped, with a warning, so a row's id or text is filled.
        ids = [pool[rng.integers(len(pool) - (not text))] for text in texts]
        columns["id"] = pa.array(ids, pa.array(pool).type)
    return pa.table({name: columns[name] for name in rng.permutation(list(columns))})


def by_csv_module(table, path, separator, header):
    with open(path, "w", newline="", encoding="utf-8") as file:
        rows = [row.values() for row in table.to_pylist()]
        csv.writer(file, delimiter=separator).writerows([table.column_names] * header + rows)


def as_frame(table):
    return table.to_pandas(types_mapper=pytest.importorskip("pandas").ArrowDtype)


def by_polars(table):
    return pytest.importorskip("polars").from_arrow(table)


def by_duckdb(table, path, options):
    with pytest.importorskip("duckdb").connect() as connection:
        connection.register("rows", table)
        connection.execute(f"COPY (FROM rows) TO '{path}' ({options})")


def by_arrow_csv(table, path, separator, header):
    module = pytest.importorskip("pyarrow.csv")
    module.write_csv(table, path, module.WriteOptions(include_header=header, delimiter=separator))


def by_arrow_stream(table, path):
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=3)


def in_a_zip(table, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("rows.json", json.dumps(table.to_pylist(), indent=1, ensure_ascii=False))


DELIMITED = {
    "csv": by_csv_module,
    "pandas": lambda t, p, s, h: as_frame(t).to_csv(p, sep=s, header=h, index=False),
    "polars": lambda t, p, s, h: by_polars(t).write_csv(p, separator=s, include_header=h),
    "duckdb": lambda t, p, s, h: by_duckdb(t, p, f"FORMAT csv, DELIMITER '{s}', HEADER {h}"),
    "pyarrow": by_arrow_csv,
}
TYPED = {
    "json lines": lambda t, p: p.write_text("".join(json.dumps(r) + "\n" for r in t.to_pylist())),
    "json array in a zip": in_a_zip,
    "pandas parquet": lambda t, p: as_frame(t).to_parquet(p),
    "pandas feather": lambda t, p: as_frame(t).to_feather(p),
    "polars json lines": lambda t, p: by_polars(t).write_ndjson(p),
    "polars json array": lambda t, p: by_polars(t).write_json(p),
    "polars parquet": lambda t, p: by_polars(t).write_parquet(p),
    "polars arrow": lambda t, p: by_polars(t).write_ipc(p),
    "duckdb json lines": lambda t, p: by_duckdb(t, p, "FORMAT json"),
    "duckdb json array": lambda t, p: by_duckdb(t, p, "FORMAT json, ARRAY true"),
    "duckdb parquet": lambda t, p: by_duckdb(t, p, "FORMAT parquet"),
    "pyarrow parquet": lambda t, p: pq.write_table(t, p, row_group_size=3),
    "pyarrow stream": by_arrow_stream,
}


def read_back(path, **options):
    """Returns the output and the warnings, after checking that chunk size changes neither."""
    results = []
    for size in (2**21, 61, 7):
        with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            patch.setattr("sparsejl._formats.streams.text.CHUNK_BYTES", size)
            embed_files(T, path, path.with_name("out.parquet"), dtype=float, **options)
        table = pq.read_table(path.with_name("out.parquet"), use_threads=False)
        results.append((table.to_pydict(), [str(warning.message) for warning in caught]))
    assert results[0] == results[1] == results[2], path.read_bytes()
    return results[0]


def assert_same_texts(output, table):
    expected = T.transform([text or "" for text in table["text"].to_pylist()], dtype=float)
    assert np.array_equal(output["embedding"], expected), table.to_pydict()


@pytest.mark.parametrize("writer", TYPED)
def test_typed_formats(writer, tmp_path):
    rng = np.random.default_rng(list(writer.encode()))
    for _ in range(N_TABLES):
        table, path = random_table(rng), tmp_path / "in"
        TYPED[writer](table, path)
        keep = [name for name in table.column_names if name == "id"]
        output, messages = read_back(path, text_column="text", keep=keep)
        assert_same_texts(output, table)
        assert output.get("id") == table.to_pydict().get("id")
        assert all("texts are empty" in message for message in messages)


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:pandas")  # pandas 2, for nulls
@pytest.mark.parametrize("writer", DELIMITED)
@pytest.mark.parametrize("said", ["names", "the header", "everything"])
def test_delimited_formats(writer, said, tmp_path):
    """A table is never misread. It may be refused where two readings fit."""
    rng = np.random.default_rng(list((writer + said).encode()))
    for _ in range(N_TABLES):
        table, separator = random_table(rng), str(rng.choice(list(",\t;|")))
        separator = "," if table.num_columns == 1 and separator in ";|" else separator
        header = said == "names" or bool(rng.integers(2))
        path = tmp_path / ("in.tsv" if separator == "\t" else "in.csv")
        DELIMITED[writer](table, path, separator, header)
        names = {n: n if said == "names" else str(p + 1) for p, n in enumerate(table.column_names)}
        options = {"text_column": names["text"], "keep": names.get("id")}
        options |= {} if said == "names" else {"header": header}
        options |= {"delimiter": separator} if said == "everything" else {}
        try:
            output, messages = read_back(path, **options)
        except ValueError as error:
            if "quotes join" not in str(error) and "header again" not in str(error):
                assert said == "the header" and "`delimiter`" in str(error), path.read_bytes()
                continue
            output, messages = read_back(path, **{**options, "quotes": True, "header": header})
        assert len(output["embedding"]) == len(table), (path.read_bytes(), options, messages)
        assert_same_texts(output, table)
        if "id" in names:
            (cells,) = (column for name, column in output.items() if name != "embedding")
            ids = table["id"].to_pylist()
            kind = next((type(id) for id in ids if id is not None), str)
            assert [None if cell is None else kind(cell) for cell in cells] == ids
