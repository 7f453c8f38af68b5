"""The file out.seed, which may never hold another seed than that of out.npy and out.parquet."""

import contextlib
import os
import sys
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass

from .._base.wording import option
from .._hashing.hashing_projection import internals_of
from .._kinds import AnyProjection, matrix_of, seed_line_of
from .._maps.projection import columns_of, remembering
from .._maps.saved_objects import saved_bytes
from .._places.destinations import create
from .._places.place import Place
from .._places.whole_files import sync
from .replacing import earlier_vectors, has_content
from .saved_seeds import is_saved_file, saved_if_any, seed_for


def appearing_with_seed(
    output: Place, projection: AnyProjection, saves: bool, force: bool, own: Container[object]
) -> Callable[[Sequence[str]], AbstractContextManager]:
    """Checks the seed file now, and returns the context in which the output must get its name.
    With `saves`, the file gets the seed, and the columns that the context is given. `own` has the
    identities of the run's own files."""
    # An output that is a link has two names, and each may have a seed beside it.
    seeds = {seed_for(output.resolved()).identity: (output.resolved(), False)}
    seeds[seed_for(output).identity] = output, saves
    files = [_SeedFile(name, projection, is_saved, force) for name, is_saved in seeds.values()]
    for file in files:
        if file.is_needed():
            refuse_other_vectors(seed_for(file.output), projection, own, force)

    @contextlib.contextmanager
    def appearing(columns: Sequence[str]) -> Iterator[None]:
        with _one_run_at_a_time(output.draft_folder), ExitStack() as stack:
            for file in files:
                stack.enter_context(file.while_the_output_appears(columns))
            yield

    return appearing


def check_free(place: Place, force: bool) -> None:
    if place.exists() and not force:
        raise ValueError(
            f"{place} exists, and other vectors may depend on it: use that seed, give another "
            f"name, or replace it with {option('force', True)}"
        )


def refuse_other_vectors(
    seed: Place, projection: AnyProjection, own: Container[object], force: bool
) -> None:
    """A .npy does not say what made it. So `force` can vouch for one, if it has no seed yet."""
    replaced = saved_if_any(seed)
    for place in (seed_for(seed, ".npy"), seed_for(seed, ".parquet")):
        if has_content(place) and place.identity not in own:
            earlier = earlier_vectors(place, (replaced or projection).n_components)
            if not earlier or earlier.seed_line == seed_line_of(projection):
                continue
            if (is_known := bool(replaced or earlier.seed_line)) or not force:
                raise ValueError(
                    f"{seed} would lie beside {place}, which another seed may have made: give "
                    f"another name, or {'move that away' if is_known else option('force', True)}"
                )


@dataclass
class _SeedFile:
    output: Place
    projection: AnyProjection
    saves: bool
    force: bool

    def _is_anothers(self) -> bool:
        """An empty file is the claim of a run that is writing its vectors, or was killed then."""
        stored, ours = saved_if_any(place := seed_for(self.output)), self.projection
        if stored is None:
            return place.is_file() and (is_saved_file(place) or not has_content(place))
        is_plain = stored == matrix_of(ours) and not (self.saves or internals_of(ours).frequencies)
        return not (stored == ours or is_plain)

    def is_needed(self) -> bool:
        """Whether the file must be written. Raises if that would lose one, unless forced."""
        place = seed_for(self.output)
        is_needed = saved_if_any(place) != self.projection if self.saves else self._is_anothers()
        if is_needed:
            check_free(place, self.force)
            place.check_replaceable()
        return is_needed

    @contextlib.contextmanager
    def while_the_output_appears(self, columns: Sequence[str]) -> Iterator[None]:
        """Claims the name first, which settles a race. While earlier vectors are there, the claim
        is empty, so that a kill leaves no seed, and not a wrong one."""
        place, ours = seed_for(self.output), remembering(columns, self.projection)
        claim = saved_bytes(ours)
        with ExitStack() as last, ExitStack() as undoing:
            if self.is_needed():
                if self.output.exists():
                    (draft := last.enter_context(place.write_whole())).write(claim)
                    sync(draft)
                    claim = b""
                if self.force and place.exists():
                    with place.open() as file:
                        undoing.callback(_write, place, file.stream.read())
                    _write(place, claim)
                elif create(place, claim):
                    undoing.callback(place.remove)
                elif saved_if_any(place) != self.projection:
                    check_free(place, False)
            elif self.saves and columns_of(saved_if_any(place)) != columns_of(ours):
                last.enter_context(place.write_whole()).write(claim)
            yield
            undoing.pop_all()
        if self._is_anothers():  # a store has no lock, and a run that saves no seed has no claim
            self.output.remove()
            raise ValueError(f"another run saved {place} meanwhile, so {self.output} was removed")


def _write(place: Place, content: bytes) -> None:
    with place.write_whole() as file:
        file.write(content)


@contextlib.contextmanager
def _one_run_at_a_time(folder: str | None) -> Iterator[None]:
    """Locks a local folder, where the system can."""
    with ExitStack() as stack:
        if folder is not None and sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
