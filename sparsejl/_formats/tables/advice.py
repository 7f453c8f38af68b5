"""What to do about a column that is not what the options take it for."""

import contextlib
import json
from collections import Counter
from collections.abc import Mapping

import pyarrow as pa

from ..._arrays.arrow_columns import is_list, is_text
from ..._base.wording import both_fields, option
from ..column_names import listing

Sample = Mapping[str, object]  # the first values of some columns
ROWS_FOR_ADVICE = 20
_SPEAKERS = (".role", ".from")  # which may be longer than what a chat's first messages say


def longest_text(sample: Sample) -> str | None:
    """The dotted name of the field that holds the most words, if any holds text."""
    sizes, waiting = Counter[str](), list(sample.items())
    while waiting:
        name, value = waiting.pop()
        if isinstance(value, str) and value.startswith(('{"', '[{"')):
            with contextlib.suppress(ValueError, RecursionError):
                value = json.loads(value)
        if isinstance(value, str) and not name.endswith(_SPEAKERS):
            sizes[name] += len(value) + 20 * value.count(" ")  # an id is long, but one word
        elif isinstance(value, Mapping):
            waiting += ((f"{name}.{key}", inner) for key, inner in value.items())
        elif isinstance(value, list | tuple):
            waiting += ((name, item) for item in value)
    return max(+sizes, key=sizes.__getitem__, default=None)


def for_texts(name: str, values: list[object]) -> str:
    if (inner := longest_text({name: values})) not in (None, name):
        return f"Name a field inside it, as in {option('text_column', inner)}"
    return f"{both_fields()} embed columns of categories, as FeatureProjection does"


def for_numbers(name: str, kind: pa.DataType, sample: Sample, names: list[str]) -> str:
    """The first column that is not numbers is often an id, so the texts are sought in all."""
    leave = f"leave it out with {option('keep', name)} or {option('drop', name)}"
    ways = []
    if (is_list(kind) or pa.types.is_struct(kind)) and not longest_text({name: sample.get(name)}):
        ways.append(f"To embed its vectors, give {option('vector_column', name)}")
    if text := longest_text(sample):
        ways.append(f"To embed text, give {option('text_column', text)}")
    ways.append(f"To embed the other numbers, {leave}")
    ways.append(f"{both_fields()} embed columns of categories, as FeatureProjection does")
    return ". ".join([*ways, listing(names)])


def in_words(kind: pa.DataType) -> str:
    if is_list(kind):
        return "lists"
    return "text" if is_text(kind) else "records" if pa.types.is_struct(kind) else f"{kind} values"
