"""Loading and saving a command's seed file, without ever losing a stored seed."""

from argparse import Namespace

from .._base.notices import warn
from .._hashing.hashing_projection import internals_of
from .._jobs.saved_seeds import load, saved_if_any
from .._jobs.seed_beside import check_free
from .._kinds import AnyProjection
from .._maps.saved_objects import saved_bytes
from .._places.destinations import create
from .._places.place import Place


def load_for_use(path: Place) -> AnyProjection:
    """Loads a projection, and warns if its IDF counts cover only one rank's share of a corpus."""
    projection = load(path)
    share = internals_of(projection).share
    if share is not None and share.world_size > 1:
        warn(
            f"{path} has the IDF counts of only rank {share.rank} of {share.world_size}. "
            "`sparsejl merge` adds up all the parts"
        )
    return projection


def holds(path: Place, projection: AnyProjection) -> bool:
    """Whether saving the projection here would change nothing."""
    stored = saved_if_any(path)
    return stored == projection and internals_of(stored).share == internals_of(projection).share


def save(path: Place, projection: AnyProjection, force: bool) -> None:
    """Of runs that race with different seeds, only the first saves, unless forced."""
    if (not path.exists() and create(path, saved_bytes(projection))) or holds(path, projection):
        return
    if saved_if_any(path) != projection:
        check_free(path, force)
    projection.save(path)


def check_early(path: Place, arguments: Namespace) -> None:
    """Refuses a taken path before IDF is counted, if the seed is random and so cannot match."""
    if arguments.idf and arguments.seed is None and arguments.seed_file is None:
        check_free(path, arguments.force)
