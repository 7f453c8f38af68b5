"""The one way to read inputs: any files in, batches of rows out."""

import os
import stat
from collections import Counter
from collections.abc import Iterator, Sequence

from ..._base.notices import warn
from ..._base.pipeline import Pipeline
from ..._base.whole_files import PathLike, identified
from ..._native.text.documents import Documents
from ..batch import Batch
from .bad_bytes import replacing_bad_bytes
from .compression import Counted, open_input
from .folders import files_in
from .one_pass import OnePass, Wanted, check_options
from .options import ReadOptions
from .plain_text import read_documents

_ONLY_ROWS = Wanted()


class Reader:
    """`paths` are files, with folders listed. `total_bytes` is None if any is a pipe."""

    def __init__(
        self, inputs: Sequence[PathLike], options: ReadOptions, may_be_empty: bool = False
    ) -> None:
        if not inputs:
            raise ValueError("there are no inputs")
        if list(inputs).count("-") > 1:
            raise ValueError("standard input can be read only once")
        self.options, self._may_be_empty = options, may_be_empty
        self.feature_names: list[str] = []  # of tables of numbers, once they have been read
        names = [os.fspath(given) for given in inputs]
        self._inputs = [(name, self._files(name)) for name in names]
        self.paths = [path for _, files in self._inputs for path, _ in files]
        states = [os.stat(path) for path in self.paths if path != "-"]
        are_files = "-" not in self.paths and all(stat.S_ISREG(state.st_mode) for state in states)
        self.total_bytes = sum(state.st_size for state in states) if are_files else None
        self.identified = identified(self.paths)

    def _files(self, given: str) -> list[tuple[str, str]]:
        """Paths, each with its id."""
        if given == "-" or not os.path.isdir(given):
            return [(given, given)]
        inside = files_in(given, self.options.format)
        if not inside:
            raise ValueError(
                f"the folder {given} holds no files, but for any hidden ones, markers and notes"
            )
        return [(os.path.join(given, name), name) for name in inside]

    def batches(self, pipeline: Pipeline, wanted: Wanted = _ONLY_ROWS) -> Iterator[Batch]:
        if self.options.format == "documents":
            check_options("a folder of documents", "documents", self.options, wanted)
            if wanted.kept:
                self._warn_of_shared_ids()
            for name, files in self._inputs:
                yield from self._watched(name, read_documents(name, files, self.options))
            return
        run = OnePass(self.options, pipeline, wanted, is_one_of_many=len(self.paths) > 1)
        for path in self.paths:
            with open_input(path) as file:
                source = Counted(file, "standard input" if path == "-" else path)
                is_file = path != "-" and file.seekable()
                yield from self._watched(source.name, run.read(source, path if is_file else None))
        if not run.formats and not self._may_be_empty:
            others = ", and so is every other input" if len(self.paths) > 1 else ""
            raise ValueError(f"{source.name}: it is empty{others}")
        run.survey.end_run()
        self.feature_names = run.shards.feature_names if run.shards else []

    def _warn_of_shared_ids(self) -> None:
        counts = Counter(id for _, files in self._inputs for _, id in files)
        if shared := [id for id, count in counts.items() if count > 1]:
            warn(
                f"{sum(counts[id] for id in shared):,} documents share an id with another, such as "
                f"{shared[0]}. An id is a path within its input, so give the folder that holds "
                "them all"
            )

    def _watched(self, name: str, batches: Iterator[Batch]) -> Iterator[Batch]:
        """Reports the rows of one input that give zero vectors, or had bytes replaced."""
        n_rows = size = n_empty = 0
        for batch in batches if self.options.is_strict else replacing_bad_bytes(name, batches):
            n_rows, size = n_rows + batch.n_rows, size + batch.size
            n_empty += batch.content.n_empty if isinstance(batch.content, Documents) else 0
            yield batch
        if n_empty:
            warn(f"{name}: {n_empty:,} of {n_rows:,} texts are empty or null, and give zero rows")
        elif n_rows and not size:
            warn(f"{name}: no row has a feature, so all {n_rows:,} vectors are zero")
