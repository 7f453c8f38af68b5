"""Spelling an option as the shell does, in a message that spelled it as Python does."""

import ast
import re
import shlex

from .._base.notices import printable
from .._formats.options import OPTIONS
from .._text.options import TextOptions

_NAMES = {*OPTIONS, *TextOptions._fields, "labels", "dtype", "force", "other_outputs"}
_MENTION = re.compile(r"(?<!')`(\w+)(?:=([^`]+))?`")  # but not a quoted name that has backticks
# A check of one argument starts its message with the bare name.
_SUBJECT = re.compile(r"(?<=^error: )(n_jobs|n_features|ngram_range)(?:\[\d\])?(?= must| cannot)")


def flag(name: str, is_on: bool = True) -> str:
    name = name.replace("keep_types", "keep_type")  # the flag takes one at a time
    return f"--{'' if is_on else 'no-'}{name.replace('_', '-')}"


def with_flags(message: str) -> str:
    """Turns `keep` into --keep, `header=False` into --no-header, and `drop='id'` into --drop id."""
    message = _SUBJECT.sub(lambda found: flag(found[1].replace("n_jobs", "jobs")), message)
    return _MENTION.sub(_respelled, message)


def _respelled(mention: re.Match[str]) -> str:
    name, literal = mention.groups("True")
    try:
        value = ast.literal_eval(literal) if name in _NAMES else None
    except (ValueError, SyntaxError):
        value = None
    if isinstance(value, int):
        return flag(name, bool(value))
    if isinstance(value, dict):
        return " ".join(f"{flag(name)} {_for_a_shell(f'{k}={v}')}" for k, v in value.items())
    return f"{flag(name)} {_for_a_shell(value)}" if isinstance(value, str) else mention[0]


def _for_a_shell(text: str) -> str:
    return shlex.quote(printable(text))
