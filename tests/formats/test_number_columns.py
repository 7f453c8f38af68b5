"""A table of numbers embeds the columns that its user meant, in the seed's order."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from helpers import FROZEN, assert_same_bits

from sparsejl import Projection, embed_files, embed_to_folder

pd = pytest.importorskip("pandas")
pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

P = Projection(16, seed=0)
FRAME = pd.DataFrame({"age": [31, 7, 58, 44], "b": [0.5, 1.5, 2, 0], "c": [2.25, 3, 1, 9]})
EXPECTED = P.transform(FRAME.to_numpy(), dtype=np.float32)
NEW = "-k 16 --seed 0"
IDS = ["id", "customerId", "MOVIEID", "USER_ID", "id_user", "level_0", "label_1", "Class", "y"]
WRITERS = {
    "in.csv": lambda frame: frame.to_csv("in.csv"),
    "in.parquet": lambda frame: frame.to_parquet("in.parquet"),
    "in.jsonl": lambda frame: frame.to_json("in.jsonl", orient="records", lines=True),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("id", IDS)
def test_an_id_is_refused_until_it_is_placed(command, name, id):
    WRITERS[name](frame := FRAME.assign(**{id: [9, 3, 5, 8]}).set_axis([5, 2, 7, 1]))
    line = f"embed {name} {NEW} --force -o out.npy"
    assert f"--drop {id}," in command(line, 1)
    for option in (f"--drop {id}", f"--keep {id} --labels ids", "--columns age,b --columns c"):
        assert "warning" not in command(f"{line} {option}")
        assert_same_bits(np.load("out.npy"), EXPECTED)
    command(f"{line} --columns {id},age")
    assert_same_bits(np.load("out.npy"), P.transform(frame[[id, "age"]], dtype=np.float32))


@pytest.mark.parametrize("names", ["x y z", "age acid grid", "heat_index class_size width"])
def test_names_that_are_no_ids(embedded, names):
    content = FRAME.set_axis(names.split(), axis=1).to_csv(index=False)
    assert_same_bits(embedded(content), P.transform(FRAME.to_numpy()))


def test_categories_and_counters_are_refused(embedded):
    with pytest.raises(ValueError, match="'age' is stored as a category"):
        embedded(FRAME.astype({"age": "category"}).to_parquet())
    with pytest.raises(ValueError, match="'1' counts the rows"):
        embedded(FRAME.to_csv(header=False))


@pytest.mark.parametrize(
    "options",
    ["--text-column c", "--vector-column c", "--categorical c,b", "--numeric c", "--columns b,c"],
)
def test_an_embedded_column_cannot_be_dropped(command, options):
    FRAME.to_csv("in.csv")
    assert "'c', which is embedded" in command(f"embed in.csv {NEW} -o o {options} --drop c", 1)


@pytest.mark.parametrize(
    ("output", "seed"),
    [("-o a.npy", "a.seed"), ("-o a.parquet", "a.parquet"), ("--output-dir a", "a")],
)
def test_a_seed_remembers_its_columns(command, output, seed):
    FRAME.to_csv("jan.csv", index=False)
    FRAME[["c", "age", "b"]].rename(columns=str.upper).to_parquet("feb.parquet")
    FRAME.rename(columns={"b": "new"}).to_csv("mar.csv", index=False)
    command(f"embed jan.csv {NEW} {output}")
    for later in ("feb.parquet", "feb.parquet --columns b,c,age", "mar.csv --columns age,new,c"):
        command(f"embed {later} --seed-file {seed} -o out.npy")
        assert_same_bits(np.load("out.npy"), EXPECTED)
    for options in ("", "--columns new,age,c", "--drop new"):
        assert "not those of the seed" in command(
            f"embed mar.csv {options} --seed-file {seed} -o o", 1
        )


def test_a_remembering_seed_is_a_projection(command):
    stored = Projection.load(FROZEN / "columns.seed")
    assert stored == P and stored.to_seed() == P.to_seed()
    assert Projection.from_seed((FROZEN / "columns.seed").read_text()) == P
    FRAME[["c", "b", "age"]].rename(columns={"c": "c: é,"}).to_csv("in.csv", index=False)
    pickle.loads(pickle.dumps(stored)).save("copy.seed")
    embed_files(Projection.load("copy.seed"), "in.csv", "out.npy")
    assert_same_bits(np.load("out.npy"), EXPECTED)
    assert "['age', 'b', 'c: é,']" in command("info copy.seed")
    with pytest.raises(ValueError, match="altered"):
        Projection.from_seed(Path("copy.seed").read_text().replace("age,b", "b,age"))


def test_the_seed_beside_an_output_has_that_outputs_columns(command):
    for names in (["age", "b", "c"], ["c", "b"]):
        FRAME[names].to_csv("in.csv", index=False)
        command(f"embed in.csv {NEW} -o out.npy")
        assert str(names) in command("info out.seed")
    command(f"new {NEW} --columns B,age -o new.seed")
    assert "['b', 'age']" in command("info new.seed")


def test_a_folder_remembers_its_columns_in_its_manifest(command):
    FRAME.to_csv("a.csv")
    FRAME[["c", "age", "b"]].to_csv("b.csv")
    embed_to_folder(P, "a.csv", "out")
    seed = Projection.load("out/_sparsejl.seed")
    assert_same_bits(seed.transform(FRAME, dtype=np.float32), EXPECTED)
    with pytest.raises(ValueError, match="'c' is column 1 of X, and was column 3"):
        seed.transform(FRAME[["c", "age", "b"]])
    P.save("out/_sparsejl.seed")  # as earlier releases wrote it
    command("embed b.csv --seed-file out -o b.npy")
    assert_same_bits(np.load("b.npy"), EXPECTED)


@pytest.mark.parametrize("names", [["m²", "cm²"], ["a", "A"], ["net  pay", "gross  pay"]])
def test_a_frame_in_another_order_is_refused_however_it_is_named(command, names):
    (frame := FRAME[["b", "c"]].set_axis(names, axis=1)).to_csv("in.csv", index=False)
    command(f"embed in.csv {NEW} -o out.npy")
    seed = Projection.load("out.seed")
    assert_same_bits(seed.transform(frame, dtype=np.float32), np.load("out.npy"))
    for swapped in (frame[names[::-1]], frame[names[::-1]].iloc[0]):
        with pytest.raises(ValueError, match="is column 1 of X, and was column 2"):
            seed.transform(swapped)


def test_dask_matches_shards_by_name(tmp_path):
    dask = pytest.importorskip("sparsejl.dask")
    inputs, outputs = ([tmp_path / f"{n}.{suffix}" for n in range(2)] for suffix in ("csv", "npy"))
    FRAME.to_csv(inputs[0])
    FRAME[["c", "age", "b"]].to_csv(inputs[1])
    dask.embed_shards(P, inputs, outputs)
    for output in outputs:
        assert_same_bits(np.load(output), EXPECTED)
