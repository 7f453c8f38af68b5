"""A dotted name passes through lists, in every format, in frames and in dicts."""

import csv
import json
from collections import namedtuple

import numpy as np
import pytest
from helpers import assert_same_bits

from sparsejl import FeatureProjection, Projection, TextProjection, embed_files, read_batches

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")
feather = pytest.importorskip("pyarrow.feather")
pytestmark = pytest.mark.filterwarnings("ignore:.*give zero rows")

P = Projection(32, seed=0)
CHATS = [
    [("user", "red apples"), ("assistant", 'say "café",\ntwice')],
    [],
    [("system", ""), ("user", None), ("user", "warm bread"), ("assistant", "no")],
    None,
    [("user", "alone")],
] * 3
ROWS = [
    {"id": n, "messages": chat and [{"role": role, "content": text} for role, text in chat]}
    for n, chat in enumerate(CHATS)
]
TEXTS = [" ".join(text for _, text in chat or () if text) for chat in CHATS]
ROLES = [{"messages.role": [role for role, _ in chat or ()]} for chat in CHATS]
F = FeatureProjection(P, categorical="messages.role")
FORMATS = ["jsonl", "json", "parquet", "arrow", "csv", "json in parquet"]


def written(folder, format, rows=ROWS):
    path = folder / f"a.{format.split()[-1]}"
    as_json = [
        {k: json.dumps(v) if k != "id" and v else v or None for k, v in r.items()} for r in rows
    ]
    if format == "jsonl":
        path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    elif format == "json":
        path.write_text(json.dumps(rows))
    elif format == "arrow":
        feather.write_feather(pa.Table.from_pylist(rows), path, chunksize=4)
    elif format == "csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(
                [
                    rows[0],
                    *([r["id"], *[*j.values()][1:]] for r, j in zip(rows, as_json, strict=True)),
                ]
            )
    else:
        table = pa.Table.from_pylist(rows if format == "parquet" else as_json)
        pq.write_table(table, path, row_group_size=4)
    return path


def rows_of(path, **options):
    return [row for batch in read_batches(path, **options) for row in batch.rows]


@pytest.mark.parametrize("is_chunked", [False, True])
@pytest.mark.parametrize("format", FORMATS)
def test_texts_are_joined_and_categories_are_one_an_item(tmp_path, request, format, is_chunked):
    path, out = written(tmp_path, format), tmp_path / "out.npy"
    if is_chunked and format != "arrow":
        request.getfixturevalue("tiny_chunks")
    assert rows_of(path, text_column="messages.content") == TEXTS
    embed_files(P, path, out, text_column="Messages.content")
    assert_same_bits(np.load(out), TextProjection(P).transform(TEXTS))
    embed_files(F, path, out)
    assert_same_bits(np.load(out), F.transform(ROLES))


@pytest.mark.parametrize("format", FORMATS)
def test_lists_within_lists(tmp_path, format):
    parts = [[{"text": "a"}, {"text": "b"}], [], [{"text": "c"}]]
    rows = [
        {"id": 1, "chat": {"turns": [{"parts": each, "tags": ["x", "y"]} for each in parts]}}
    ] * 2
    path = written(tmp_path, format, rows)
    assert rows_of(path, text_column="chat.turns.parts.text") == ["a b c"] * 2
    assert rows_of(path, text_column="chat.turns.tags") == ["x y x y x y"] * 2
    assert rows_of(path, categorical="chat.turns.tags")[1] == {"chat.turns.tags": ["x", "y"] * 3}


@pytest.mark.parametrize("format", FORMATS[:4])
def test_a_list_of_texts_is_joined(tmp_path, format):
    rows = [{"id": 1, "data": turns} for turns in (["hi", "", "there"], None, [None], ["bye"])]
    assert rows_of(written(tmp_path, format, rows), text_column="data") == [
        "hi there",
        "",
        "",
        "bye",
    ]


@pytest.mark.parametrize("format", FORMATS[:4])
def test_errors_suggest_the_name_to_give(tmp_path, format):
    path, out = written(tmp_path, format), tmp_path / "out.npy"
    for options in ({"text_column": "messages"}, {"drop": "id"}):
        with pytest.raises(ValueError, match=r"`text_column='messages\.content'`"):
            embed_files(P, path, out, **options)
    with pytest.raises(TypeError, match=r"'messages\.role' or 'messages\.content'"):
        embed_files(P, path, out, categorical="messages")
    with pytest.raises(
        ValueError, match=r"no column is named 'messages\.txt'.*'messages\.content'"
    ):
        embed_files(P, path, out, text_column="messages.txt")


def test_json_chats_are_parsed_by_arrow(tmp_path, monkeypatch):
    monkeypatch.delattr("sparsejl._formats.json.reading._Parser.by_python")
    assert rows_of(written(tmp_path, "jsonl"), text_column="messages.content") == TEXTS


def test_a_late_key_in_another_case_is_refused(tmp_path):
    rows = [ROWS[0]] * 300 + [{"id": 1, "messages": [{"Content": "late"}]}]
    with pytest.raises(ValueError, match=r"row 301.*'Content'"):
        rows_of(written(tmp_path, "jsonl", rows), text_column="messages.content")


def test_a_printed_list_in_a_csv_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("id,messages\n1,\"[{'content': 'hi'}]\"\n")
    with pytest.raises(ValueError, match=r"row 1.*is not JSON.*Parquet"):
        rows_of(tmp_path / "a.csv", text_column="messages.content")


def test_a_list_is_kept_only_whole(tmp_path):
    with pytest.raises(ValueError, match="`keep='messages'`"):
        rows_of(written(tmp_path, "parquet"), text_column="messages.content", keep="messages.role")


def test_frames_and_dicts():
    pd, pl = pytest.importorskip("pandas"), pytest.importorskip("polars")
    table, Message = pa.Table.from_pylist(ROWS), namedtuple("Message", "role content")
    tuples = [{"messages": chat and [Message(*pair) for pair in chat]} for chat in CHATS]
    frames = table, table.to_pandas(), table.to_pandas(types_mapper=pd.ArrowDtype)
    for records in (ROWS, tuples, *frames, pd.DataFrame(ROWS), pl.from_arrow(table)):
        assert_same_bits(F.transform(records), F.transform(ROLES))
    assert F.transform(ROLES).any()


def test_arrows_lists_are_read_in_place(monkeypatch):
    monkeypatch.delattr("sparsejl._features.arrow_fields.python_values")
    table = pa.concat_tables([pa.Table.from_pylist(ROWS)] * 2)[1:]
    assert_same_bits(F.transform(table), F.transform((ROLES * 2)[1:]))


@pytest.mark.parametrize("entries", [[("a", "x")], [["a", "x"]], [{"key": "a", "value": "x"}]])
def test_a_list_of_entries_is_still_a_map(entries):
    G = FeatureProjection(P, categorical="m.a")
    assert_same_bits(G.transform({"m": entries}), G.transform({"m.a": "x"}))


PARTS = [{"type": "text", "text": "look"}, {"type": "image_url"}, {"type": "text", "text": "here"}]


@pytest.mark.parametrize("format", [*FORMATS, "duckdb"])
def test_content_may_be_a_list_of_parts(tmp_path, format):
    is_typed = format in ("parquet", "arrow")
    contents = [PARTS, PARTS[:1] if is_typed else "one\ntwo", None]
    rows = [{"id": 1, "messages": [{"role": "user", "content": each} for each in contents]}]
    if format == "duckdb":
        content = pa.array([json.dumps(each) for each in contents]).cast(pa.json_())
        messages = pa.ListArray.from_arrays(
            [0, 3], pa.StructArray.from_arrays([content], ["content"])
        )
        pq.write_table(pa.table({"messages": messages}), path := tmp_path / "a.parquet")
    else:
        path = written(tmp_path, format, rows)
    expected = "look here look" if is_typed else "look here one\ntwo"
    assert rows_of(path, text_column="messages.content") == [expected]


@pytest.mark.parametrize("format", ["csv", "json in parquet", "jsonl", "json"])
def test_json_in_a_cell_is_suggested_and_not_the_role(tmp_path, format):
    chat = [{"role": "assistant", "content": "你好"}]
    path = written(
        tmp_path,
        format,
        [{"id": 1, "m": json.dumps(chat) if format[:5] in ("jsonl", "json") else chat}],
    )
    with pytest.raises(ValueError, match=r"`text_column='m\.content'`"):
        rows_of(path, drop="id")
    assert rows_of(path, text_column="m.content") == ["你好"]
