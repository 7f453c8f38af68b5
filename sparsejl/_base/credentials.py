"""Keeping passwords, tokens and signatures out of messages."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from urllib.parse import unquote

# This matches the user and password before a URL's @. A pasted password may hold a slash. Azure's
# schemes are left out, because there that part names a container.
_USER = re.compile(
    r"(?<=://)(?<!abfs://)(?<!abfss://)(?<!az://)"
    r"(?:[^/\s]*|[^/:@\s\[]*:(?!\d+(?:/|\s|$))[^@\s]*(?:@[^/@\s]*)*)@"
)
_QUERY = re.compile(r"(https?://[^\s?#]*)[?#][^\s'\"]*", re.IGNORECASE)
_SECRET_NAME = re.compile("key|secret|token|pass|auth|cookie|credential|connection_string", re.I)
_SHORTEST_SECRET = 6  # hiding shorter strings would blank out common words


def user_of(url: str) -> str:
    """The user and password in a URL, with the @ that ends them, or "" if it has none."""
    found = _USER.match(url, url.index("://") + 3)
    return found[0] if found else ""


def without_credentials(text: str, secrets: Iterable[str] = ()) -> str:
    """Removes users and passwords from the text's URLs, and queries from its HTTP URLs.

    Each of `secrets` is replaced by stars.
    """
    if "://" in text:
        text = _QUERY.sub(r"\1", _USER.sub("", text))
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def secrets_of(url: str, options: Mapping[str, object]) -> set[str]:
    """Collects the secrets that a driver might quote from the URL, options or environment."""
    user = user_of(url).removesuffix("@")
    values = (field.rpartition("=")[2] for field in url.partition("?")[2].split("&"))
    found = {*user.split(":"), *values, *_secret_values(options), *_secret_values(os.environ)}
    return {secret for secret in {*found, *map(unquote, found)} if len(secret) >= _SHORTEST_SECRET}


def _secret_values(options: Mapping[str, object]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _secret_values(value)
        elif isinstance(value, str | bytes) and _SECRET_NAME.search(str(name)):
            yield from os.fsdecode(value).split()  # a message may escape the spaces
