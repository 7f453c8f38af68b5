"""Naming an option in a message as its user spells it: `header=False`, or --no-header.

Each is spelled where the message is made. A finished message also holds names from the user's
files, which no later step could tell from ours.
"""

import shlex
from collections.abc import Callable
from functools import partial
from typing import Any

_FLAGS = {"keep_types": "keep_type", "n_jobs": "jobs"}
_in_a_shell = False


def spell_for_a_shell(is_on: bool) -> None:
    global _in_a_shell
    _in_a_shell = is_on


def spelling_alike(work: Callable[..., Any]) -> Callable[..., Any]:
    """Makes `work` spell options as this process does, on whichever machine it runs."""
    return partial(_call, _in_a_shell, work)


def _call(in_a_shell: bool, work: Callable[..., Any], *arguments: object) -> Any:
    spell_for_a_shell(in_a_shell)
    return work(*arguments)


def flag(name: str, is_on: bool = True) -> str:
    return f"--{'' if is_on else 'no-'}{_FLAGS.get(name, name).replace('_', '-')}"


def argument(name: str) -> str:
    """The name with which a message about a bad value starts."""
    return flag(name.partition("[")[0]) if _in_a_shell else name


def option(name: str, value: object = None) -> str:
    if not _in_a_shell:
        return f"`{name}`" if value is None else f"`{name}={value!r}`"
    if isinstance(value, dict):
        return " ".join(option(name, f"{key}={each}") for key, each in value.items())
    if value is None or isinstance(value, bool):
        return flag(name, value is not False)
    return f"{flag(name)} {shlex.quote(str(value))}"


def both_fields() -> str:
    return f"{option('categorical')} and {option('numeric')}"


def plain_text_formats() -> str:
    lines, documents = option("format", "lines"), option("format", "documents")
    return f"{lines} (a text a line) or {documents} (a text a file)"
