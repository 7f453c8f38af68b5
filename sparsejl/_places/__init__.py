"""Where files are. Nothing above this tier asks whether it holds a path or a URL.

`located` turns a user's name for a file into a `place.Place`: a `local.LocalPath`, a `web.WebUrl`,
or a `store.StoreUrl` that fsspec reaches. Their libraries are imported only when a URL is met.
"""

import os
import re

from .._base.arguments import as_python
from .local import LocalPath
from .place import PathLike, Place, StorageOptions

_URL = re.compile(r"(\w+::)*[a-zA-Z][a-zA-Z0-9+.-]+://")
_THROUGH_PATHLIB = re.compile(r"(s3a?|gs|gcs|abfss?|az|https?|hf|sftp):[/\\][^/\\]")


def located(name: PathLike | Place, storage_options: StorageOptions = None) -> Place:
    """An existing local name wins over a URL."""
    if isinstance(name, Place):
        return name
    text = os.fsdecode(as_python(name))
    if ":" not in text or os.path.lexists(text):
        return LocalPath(text)
    if (found := _THROUGH_PATHLIB.match(text)) and not os.path.isdir(f"{found[1]}:"):
        raise ValueError(
            f"a {found[1]}:// URL has lost a slash, as in pathlib: give it as a string"
        )
    if not _URL.match(text):
        return LocalPath(text)
    if text[:7].lower() == "file://":
        from urllib.request import url2pathname

        path = re.sub("^localhost/", "/", text[7:])  # only some tools escape it
        return LocalPath(path if os.path.lexists(path) else url2pathname(path))
    from .store import StoreUrl
    from .web import WebUrl

    kind = WebUrl if re.match("(?i)https?:", text) else StoreUrl
    return kind.parse(text, storage_options or {})
