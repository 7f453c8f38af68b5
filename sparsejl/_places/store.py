"""Files in a store that an fsspec driver reaches. Retries are the driver's.

An upload needs no right to the bucket itself. Over SFTP and FTP each job opens a connection of its
own, and on the Hugging Face Hub a shard costs about one call to its API.
"""

import contextlib
import errno
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO, Self, cast

from .._base.credentials import user_of
from .._base.errors import naming_a_full_disk
from .._base.limits import MIB
from .place import Listing, OpenFile, Stamp, changed
from .url import RemoteFile, Url
from .whole_files import nameless_file, partial_name

# These have no folders, and an upload to them is atomic.
_OBJECT_STORE = re.compile("(s3a?|gs|gcs|az|abfss?|oss):")
# Drivers name a file's version in different ways. A checksum is none, since it may be stale.
_VERSIONS = ("etag", "blob_id", "xet_hash", "mtime", "lastmodified", "last_modified", "modify")
_MOST_S3_PARTS = 9000


class StoreUrl(Url):
    @classmethod
    def parse(cls, text: str, options: Mapping[str, Any]) -> Self:
        url = super().parse(text, options)
        if url._is_flat and user_of(text):
            raise ValueError(f"{url}: give credentials in the environment, or in storage_options")
        import fsspec

        fsspec.get_filesystem_class(url.origin.partition(":")[0])  # which says what to install
        return url

    @property
    def _is_flat(self) -> bool:
        return bool(_OBJECT_STORE.match(self.origin))

    @property
    def requests_at_once(self) -> int:  # type: ignore[override]
        """Other drivers would open a connection for each thread, which a server may refuse."""
        return 16 * self._is_flat

    @property
    def path(self) -> str:
        return self.spelled_path

    def with_path(self, path: str) -> Self:
        return replace(self, spelled_path=path)

    def _reached(self) -> tuple[Any, str]:
        """Returns this thread's driver, which fsspec keeps, and its name for the file."""
        from fsspec.core import url_to_fs

        system, path = self.explained(partial(url_to_fs, self.address, **self.options))
        if re.sub("[^?#]", "", path) != re.sub("[^?#]", "", self.path):
            raise ValueError(f"{self}: its driver would cut that name at the ? or the #")
        return system, path

    def stamp(self) -> Stamp:
        system, path = self._reached()
        stamp = _stamp(self.ask(_fresh_info, system, path, self.origin))
        # Some tools mark a folder with an empty object of the same name.
        may_be_a_mark = (
            self._is_flat and not stamp.is_folder and (not stamp.size or self.path[-1:] == "/")
        )
        return Stamp(None, is_folder=True) if may_be_a_mark and self.entries() else stamp

    def entries(self) -> Listing:
        system, path = self._reached()
        system.invalidate_cache()  # another process may have written since
        found = self.ask(system.find if self._is_flat else system.ls, path.rstrip("/"), detail=True)
        if self._is_flat:  # for a file, Azure's driver gives a list of names
            found = found.values() if isinstance(found, dict) else ()
        listing: Listing = {}
        for entry in found:
            folder, _, name = entry["name"].partition(path.rstrip("/") + "/")
            if name and not folder and (entry["type"] == "directory" or name[-1] != "/"):
                stamp = (self / name).stamp() if entry["type"] == "link" else _stamp(entry)
                listing[name.rstrip("/") + "/" * stamp.is_folder] = stamp
        folders = {name[: slash.start()] for name in listing for slash in re.finditer("/", name)}
        return {n: s for n, s in listing.items() if n not in folders or getattr(s, "size", None)}

    @contextlib.contextmanager
    def open(self, stamp: Stamp | None = None, checks: bool = True) -> Iterator[OpenFile]:
        stamp, (system, path) = stamp or self.stamp(), self._reached()
        if stamp.is_folder:
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(self))
        # Without these, the Hub's driver would ask for the size, and read ahead.
        hints = {"size": stamp.size, "cache_type": "none"} if self.origin[:3] == "hf:" else {}

        def fetch(start: int, stop: int) -> bytes:
            data = self.ask(system.cat_file, path, start=start, end=stop, **hints)
            if len(data) != stop - start and stamp.size is not None:
                raise ConnectionError(f"{self}: it changed, or a part of it did not arrive")
            return data

        if stamp.is_encoded:  # its ranges and its size are those of the packed bytes
            with nameless_file(tempfile.gettempdir()) as (copy, name):
                self.ask(system.get_file, path, name)
                yield OpenFile(copy)
        else:
            file = RemoteFile(fetch, stamp.size, stamp.size is not None)
            yield OpenFile(cast(BinaryIO, file), None, file.stop_reading_ahead)
        if checks and self.stamp()[:2] != stamp[:2]:
            raise changed(self)

    @contextlib.contextmanager
    def write_whole(self, replace: bool = True) -> Iterator[BinaryIO]:
        """A driver's own file would commit whatever it had been given, even after an error."""
        system, path = self._reached()
        with nameless_file(folder := tempfile.gettempdir()) as (file, name):
            with naming_a_full_disk(folder):
                yield file
                file.flush()
            upload = _put_object if self._is_flat else _put_and_rename
            try:
                if replace or not self.exists():
                    return self.ask(upload, system, name, path, replace)
            except OSError:
                if replace or not self.exists():
                    raise
        raise OSError(errno.EEXIST, os.strerror(errno.EEXIST), str(self))

    def make_folder(self) -> None:
        if not self._is_flat:  # which would make a bucket
            system, path = self._reached()
            self.ask(system.makedirs, path, exist_ok=True)

    def remove(self) -> None:
        system, path = self._reached()
        self.ask(system.rm_file, path)


def _fresh_info(system: Any, path: str, origin: str) -> Mapping[str, Any]:
    if origin.startswith("hf:") and "." in path.rpartition("/")[2]:
        # After any clearing of its cache, the Hub's driver would list the file's whole folder.
        if origin != "hf://buckets":
            return system.info(path, refresh=True, expand_info=True)
        where = system.resolve_path(path)
        for found in system._api.get_bucket_paths_info(where.bucket_id, [where.path]):
            return vars(found)
    system.invalidate_cache()
    return system.info(path)


def _stamp(info: Mapping[str, Any]) -> Stamp:
    facts = {name.lower(): value for name, value in info.items()}
    version = next((str(facts[name]).strip('"') for name in _VERSIONS if facts.get(name)), None)
    encoding = (facts.get("content_settings") or {}).get("content_encoding") or facts.get(
        "contentencoding"
    )
    is_folder = facts["type"] == "directory"
    return Stamp(facts.get("size"), version, is_folder, is_encoded=encoding == "gzip")


def _put_object(system: Any, local: str, path: str, replace: bool) -> None:
    put = partial(system.put_file, local, path)
    if "s3" in system.protocol:  # which by default holds ten parts of 50 MiB, and then the next ten
        part = max(16 * MIB, os.path.getsize(local) // _MOST_S3_PARTS)
        put = partial(put, chunksize=part, max_concurrency=4)
    if replace:
        return put()
    try:
        put(mode="create")
    except Exception as error:
        # Only a server that says that it has no such condition is asked again without it. Any
        # other may have met two such writes at once, and then refuses both.
        put(**{} if "NotImplemented" in f"{error!r}{error.__cause__}" else {"mode": "create"})


def _put_and_rename(system: Any, local: str, path: str, _replace: bool) -> None:
    from fsspec import AbstractFileSystem

    folder, _, name = path.rpartition("/")
    draft = f"{folder}/{partial_name(name)}"
    try:
        system.put_file(local, draft)
        # The `mv` that a driver inherits would take g[1] for a pattern.
        (system.cp_file if type(system).mv is AbstractFileSystem.mv else system.mv)(draft, path)
    finally:
        with contextlib.suppress(Exception):
            system.rm_file(draft)
