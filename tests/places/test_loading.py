"""What a program has to import for each job."""

import subprocess
import sys


def test_arrays_and_local_seeds_load_no_network_code(tmp_path):
    code = (
        "import sys, numpy, sparsejl; before = set(sys.modules)\n"
        "P = sparsejl.Projection(8, seed=0); P.transform(numpy.eye(3)); P.save(sys.argv[1])\n"
        "print(*set(sys.modules) - before)"
    )
    command = [sys.executable, "-c", code, tmp_path / "a.seed"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "sparsejl._places.local" in loaded
    network = ("sparsejl._places.url", "fsspec", "requests", "http", "socket", "ssl", "asyncio")
    assert [name for name in loaded if name.startswith(network)] == []
