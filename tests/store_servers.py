"""Small stand-ins on loopback for S3, Google Cloud Storage, Azure Blob Storage and the Hub.

Each knows only the requests that its driver makes for sparsejl. `objects` holds the content by
name. A function in `refuse` may answer a request with a status and headers, in the server's place.
"""

import base64
import hashlib
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

WHEN, TIME = "Thu, 01 Jan 2026 00:00:00 GMT", "2026-01-01T00:00:00.000Z"


class StoreServer(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.url, self.requests = f"http://127.0.0.1:{self.server_port}", []
        self.objects, self.gzipped, self.md5 = {}, set(), None
        self.refuse = lambda request: None

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Clients hang up when they have what they need."""


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def log_message(self, *_):
        pass

    def do_GET(self):
        parts = urlsplit(self.path)
        self.where = unquote(parts.path)
        self.query = {name: values[0] for name, values in parse_qs(parts.query).items()}
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.objects = self.server.objects
        self.server.requests.append((self.command, self.where))
        self.is_cut = False
        refusal = self.server.refuse(self)
        self.fail(*refusal) if refusal else self.answer()

    do_HEAD = do_PUT = do_POST = do_GET

    def send(self, status, body=b"", headers=None):
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        kind = {b"{": "application/json", b"<": "application/xml"}.get(body[:1], "text/plain")
        self.send_response(status)
        for header in {
            "Content-Length": len(body),
            "Content-Type": kind,
            **(headers or {}),
        }.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body[: len(body) // (1 + self.is_cut)])
        self.close_connection |= self.is_cut

    def fail(self, status, code="Refused", headers=None):
        body = f"<Error><Code>{code}</Code><Message>{code}</Message></Error>"
        self.send(status, body.encode(), {"x-ms-error-code": code, **(headers or {})})

    def send_content(self, content, headers=None):
        asked = self.headers.get("x-ms-range") or self.headers.get("Range")
        if not asked:
            return self.send(200, content, headers)
        first, last = map(int, re.findall(r"\d+", asked))
        last = min(last, len(content) - 1)
        served = {"Content-Range": f"bytes {first}-{last}/{len(content)}"}
        self.send(206, content[first : last + 1], {**served, **(headers or {})})

    def md5(self, name):
        return (
            self.server.md5 or base64.b64encode(hashlib.md5(self.objects[name]).digest()).decode()
        )

    def etag(self, name):
        """Like Google's and Azure's, it changes when an object is moved."""
        return hashlib.md5(name.encode() + self.objects[name]).hexdigest()

    def names(self):
        return [
            name for name in sorted(self.objects) if name.startswith(self.query.get("prefix", ""))
        ]


class S3(Handler):
    def answer(self):
        name = self.where.removeprefix("/box").lstrip("/")
        if not name:
            found = "".join(
                f"<Contents><Key>{name}</Key><ETag>{self.etag(name)}</ETag>"
                f"<Size>{len(self.objects[name])}</Size></Contents>"
                for name in self.names()
            )
            count = f"<KeyCount>{len(self.names())}</KeyCount>"
            return self.send(200, f"<ListBucketResult>{count}{found}</ListBucketResult>".encode())
        if self.command == "PUT":
            if self.headers.get("If-None-Match") and name in self.objects:
                return self.fail(412, "PreconditionFailed")
            self.objects[name] = self.body
            return self.send(200, headers={"ETag": self.etag(name)})
        if name not in self.objects:
            return self.fail(404, "NoSuchKey")
        self.send_content(self.objects[name], {"ETag": self.etag(name)})


class Google(Handler):
    """It refuses to describe the bucket, as for a role that has only objects."""

    def details(self, name):
        return {
            "bucket": "box",
            "name": name,
            "size": str(len(self.objects[name])),
            "etag": self.etag(name),
            "md5Hash": self.md5(name),
            **({"contentEncoding": "gzip"} if name in self.server.gzipped else {}),
        }

    def answer(self):
        service, _, name = self.where.partition("/b/box/o")
        name = name.lstrip("/")
        if service == self.where:
            return self.fail(403)
        if service.startswith("/upload"):
            boundary, _, rest = self.body.partition(b"\n")
            about, content = (part.partition(b"\n\n")[2] for part in rest.split(boundary)[:2])
            name = json.loads(about)["name"]
            if self.query.get("ifGenerationMatch") == "0" and name in self.objects:
                return self.fail(412)
            self.objects[name] = content[:-1]
        elif not name:
            items = list(map(self.details, self.names()))
            return self.send(200, {"kind": "storage#objects", "items": items})
        if name not in self.objects:
            return self.fail(404)
        if not service.startswith("/download"):
            return self.send(200, self.details(name))
        is_gzipped = name in self.server.gzipped
        self.send_content(self.objects[name], {"Content-Encoding": "gzip"} if is_gzipped else {})


class Azure(Handler):
    """It refuses to describe the container, as for a container's shared access signature."""

    def answer(self):
        name = self.where.removeprefix("/account/box").lstrip("/")
        if self.query.get("comp") == "list":
            blobs = "".join(
                f"<Blob><Name>{name}</Name><Properties><Etag>{self.etag(name)}</Etag>"
                f"<Content-Length>{len(self.objects[name])}</Content-Length>"
                f"<Content-MD5>{self.md5(name)}</Content-MD5><BlobType>BlockBlob</BlobType>"
                "</Properties></Blob>"
                for name in self.names()
            )
            root = "EnumerationResults"
            page = f"<{root} ContainerName='box'><Blobs>{blobs}</Blobs></{root}>"
            return self.send(200, page.encode())
        if not name:
            return self.fail(403, "AuthorizationFailure")
        if self.command == "PUT":
            if self.headers.get("If-None-Match") and name in self.objects:
                return self.fail(409, "BlobAlreadyExists")
            self.objects[name] = self.body
            return self.send(201, headers={"ETag": self.etag(name), "Last-Modified": WHEN})
        if name not in self.objects:
            return self.fail(404, "BlobNotFound")
        about = {"ETag": self.etag(name), "Last-Modified": WHEN, "x-ms-blob-type": "BlockBlob"}
        about |= {"Content-Encoding": "gzip"} if name in self.server.gzipped else {}
        self.send_content(self.objects[name], {**about, "x-ms-blob-content-md5": self.md5(name)})


class Hub(Handler):
    """One data set, hf://datasets/a/b, with no folders, or one bucket with the folder "data"."""

    def details(self, name):
        content = self.objects[name]
        hashes = dict.fromkeys(["xetHash", "oid"], hashlib.sha1(content).hexdigest())
        return {"type": "file", "path": name, "size": len(content), "mtime": TIME, **hashes}

    def answer(self):
        if "/resolve/" in self.where:
            name = self.where.partition("/resolve/")[2].removeprefix("main/")
            return self.send_content(self.objects[name])
        if self.where.endswith("/tree"):
            return self.send(200, [{"type": "directory", "path": "data"}])
        if "/tree/" in self.where:
            return self.send(200, list(map(self.details, self.names())))
        if "/paths-info" in self.where:
            asked = (json.loads if "/buckets/" in self.where else parse_qs)(self.body.decode())
            return self.send(200, [self.details(n) for n in asked["paths"] if n in self.objects])
        about = {"private": False, "createdAt": TIME, "size": 1, "totalFiles": 1}
        self.send(200, {"id": "a/b", **about})
