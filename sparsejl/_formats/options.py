"""The reading options. Signatures, docstrings and the command's flags are all made from here."""

import codecs
import inspect
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from types import SimpleNamespace
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, TypeVar

from .._base.arguments import as_list, as_python, check_choice, check_flag
from .._base.option_types import Format
from .._base.wording import option
from .._features.feature_projection import FeatureProjection
from .._features.options import check_names
from .._kinds import AnyProjection, Kind, fields_of, for_kind
from .._maps.projection import Projection, columns_of
from .._text.text_projection import TextProjection
from .column_names import find_column, has_column
from .formats import FORMATS, TABLE

_Function = TypeVar("_Function", bound=Callable[..., Any])
Names = str | Sequence[str]


class Option(NamedTuple):
    default: Any
    help: str
    metavar: str | None = None
    choices: Collection[str] | None = None


class ReadingOptions(TypedDict, total=False):
    format: Annotated[
        Format | None,
        Option(
            None,
            'By default the content tells, but "lines" and "documents" must be named.',
            choices=FORMATS,
        ),
    ]
    text_column: Annotated[
        Names | None,
        Option(None, "A table's texts to embed. Several columns are joined by a space."),
    ]
    vector_column: Annotated[
        str | None, Option(None, "A table's vectors to embed, in place of its numbers.", "NAME")
    ]
    categorical: Annotated[
        Names | None,
        Option(None, "A table's columns of categories, or of lists of them, to embed."),
    ]
    numeric: Annotated[
        Names | None, Option(None, "A table's columns of amounts, or of maps, to embed by name.")
    ]
    split: Annotated[
        Mapping[str, str] | None,
        Option(None, "What lies between the categories in a column's cells.", "NAME=MARK"),
    ]
    columns: Annotated[
        Names | None, Option(None, "A table's columns of numbers, in the order of their features.")
    ]
    keep: Annotated[Names, Option((), "A table's columns to carry beside the vectors.")]
    keep_types: Annotated[
        Mapping[str, str] | None,
        Option(None, "The type of a kept column, such as float64 or string.", "NAME=TYPE"),
    ]
    drop: Annotated[Names, Option((), "A table's columns to leave out.")]
    encoding: Annotated[
        str | None, Option(None, "The encoding, such as cp1252, if not UTF-8 and with no BOM.")
    ]
    decode_errors: Annotated[
        Literal["strict", "replace"],
        Option("strict", "Refuse bad bytes, or replace them.", choices=("strict", "replace")),
    ]
    bad_rows: Annotated[
        Literal["error", "skip"],
        Option(
            "error", "Refuse a row that cannot be parsed, or skip it.", choices=("error", "skip")
        ),
    ]
    delimiter: Annotated[
        str | None, Option(None, 'What lies between CSV cells, or "tab". Inferred.', "CHARACTER")
    ]
    decimal: Annotated[
        Literal[".", ","] | None,
        Option(None, "A CSV's point or comma. Inferred.", "MARK", (".", ",")),
    ]
    header: Annotated[bool | None, Option(None, "Whether a CSV names its columns. Inferred.")]
    quotes: Annotated[bool | None, Option(None, "Whether a CSV's quote marks enclose cells.")]
    transpose: Annotated[bool | None, Option(None, "Embed a matrix's columns, and not its rows.")]
    one_based: Annotated[bool, Option(False, "Subtract 1 from svmlight indices.")]
    zero_based: Annotated[bool, Option(False, "Take svmlight indices as written, and don't warn.")]
    weighted_labels: Annotated[bool | None, Option(None, "svmlight rows start with label:weight.")]


_DECLARED = ReadingOptions.__annotations__
TYPES = {name: declared.__origin__ for name, declared in _DECLARED.items()}
OPTIONS: dict[str, Option] = {name: hint.__metadata__[0] for name, hint in _DECLARED.items()}
LISTS = [name for name, kind in TYPES.items() if kind in (Names, Names | None)]


def shows_options(function: _Function) -> _Function:
    """Spells out a function's `**options` in its signature and its docstring."""
    signature = inspect.signature(function)
    *own, _ = signature.parameters.values()
    keyword, text = inspect.Parameter.KEYWORD_ONLY, ""
    for name, (default, help, _metavar, choices) in OPTIONS.items():
        own.append(inspect.Parameter(name, keyword, default=default, annotation=TYPES[name]))
        kind = "str or list of str" if name in LISTS else inspect.formatannotation(TYPES[name])
        kind = kind.replace("collections.abc.", "")
        if choices:
            kind = "{" + ", ".join(f'"{choice}"' for choice in choices) + "}"
        text += f"{name} : {kind}\n    {help}\n"
    vars(function)["__signature__"] = signature.replace(parameters=own)
    del function.__annotations__["options"]
    function.__annotations__.update(TYPES)
    function.__doc__ = re.sub(r"(?m)^\*\*options\n.*\n", text, inspect.getdoc(function) or "")
    return function


class ReadOptions(SimpleNamespace):
    """The checked value of each of the `ReadingOptions`. Those in LISTS are lists of names."""

    def __init__(self, **given: Any) -> None:
        for name in given.keys() - OPTIONS.keys():
            raise TypeError(f"got an unexpected keyword argument {name!r}")
        values = {name: given.get(name, about.default) for name, about in OPTIONS.items()}
        fields = check_names(values["categorical"], values["numeric"])
        values["categorical"], values["numeric"] = fields
        super().__init__(
            **{name: _checked(name, as_python(value)) for name, value in values.items()}
        )
        self.seed_columns: tuple[str, ...] = ()  # those that the projection remembers
        if self.one_based and self.zero_based:
            raise ValueError("indices cannot be both one-based and zero-based")
        for name in ("text_column", "columns"):
            if values[name] is not None and not getattr(self, name):
                raise ValueError(f"the list of {'text ' * (name != 'columns')}columns is empty")
        for name in self.column_names():
            if not isinstance(name, str):
                raise TypeError(f"a column is named by a string, got {name!r}")
        self._check_columns()
        try:
            if self.encoding is not None and "a".encode(self.encoding):
                codecs.getincrementaldecoder(self.encoding)
        except LookupError:
            raise ValueError(f"{self.encoding!r} is not an encoding that Python knows") from None

    def _check_columns(self) -> None:
        if self.text_column and self.vector_column is not None:
            raise ValueError("give a text column or a vector column, not both")
        if self.fields and (self.text_column or self.vector_column is not None):
            raise ValueError(
                "named fields cannot be embedded with a text column or a vector column"
            )
        if self.columns and not self.wants_numbers:
            raise ValueError(f"{option('columns')} is for numbers, not texts, vectors or fields")
        if self.column_names() and self.format and FORMATS[self.format].holds != TABLE:
            raise ValueError(f"the format {self.format!r} has no columns to name")

    def adopt(self, projection: object) -> AnyProjection:
        """Returns the projection for these inputs. Any options that the projection fixes become
        these options, unless they contradict what was given."""
        fixed = fields_of(projection) if isinstance(projection, FeatureProjection) else {}
        if fixed and self.fields and fixed != self.fields:
            names = " and ".join(option(name, ",".join(v)) for name, v in fixed.items() if v)
            raise ValueError(f"the seed names its own fields, {names}, and cannot embed others")
        vars(self).update(fixed, seed_columns=columns_of(projection))
        self._check_columns()
        return for_kind(self.kind, projection, **self.fields)

    @property
    def fields(self) -> dict[str, list[str]]:
        """The options that are a part of the seed too, or nothing if they were not given."""
        fields = {"categorical": self.categorical, "numeric": self.numeric}
        return fields if any(fields.values()) else {}

    @property
    def kind(self) -> Kind:
        """The kind of row that the inputs give."""
        if self.fields:
            return FeatureProjection
        is_text = self.text_column or self.format in ("lines", "documents")
        return TextProjection if is_text else Projection

    @property
    def wants_numbers(self) -> bool:
        """Whether a table's columns are each one feature."""
        return self.kind is Projection and self.vector_column is None

    @property
    def is_strict(self) -> bool:
        return self.decode_errors == "strict"

    @property
    def skips_bad_rows(self) -> bool:
        return self.bad_rows == "skip"

    def check_ids(self, has_room: bool, has_labels: bool | None = None) -> None:
        """Refuses to skip rows for an output that could not show which. `has_labels` is whether
        the format keeps a column of its own, or None if that is not known yet."""
        if has_labels is None:
            has_labels = self.wants_numbers or self.format == "documents"
        if self.skips_bad_rows and not (has_room and (self.keep or has_labels)):
            raise ValueError(
                f"{option('bad_rows', 'skip')} needs ids beside the vectors, or their rows would "
                f"shift. Name a table's ids with {option('keep')}, and write a .parquet or "
                f"{option('labels')}"
            )

    def marks_of_fields(self) -> dict[str, str]:
        """Returns `split` under the names that the categorical fields have."""
        marks = {}
        for name, mark in (self.split or {}).items():
            if not has_column(name, self.categorical):
                raise ValueError(
                    f"{option('split')} names {name!r}, which is not in {option('categorical')}"
                )
            marks[self.categorical[find_column(option("split"), name, self.categorical)]] = mark
        return marks

    def name_fields(self, names_of: Callable[[str], list[str]]) -> None:
        """Replaces each field that was given by the names that it stands for."""
        fields = ([n for name in given for n in names_of(name)] for given in self.fields.values())
        self.categorical, self.numeric = map(list, check_names(*fields))
        marks = (self.split or {}).items()
        vars(self)["split"] = {n: mark for name, mark in marks for n in names_of(name)} or None

    def that_matter(self) -> dict[str, object]:
        """Returns the options that can change a result and are not at their defaults. Each is put
        in a standard spelling, so that two runs can be compared."""
        values = {name: getattr(self, name) for name in OPTIONS}
        values |= {name: ",".join(values[name]) or OPTIONS[name].default for name in LISTS}
        values["encoding"] = self.encoding and codecs.lookup(self.encoding).name
        # These only settle a doubt, in favour of what happens without one.
        unchanging = {
            "zero_based": True,
            "quotes": True,
            "transpose": False,
            "weighted_labels": False,
        }
        del values["bad_rows"]  # so that a second run can finish the shards that failed
        values = {n: v for n, v in values.items() if n not in unchanging or v is not unchanging[n]}
        return {name: value for name, value in values.items() if value != OPTIONS[name].default}

    def embedded_names(self) -> list[str]:
        vector = [] if self.vector_column is None else [self.vector_column]
        return [*self.text_column, *vector, *self.categorical, *self.numeric, *self.columns]

    def column_names(self) -> list[str]:
        """Returns every column that an option names. An entry may hold several, with commas."""
        return [*self.embedded_names(), *self.keep, *self.drop]


def _checked(name: str, value: Any) -> Any:
    if name in LISTS:
        if isinstance(value, set | frozenset):  # every rank and rerun needs the same order
            value = sorted(value, key=str)
        return [] if value is None else as_list(name, value)
    if TYPES[name] is bool:
        return check_flag(name, value)
    if value is None and OPTIONS[name].default is None:
        return None
    if TYPES[name] == bool | None and name != "header":
        return check_flag(name, value)
    if choices := OPTIONS[name].choices:
        return check_choice(name, value, choices)
    checks = {"header": _header, "delimiter": _delimiter, "keep_types": _types, "split": _marks}
    return checks[name](value) if name in checks else value


def _marks(value: object) -> dict[str, str] | None:
    if not isinstance(value, Mapping) or not all(
        isinstance(text, str) for pair in value.items() for text in pair
    ):
        raise TypeError(f"split must map names to marks, as {{'genres': '|'}} does, got {value!r}")
    for name, mark in value.items():
        if not mark or mark != mark.encode(errors="replace").decode():
            raise ValueError(f"{option('split')} has no mark for {name!r}, or one with no UTF-8")
        if re.search(r"^\\.|,.+=", mark):
            advice = (
                f"A mark is plain text with no escapes, and each name takes a {option('split')}"
            )
            raise ValueError(f"{mark!r} is no likely mark for {name!r}. {advice}")
    return dict(sorted(value.items())) or None


def _types(value: object) -> dict[str, str] | None:
    """Puts each type in a standard spelling, so that two runs can be compared."""
    from .tables.declared import name_of, type_named

    if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in value):
        raise TypeError(f"keep_types must map column names to types, got {value!r}")
    spelled = {
        name: kind if isinstance(kind, str) else name_of(kind) for name, kind in value.items()
    }
    return {name: name_of(type_named(kind.strip())) for name, kind in spelled.items()} or None


def _header(value: object) -> bool:
    if not isinstance(value, bool):  # 0 is False to Python, and the first line to pandas
        raise TypeError(
            f"header must be True, False or None, and no row number, got {value!r}. Give True if "
            "the table starts with the names of its columns"
        )
    return value


def _delimiter(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"delimiter must be a string, got {value!r}")
    if value in ("tab", "\\t"):
        return "\t"
    if len(value.encode()) != 1 or value in '"\r\n\0':
        hint = ". In bash, write a control character as $'\\x01'" * value.startswith("\\")
        wanted = "must be one ASCII character or 'tab'"
        raise ValueError(f"{option('delimiter')} {wanted}, got {value!r}{hint}")
    return value
