"""Tables of named features in files, through the command and the functions on files."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from features_reference import NAMES, NESTED, random_table
from helpers import assert_same_bits

from sparsejl import FeatureProjection, Projection, TextProjection, embed_files, read_batches

pa = pytest.importorskip("pyarrow")
pd = pytest.importorskip("pandas")
pq = pytest.importorskip("pyarrow.parquet")
arrow_csv = pytest.importorskip("pyarrow.csv")

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

P = Projection(16, seed=0)
RECORDS = [{"id": n, **record} for n, record in enumerate(random_table(2, 200))]
FLAT = {kind: [name for name in names if name not in NESTED] for kind, names in NAMES.items()}
FLAT_RECORDS = [{n: v for n, v in record.items() if n not in NESTED} for record in RECORDS]
FLAGS = "--categorical site,user --categorical tags --numeric price -k 16 --seed 0"
F = FeatureProjection(P, categorical="site,tags,user", numeric="price")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_json_lines(path, records, keeps_nulls=True):
    rows = ({n: v for n, v in r.items() if keeps_nulls or v is not None} for r in records)
    Path(path).write_text("".join(json.dumps(row, default=str) + "\n" for row in rows))


def write_with_csv(path, records):
    with open(path, "w", encoding="utf-16", newline="") as file:
        writer = csv.DictWriter(file, records[0], quoting=csv.QUOTE_ALL)
        writer.writeheader()
        writer.writerows(records)


def write_arrow(path, records):
    table = pa.Table.from_pylist(records)
    with pa.ipc.new_file(path, table.schema) as writer:
        writer.write_table(table, 33)


def polars_of(records):
    return pytest.importorskip("polars").from_arrow(pa.Table.from_pylist(records))


FLAT_WRITERS = {
    "pandas.csv": lambda path, records: pd.DataFrame(records).to_csv(path),
    "german.csv": lambda path, records: (
        pd.DataFrame(records).convert_dtypes().to_csv(path, sep=";", decimal=",", index=False)
    ),
    "arrow.csv": lambda path, records: arrow_csv.write_csv(pa.Table.from_pylist(records), path),
    "polars.tsv": lambda path, records: polars_of(records).write_csv(path, separator="\t"),
    "python.csv": write_with_csv,
}
WRITERS = {
    "nulls.jsonl": write_json_lines,
    "gaps.jsonl": lambda path, records: write_json_lines(path, records, False),
    "array.json": lambda path, records: Path(path).write_text(json.dumps(records, default=str)),
    "polars.jsonl": lambda path, records: polars_of(records).write_ndjson(path),
    "pandas.parquet": lambda path, records: pd.DataFrame(records).to_parquet(path),
    "polars.parquet": lambda path, records: polars_of(records).write_parquet(path),
    "table.arrow": write_arrow,
}


@pytest.mark.filterwarnings("ignore:invalid value encountered in cast:RuntimeWarning")  # pandas'
@pytest.mark.parametrize("name", [*FLAT_WRITERS, *WRITERS])
def test_a_table_gives_the_same_vectors_in_every_format(name, monkeypatch):
    records, names = (RECORDS, NAMES) if name in WRITERS else (FLAT_RECORDS, FLAT)
    (WRITERS | FLAT_WRITERS)[name](name, records)
    named = FeatureProjection(P, **names)
    expected = named.transform(records)
    embed_files(named, name, "out.parquet", keep="id")
    table = pq.read_table("out.parquet")
    assert list(map(int, table["id"].to_pylist())) == list(range(len(records)))
    assert_same_bits(np.stack(table["embedding"].to_numpy()), expected)
    monkeypatch.setattr("sparsejl._formats.streams.text.CHUNK_BYTES", 2000)
    monkeypatch.setattr("sparsejl._jobs.to_file._OUTPUT_BYTES_AT_A_TIME", 300)
    embed_files(P, name, "out.npy", **names)
    assert_same_bits(np.load("out.npy"), expected)
    assert_same_bits(
        np.vstack([named.transform(b.rows) for b in read_batches(name, **names)]), expected
    )


def test_the_commands(command):
    write_json_lines("all.jsonl", RECORDS)
    command(f"embed all.jsonl {FLAGS} -o out.npy")
    command(f"new {FLAGS} -o new.seed")
    assert FeatureProjection.load("out.seed") == FeatureProjection.load("new.seed") == F
    command("embed all.jsonl --seed-file new.seed --keep id -o again.parquet")
    same = "--numeric price --categorical user,tags,site"
    command(f"embed all.jsonl --seed-file again.parquet {same} -o again.npy")
    assert_same_bits(np.load("again.npy"), F.transform(RECORDS))
    facts = json.loads(command("info again.parquet --json"))
    assert (facts["kind"], facts["numeric"]) == ("features", ["price"])
    assert "Sampled 200 of 200 rows" in command("check all.jsonl --seed-file new.seed")
    assert "Sampled 200 of 200 rows" in command(f"check all.jsonl {FLAGS} --idf")
    command(f"embed all.jsonl {FLAGS} --idf --norm l2 --n-features 999 -o idf.npy")
    weighted = FeatureProjection(
        P, categorical="site,tags,user", numeric="price", norm="l2", n_features=999
    )
    assert_same_bits(np.load("idf.npy"), weighted.with_idf(RECORDS).transform(RECORDS))


def test_shards_and_ranks(command):
    Path("corpus").mkdir()
    for number in range(4):
        write_json_lines(f"corpus/{number}.jsonl", RECORDS[50 * number :][:50], False)
    command(f"new {FLAGS} -o plain.seed")
    ranks = [f"--rank {rank} --world-size 2" for rank in range(2)]
    for number, rank in enumerate(ranks):
        command(f"new corpus --idf --seed-file plain.seed {rank} -o part{number}.seed")
    command("merge part0.seed part1.seed -o total.seed")
    assert FeatureProjection.load("total.seed") == F.with_idf(RECORDS)
    for rank in ranks:
        command(f"embed corpus --seed-file total.seed --keep id {rank} --output-dir vectors")
    table = pq.read_table("vectors").sort_by("id")
    assert_same_bits(
        np.stack(table["embedding"].to_numpy()), F.with_idf(RECORDS).transform(RECORDS)
    )
    assert "4 already done" in command(f"embed corpus {FLAGS} --idf --keep id --output-dir vectors")
    other = FLAGS.replace("site,", "")
    assert "never mixes" in command(f"embed corpus {other} --idf --keep id --output-dir vectors", 1)


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--seed-file named.seed --categorical c", "names its own fields, --categorical b"),
        ("--seed-file named.seed --text-column c", "cannot be embedded with a text column"),
        ("--seed-file unnamed.seed --categorical c", "reads fields by their types"),
        ("--seed-file text.seed --categorical c", "this seed embeds text"),
        ("--categorical c -k 8 --binary", "--binary is for text"),
        ("--categorical c --numeric c -k 8", "in both --categorical and --numeric"),
        ("--categorical c,C -k 8", "name one column"),
        ("--categorical d -k 8", "no column is named 'd'"),
        ("--numeric c -k 8", "column 'c' holds text, not numbers. Name it in --categorical"),
        ("--numeric b -k 8", "row 2, field 'b', is infinite"),
        ("-k 8", "--categorical and --numeric embed columns of categories"),
    ],
)
def test_refusals(flags, words, command):
    Path("in.csv").write_text("b,c\n1,x\ninf,y\n")
    FeatureProjection(P, categorical="b").save("named.seed")
    FeatureProjection(P).save("unnamed.seed")
    TextProjection(P).save("text.seed")
    assert words in command(f"embed in.csv {flags} -o out.npy", 1)
    assert not Path("out.npy").exists()


def vectors_of(records, **names):
    return FeatureProjection(P, **names).transform(records, dtype=float)


@pytest.mark.parametrize("cell", ["NA", "\\N", "nan", "NULL"])
def test_a_csv_cell_that_may_be_missing_gets_a_warning(cell, embedded):
    with pytest.warns(UserWarning, match="in column 'c' was read as one category"):
        found = embedded(f"c\tx\nNo\tNA\n{cell}\t2\n", categorical="c", numeric="x")
    assert_same_bits(
        found, vectors_of([{"c": "No"}, {"c": cell, "x": 2}], categorical="c", numeric="x")
    )


@pytest.mark.parametrize(
    "cell",
    ["['a', 'b']", "['a' 'b']", "[a, b]", "[1]", "[]", "('a',)", "{1, 2}", "7,0", "1.2E7", "1e+05"],
)
def test_a_printed_list_or_a_rounded_id_is_no_category(cell, embedded):
    with pytest.raises(ValueError, match=r"row 2, column 'c': .* is a (printed list|float)"):
        embedded(f"c;x\nNo;1\n{cell};2\n", categorical="c", numeric="x")


def test_categories_that_only_look_odd(embedded):
    cells = ["[deleted]", "(not set)", "(1) Yes (often)", "(0, 18]", "1e5", "1.234", "7.00"]
    found = embedded("".join(f"{cell};1\n" for cell in ["c", *cells]), categorical="c")
    assert_same_bits(found, vectors_of([{"c": cell} for cell in cells], categorical="c"))


def test_columns_by_number_and_from_the_path(embedded):
    found = embedded("a\t1\nb\t\n", categorical="1", numeric="2", header=False)
    assert_same_bits(found, vectors_of([{1: "a", 2: 1}, {1: "b"}], categorical="1", numeric="2"))
    Path("year=2026").mkdir()
    Path("year=2026/a.csv").write_text("c,d\na,b\n")
    embed_files(P, "year=2026", "out.npy", categorical="c,year", dtype=float)
    assert_same_bits(
        np.load("out.npy"), vectors_of([{"c": "a", "year": 2026}], categorical="c,year")
    )


def test_json_values_may_change_their_types(embedded, tiny_chunks):
    values = [7, "7", 7.0, None, True, ["a", 7], 2**70, "x" * 99, [], 2**60 + 1]
    records = [{"c": c, "u": {"x": x}} for c in values for x in (1, "2.5", None, True)] * 8
    names = {"categorical": "c", "numeric": "u.x"}
    with pytest.warns(UserWarning, match="16 of 320 rows have no value"):
        found = embedded("\n".join(map(json.dumps, records)), **names)
    assert_same_bits(found, vectors_of(records, **names))
    with pytest.raises(ValueError, match=r"row 2, field 'c', is 0\.5"):
        embedded('{"c": "a"}\n{"c": ["b", 0.5]}\n', categorical="c")


def test_json_keys_may_be_absent(embedded, monkeypatch, tiny_chunks):
    monkeypatch.setattr("sparsejl._formats.streams.text.SAMPLE_BYTES", 100)
    records = [{"c": "a"}] * 300 + [{"c": "a", "late": 5}]
    text = "\n".join(map(json.dumps, records))
    assert_same_bits(
        embedded(text, categorical="c,late"), vectors_of(records, categorical="c,late")
    )
    with pytest.raises(ValueError, match="has the key 'typo'"):
        embedded(text, categorical="c,typo")
    with pytest.raises(ValueError, match="no column is named 'typo'"):
        embedded(text, categorical="typo")


def test_a_field_that_is_kept_too_comes_out_as_it_would_otherwise():
    records = [
        {"id": 1, "n": 5, "c": 7.0, "tags": ["x", 1], "x": 2**60 + 1, "m": {"k": 1}},
        {"id": 2, "n": 6, "c": None, "tags": None, "x": 0.5, "m": None},
    ]
    write_json_lines("in.jsonl", records)
    for names in (
        {"categorical": "c,tags", "numeric": "x,m"},
        {"categorical": "id", "numeric": "n"},
    ):
        kept = ",".join(names.values())
        (alone,) = read_batches("in.jsonl", categorical="n" if "tags" in kept else "c", keep=kept)
        (both,) = read_batches("in.jsonl", keep=kept, **names)
        assert repr(both.kept) == repr(alone.kept)
        assert_same_bits(vectors_of(both.rows, **names), vectors_of(records, **names))


def test_a_csv_row_of_empty_cells_is_a_record(embedded):
    with pytest.warns(UserWarning, match="2 of 3 rows have no value"):
        found = embedded("c,x\na,1\n,\n,\n", categorical="c", numeric="x")
    assert found.any(axis=1).tolist() == [True, False, False]


def test_a_number_in_a_seed_names_no_column_that_has_a_name(tmp_path):
    F = FeatureProjection(Projection(8, seed=0), categorical="a,2")
    for content, cause in [("a,b\nx,y\n", "no column is named"), ('{"a": "x", "b": "y"}', "key")]:
        (tmp_path / "in").write_text(content)
        with pytest.raises(ValueError, match=f"{cause} '2'"):
            embed_files(F, tmp_path / "in", tmp_path / "out")


@pytest.mark.parametrize("output", ["-o out.parquet", "--output-dir out.parquet"])
def test_a_field_that_only_the_last_shard_has(command, output):
    Path("in").mkdir()
    for number in range(3):
        write_json_lines(
            f"in/{number}.jsonl", [{"c": "a", "late": 1 if number == 2 else None}], False
        )
    assert "has the key 'typo'" in command(f"embed in --categorical c,typo -k 8 {output}", 1)
    assert not Path("out.parquet").exists()
    assert "warning" not in command(f"embed in --categorical c,late -k 8 {output}")


@pytest.mark.parametrize("content", [b"c,d\ncaf\xe9,1\n", b'{"c": "caf\xe9"}'])
def test_bad_bytes(embedded, content):
    with pytest.raises(ValueError, match="UTF-8"):
        embedded(content, categorical="c")
    with pytest.warns(UserWarning, match="1 of 1 rows had bytes"):
        found = embedded(content, categorical="c", decode_errors="replace")
    assert_same_bits(found, vectors_of([{"c": "caf\ufffd"}], categorical="c"))


@pytest.mark.parametrize("step", [1, -1])
def test_json_rows_may_spell_a_dotted_name_either_way(step):
    records = [{"user.city": "Oslo", "z": "a"}] * 300 + [{"user": {"city": "Bern"}, "z": "a"}] * 300
    write_json_lines("in.jsonl", records := records[::step])
    nested = FeatureProjection(P, categorical="user.city,z")
    embed_files(nested, "in.jsonl", "out.npy")
    assert_same_bits(np.load("out.npy"), nested.transform(records))
