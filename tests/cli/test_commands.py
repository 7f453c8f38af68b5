import gzip
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_bits, run_python

from sparsejl import Projection, __version__, plan, read_batches
from sparsejl._arrays.any_input import as_rows
from sparsejl._cli.main import main
from sparsejl._jobs.sample import sample_rows

COMMAND = [sys.executable, "-m", "sparsejl"]
TEXT = "1 0:1 2:3\n0 1:2\n"
X = np.array([[1, 0, 3], [0, 2, 0]], np.float32)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.svm").write_text(TEXT)
    Projection(8, seed=1).save("a.seed")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_version_and_help(capsys):
    for line, words in [
        ("--version", __version__),
        ("--help", "examples:"),
        ("embed -h", "examples:"),
    ]:
        with pytest.raises(SystemExit, match="0"):
            main(line.split())
        assert words in capsys.readouterr().out


def test_plan_new_and_info(capsys):
    assert main(["plan", "--eps", "0.3", "--n-samples", "1000", "--json"]) == 0
    printed, sizes = json.loads(capsys.readouterr().out), plan(0.3, n_samples=1000)
    assert printed["output_bytes"] == 4000 * sizes.n_components
    assert main(["new", "--eps", "0.3", "--n-samples", "1000", "--seed", "4", "-o", "b.seed"]) == 0
    assert Projection.load("b.seed") == sizes.projection(4)
    assert printed["seed_bytes"] == os.path.getsize("b.seed")
    assert main(["info", "b.seed", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sparsity"] == printed["sparsity"] == sizes.sparsity


def test_embed_saves_its_seed_beside_the_output():
    assert main(["embed", "in.svm", "in.svm", "-k", "8", "-o", "out.npy"]) == 0
    first = Projection.load("out.seed")
    assert_same_bits(np.load("out.npy"), first.transform(np.vstack([X, X])))
    assert main(["embed", "in.svm", "-k", "8", "-o", "out.npy", "--force"]) == 0
    assert Projection.load("out.seed") != first


@pytest.mark.parametrize(
    "line, words",
    [
        ("new -k 8 -o a.seed", "--force"),
        ("new -o b.seed", "-k or --eps"),
        ("new -k 0 -o b.seed", "n_components"),
        ("new -k 2 --delta 1e-6 -o b.seed", "no eps below 1"),
        ("plan", "-k or --eps"),
        ("new -k 8 -o none/b.seed", "none/b.seed: No such file"),
        ("embed in.svm -k 8 -o a.npy", "--force"),
        ("embed in.svm -k 8 -o a.seed", "would not be what its name says"),
        ("embed in.svm -k 8 -o b.npy --labels a.seed", "is a seed file"),
        ("embed in.svm -k 8 -o b.npy --labels b.seed", "would overwrite"),
        ("embed in.svm -k 8 -o in.svm --force", "would overwrite the input"),
        ("embed in.svm --seed-file a.seed -o a.seed --force", "would overwrite the input"),
        ("embed in.svm --seed-file a.seed --seed 0 -o out.npy", "--seed cannot be used"),
        ("embed in.svm -o out.npy", "--seed-file"),
        ("embed in.svm none -k 8 -o out.npy", "error: none: "),
        ("embed in.svm -k 8 -o out.npy --one-based", "in.svm, line 1"),
        ("embed in.svm -k 8 -o out.npy --jobs 0", "--jobs cannot be 0"),
        ("embed in.svm -k 8 -o .", "folder"),
        ("embed . -k 8 -o out.npy", "a.seed is a seed file"),
        ("check in.svm --seed-file a.seed --plot in.svm", "would overwrite"),
        ("info in.svm", "in.svm: this is not a sparsejl seed"),
        ("plan --eps 0.1 -k 10", "out of reach"),
    ],
)
def test_refusals_change_nothing(capsys, line, words):
    before = contents()
    assert main(line.split()) == 1
    assert words in capsys.readouterr().err
    assert contents() == before


def test_check(capsys):
    pytest.importorskip("matplotlib")
    assert main(["check", "in.svm", "--seed-file", "a.seed", "--plot", "p.png"]) == 0
    assert "Sampled 2 of 2 rows" in capsys.readouterr().out
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_the_sample_spans_the_file_and_is_bounded(monkeypatch):
    monkeypatch.setattr("sparsejl._formats.streams.text.CHUNK_BYTES", 500)
    Path("in.svm").write_text("".join(f"{i}:1\n" for i in range(4000)))

    def sampled():
        return sample_rows((as_rows(batch.rows, "X") for batch in read_batches("in.svm")), 200)

    rows, seen = sampled()
    assert (len(set(rows.indices)), seen) == (200, 4000)
    assert np.bincount(rows.indices.astype(int) // 1000).min() > 20
    monkeypatch.setattr("sparsejl._jobs.sample._MOST_VALUES", 50)
    assert sampled()[0].size == 50


def test_a_pipe_gets_no_progress_bar():
    line = ["embed", "-", "--seed-file", "a.seed", "-o", "out.npy"]
    result = subprocess.run(COMMAND + line, input=gzip.compress(TEXT.encode()), capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")
    assert_same_bits(np.load("out.npy"), Projection(8, seed=1).transform(X))


def test_redirected_input_is_never_overwritten():
    with open("in.svm") as file:
        line = ["embed", "-", "--seed-file", "a.seed", "-o", "in.svm"]
        assert subprocess.run(COMMAND + line, stdin=file, capture_output=True).returncode == 1
    assert Path("in.svm").read_text() == TEXT


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = pytest.importorskip("pty").openpty()
    subprocess.run(
        [*COMMAND, "embed", "in.svm", "-k", "8", "-o", "out.npy"], stderr=terminal, check=True
    )
    shown = os.read(screen, 10**4).decode()
    os.close(screen)
    os.close(terminal)
    assert "100%" in shown and "B/s]" in shown


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux leaves no partial file on a kill")
@pytest.mark.parametrize("stop, status", [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_run_keeps_the_earlier_output(stop, status):
    np.save("out.npy", np.ones((1, 8)))
    before = contents()
    with subprocess.Popen(
        [*COMMAND, "embed", "-", "-k", "8", "-o", "out.npy"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(TEXT.encode() * 10**6)  # returns only once most of it has been read
        process.stdin.flush()
        process.send_signal(getattr(signal, stop))
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == status
    assert contents() == before


def test_a_failed_write_keeps_the_earlier_output():
    pytest.importorskip("resource")
    np.save("out.npy", np.ones((1, 4096)))
    before = contents()
    code = """
        import resource, sys
        from sparsejl._cli.main import main
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
        sys.exit(main("embed in.svm -k 4096 -o out.npy".split()))
    """
    result = run_python(code)
    assert (result.returncode, result.stderr) == (
        1,
        "sparsejl: error: out.npy: cannot write there: File too large\n",
    )
    assert contents() == before


def test_plan_and_info_print_the_eps_within_reach(capsys):
    sizes = plan(n_components=256, delta=1e-4)
    assert main(["plan", "-k", "256", "--delta", "1e-4"]) == 0
    assert f"eps               {sizes.eps:g}, but" in capsys.readouterr().out
    assert main(["new", "-k", "256", "--delta", "1e-4", "-o", "b.seed"]) == 0
    assert main(["info", "b.seed", "--delta", "1e-4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["eps"] == sizes.eps
    assert main(["info", "a.seed"]) == 0
    assert "none below 1" in capsys.readouterr().out


def test_warnings_go_to_standard_error(capsys):
    np.save("none.npy", np.empty((10**12, 0)))
    assert main(["check", "none.npy", "--seed-file", "a.seed"]) == 0
    assert "sparsejl: warning: nothing was measured" in capsys.readouterr().err
    Path("in.svm").write_text("1 1:1")
    for flags, is_noted in [([], True), (["--zero-based"], False)]:
        assert main(["embed", "in.svm", "--seed-file", "a.seed", "-o", "out.npy", *flags]) == 0
        assert ("no index 0" in capsys.readouterr().err) == is_noted


@pytest.mark.skipif(sys.platform != "linux", reason="needs sh and /dev/full")
@pytest.mark.parametrize(
    "streams", ["<&-", ">&-", "2>&-", "<&- >&- 2>&-", ">/dev/full 2>/dev/full"]
)
def test_embed_needs_no_standard_stream(streams):
    line = f"{shlex.join(COMMAND)} embed in.svm --seed-file a.seed -o out.npy {streams}"
    assert subprocess.run(line, shell=True, capture_output=True).returncode == 0
    assert_same_bits(np.load("out.npy"), Projection(8, seed=1).transform(X))


def test_reading_a_closed_standard_input(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", None)
    assert main(["embed", "-", "-k", "8", "-o", "out.npy"]) == 1
    assert "standard input is closed" in capsys.readouterr().err


def test_float16_output():
    assert (
        main(["embed", "in.svm", "--seed-file", "a.seed", "-o", "o.npy", "--dtype", "float16"]) == 0
    )
    assert_same_bits(np.load("o.npy"), Projection(8, seed=1).transform(X).astype(np.float16))


@pytest.mark.parametrize(
    ("code", "unloaded"),
    [
        ("import sparsejl", "numpy scipy"),
        ("main('embed in --format lines -k 8 -o out'.split())", "scipy pyarrow"),
        ("main('embed in --text-column a -k 8 -o out'.split())", "scipy pandas pyarrow.compute"),
    ],
)
def test_only_what_is_used_is_imported(code, unloaded, tmp_path):
    if "column" in code:
        pytest.importorskip("pyarrow")
    (tmp_path / "in").write_text('{"a": "some words"}\n')
    start = "import sys; from sparsejl._cli.main import main"
    command = [sys.executable, "-c", f"{start}; assert not {code}" if "main" in code else code]
    command[-1] += "; import sys; print(*sys.modules)"
    loaded = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert "sparsejl" in loaded and not {*unloaded.split()} & {*loaded}


@pytest.mark.parametrize(
    "start",
    [COMMAND, [sys.executable, "-c", "from sparsejl._cli.main import main; exit(main())"]],
    ids=["module", "script"],
)
def test_an_unknown_instruction_set_is_one_line_of_error(start):
    environment = {**os.environ, "SPARSEJL_SIMD": "mmx"}
    result = subprocess.run([*start, "--version"], env=environment, capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert result.stderr.startswith("sparsejl: error: SPARSEJL_SIMD is 'mmx'")
