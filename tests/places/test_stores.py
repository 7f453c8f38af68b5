"""Each driver against a server on loopback that behaves as its service's documentation says."""

import asyncio
import gzip
import logging
import os
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from corpus_files import shard_bytes, texts_of, vectors_in, write
from helpers import assert_same_bits
from store_servers import S3, Azure, Google, Handler, Hub, StoreServer

from sparsejl import Projection, TextProjection, embed_files, embed_to_folder

pytest.importorskip("pyarrow")
fsspec = pytest.importorskip("fsspec")
T = TextProjection(Projection(16, seed=1))
SIGNATURE = "SharedAccessSignature=sv=1&sig=dummy"
READ = {"text_column": "text", "keep": "id"}


@pytest.fixture(autouse=True)
def no_real_service(tmp_path, monkeypatch):
    """Keeps every driver from real credentials and metadata servers."""
    monkeypatch.chdir(tmp_path)
    for name in [n for n in os.environ if n.startswith(("AZURE_", "GOOGLE_", "HF_"))]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "GCSFS_EXPERIMENTAL_ZB_HNS_SUPPORT": "false",
        "NO_GCE_CHECK": "true",
        "HF_HOME": str(tmp_path),
        "HF_HUB_DISABLE_TELEMETRY": "1",
        "HF_HUB_DISABLE_XET": "1",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def store(request):
    """A server, the URL of its bucket, and the options for reading texts from it."""
    driver, handler = {
        "s3": ("s3fs", S3),
        "gs": ("gcsfs", Google),
        "az": ("adlfs", Azure),
        "hf": ("huggingface_hub", Hub),
    }[request.param]
    pytest.importorskip(driver)
    with StoreServer(handler) as server:
        options = {
            "s3": {
                "endpoint_url": server.url,
                "key": "dummy",
                "secret": "dummy",
                "client_kwargs": {"region_name": "us-east-1"},
                "config_kwargs": {"request_checksum_calculation": "when_required"},
            },
            "gs": {"endpoint_url": server.url, "token": "anon", "project": "none"},
            "az": {"connection_string": f"BlobEndpoint={server.url}/account;{SIGNATURE}"},
            "hf": {"endpoint": server.url, "token": False},
        }[request.param]
        url = "hf://datasets/a/b" if request.param == "hf" else f"{request.param}://box"
        yield server, url, {**READ, "storage_options": options}


def on(*schemes):
    return pytest.mark.parametrize("store", schemes, indirect=True)


@on("s3")
def test_a_conflict_between_conditional_writes_is_retried_with_the_condition(store):
    server, url, options = store
    other = TextProjection(Projection(16, seed=2)).to_seed().encode()

    def first_write_conflicts(request):
        if request.command == "PUT" and server.requests.count(("PUT", request.where)) == 1:
            return 409, "ConditionalRequestConflict"
        if request.command == "PUT":
            server.objects["out/_sparsejl.seed"] = other

    server.refuse = first_write_conflicts
    write("in.jsonl", shard_bytes(0))
    with pytest.raises(ValueError, match="another seed"):
        embed_to_folder(T, "in.jsonl", f"{url}/out", **options)
    assert server.objects == {"out/_sparsejl.seed": other}


@on("s3")
def test_a_server_without_conditional_writes(store):
    server, url, options = store
    server.refuse = lambda request: request.headers["If-None-Match"] and (501, "NotImplemented")
    write("in.jsonl", shard_bytes(0))
    assert embed_to_folder(T, "in.jsonl", f"{url}/out", **options) == 5


@on("gs", "az")
def test_credentials_for_objects_alone_and_a_shard_that_changes(store):
    server, url, options = store
    write("in.jsonl", shard_bytes(0))
    assert embed_files(T, "in.jsonl", f"{url}/one.parquet", **options) == 5
    server.objects |= {"in/0.jsonl": shard_bytes(0), "in/empty.jsonl": b""}
    server.md5 = "c3RhbGU="  # which a store need not check
    assert embed_to_folder(T, f"{url}/in", f"{url}/out", **options) == 5
    server.requests.clear()
    assert embed_to_folder(T, f"{url}/in", f"{url}/out", **options) == 5
    assert not [request for request in server.requests if request[0] in ("PUT", "POST")]
    server.objects["in/0.jsonl"] = shard_bytes(0, 50)
    assert embed_to_folder(T, f"{url}/in", f"{url}/out", **options) == 50


@on("gs", "az")
def test_a_refusal_is_an_error_that_names_the_file(store):
    server, url, options = store
    server.refuse = lambda request: (403, "AuthorizationFailure")
    with pytest.raises(OSError, match=f"{url}/a.jsonl") as caught:
        embed_files(T, f"{url}/a.jsonl", "out.parquet", **options)
    assert not isinstance(caught.value, FileNotFoundError) and "dummy" not in str(caught.value)


@on("s3", "gs", "az", "hf")
@pytest.mark.parametrize("mishap", ["busy", "dropped"])
def test_a_busy_server_or_a_dropped_connection_gives_the_right_bytes(store, mishap):
    server, url, options = store
    server.objects["a.jsonl"], left = shard_bytes(0, 500), [1]

    def once(request):
        if (request.headers["Range"] or request.headers["x-ms-range"]) and left and left.pop():
            request.is_cut = mishap == "dropped"
            return None if request.is_cut else (503, "SlowDown")

    server.refuse = once
    embed_files(T, f"{url}/a.jsonl", "out.parquet", **options)
    assert not left
    assert_same_bits(vectors_in("out.parquet"), T.transform(texts_of(0, 500)))


@on("gs", "az")
def test_an_object_with_a_content_encoding(store):
    server, url, options = store
    server.objects["a.jsonl"], server.gzipped = gzip.compress(shard_bytes(0, 500)), {"a.jsonl"}
    embed_files(T, f"{url}/a.jsonl", "out.parquet", **options)
    assert_same_bits(vectors_in("out.parquet"), T.transform(texts_of(0, 500)))


@on("hf")
def test_the_hub_is_asked_about_once_for_each_shard(store):
    server, url, options = store
    server.objects |= {f"{n}.jsonl": shard_bytes(n) for n in range(60)}
    del options["keep"]
    assert embed_to_folder(T, url, "out", n_jobs=2, **options) == 300
    assert sum(path.startswith("/api/") for _, path in server.requests) <= 60 + 15


@on("hf", "gs")
def test_an_object_that_changes_after_the_listing(store):
    server, url, options = store
    server.objects["0.jsonl"] = shard_bytes(0)

    def change(request):
        if "/resolve/" in request.where or request.where.startswith("/download"):
            server.objects["0.jsonl"] = shard_bytes(0).replace(b"w", b"v")

    server.refuse = change
    with pytest.raises(OSError, match="changed while it was being read"):
        embed_files(T, f"{url}/0.jsonl", "out.parquet", **options)


def test_an_empty_object_hides_no_prefix(bucket):
    url, system = bucket
    system.pipe({f"{url}/day2/a.jsonl": shard_bytes(0), f"{url}/day2": b""})
    for number, name in enumerate(["day2", "day2/", "", "day*"]):
        assert embed_to_folder(T, f"{url}/{name}", f"out{number}", **READ) == 5
        assert len([n for n in os.listdir(f"out{number}") if n[0] != "_"]) == 1


def test_an_output_whose_name_looks_like_a_pattern(tmp_path):
    write("in/g[1].jsonl", shard_bytes(0))
    embed_to_folder(T, "in", f"memory://{tmp_path.name}", **READ)
    assert fsspec.filesystem("memory").isfile(f"{tmp_path.name}/g[1].parquet")


class Site(Handler):
    """Its `objects` are the content or the redirect for each exact request target."""

    def answer(self):
        found = self.objects.get(self.path)
        if isinstance(found, str):
            return self.send(302, headers={"Location": found})
        if found is None:
            return self.fail(404)
        kind = {"Content-Type": "text/html"} if self.path.endswith("/") else {}
        self.send_content(found, {"ETag": str(10**17 + sum(found) % 97), **kind})


@pytest.fixture
def site():
    pytest.importorskip("requests")
    with StoreServer(Site) as server:
        yield server


def test_a_redirect_to_a_signed_url(site):
    signed = "/cdn?name=UTF-8%27%27a%2Fb&Signature=x"
    site.objects |= {"/a.jsonl": site.url + signed, signed: shard_bytes(0)}
    assert embed_files(T, f"{site.url}/a.jsonl", "out.parquet", **READ) == 5


@pytest.mark.parametrize("name, sent", [("a b", "a%20b"), ("é", "%C3%A9")])
def test_a_redirect_that_is_not_encoded(site, name, sent):
    target = f"/{name}.jsonl".encode().decode("latin-1")  # the server then sends it in UTF-8
    site.objects |= {"/a.jsonl": target, f"/{sent}.jsonl": shard_bytes(0)}
    assert embed_files(T, f"{site.url}/a.jsonl", "out.parquet", **READ) == 5


def test_an_etag_that_looks_like_a_time_is_not_rounded(site):
    for content in (shard_bytes(0), shard_bytes(0).replace(b"w", b"v", 1)):
        site.objects["/a.jsonl"] = content
        site.requests.clear()
        embed_to_folder(T, f"{site.url}/a.jsonl", "out", **READ)
        assert len(site.requests) > 1


def test_retry_after(site, monkeypatch):
    site.objects["/a.jsonl"], pauses = shard_bytes(0), []
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=pauses.append))
    waits = iter(["100", "86400"])
    site.refuse = lambda _: len(site.requests) < 3 and (429, "Busy", {"Retry-After": next(waits)})
    assert embed_files(T, f"{site.url}/a.jsonl", "out.parquet", **READ) == 5
    assert pauses == [100, 600]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends SIGINT")
def test_ctrl_c_ends_a_stalled_download(site):
    stalled, released = threading.Event(), threading.Event()

    def stall(request):
        if request.where == "/b" and request.headers["Range"] != "bytes=0-0":
            stalled.set()
            released.wait(100)

    site.objects, site.refuse = {"/a": shard_bytes(0), "/b": shard_bytes(1)}, stall
    line = f"-m sparsejl embed {site.url}/a {site.url}/b --text-column text -k 8 --output-dir out"
    with subprocess.Popen(
        [sys.executable, *line.split()],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert stalled.wait(60)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130  # the download would time out only after a minute
        finally:
            released.set()


@pytest.fixture
def ftp(tmp_path):
    pytest.importorskip("pyftpdlib")
    from pyftpdlib import authorizers, handlers, servers

    class OneUser(handlers.FTPHandler):
        authorizer = authorizers.DummyAuthorizer()
        authorizer.add_user("user", "dummy-password", str(tmp_path), perm="elradfmw")

    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
    server = servers.ThreadedFTPServer(("127.0.0.1", 0), OneUser)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    yield f"ftp://user:dummy-password@127.0.0.1:{server.address[1]}", {"timeout": 20}
    server.close_all()


@pytest.fixture
def sftp(tmp_path):
    pytest.importorskip("paramiko")
    ssh = pytest.importorskip("asyncssh")

    class AnyPassword(ssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return True

    async def listen():
        return await ssh.listen(
            "127.0.0.1",
            0,
            server_factory=AnyPassword,
            server_host_keys=[ssh.generate_private_key("ssh-ed25519")],
            sftp_factory=lambda channel: ssh.SFTPServer(channel, chroot=bytes(tmp_path)),
        )

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(listen())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    options = {"look_for_keys": False, "allow_agent": False}
    yield f"sftp://user:dummy-password@127.0.0.1:{server.get_port()}", options
    loop.call_soon_threadsafe(server.close)


@pytest.mark.parametrize("scheme", ["ftp", "sftp"])
def test_drivers_with_one_connection_serve_several_jobs(scheme, request):
    url, options = request.getfixturevalue(scheme)
    for number in range(8):
        write(f"in/{number}.jsonl", shard_bytes(number, 90))
    for _ in range(2):
        n_rows = embed_to_folder(
            T, f"{url}/in", f"{url}/out", n_jobs=3, storage_options=options, **READ
        )
        assert n_rows == 720
    assert len(vectors_in("out")) == 720


def test_a_name_that_a_driver_would_cut_is_refused(ftp):
    url, options = ftp
    write("in/page?id=1.jsonl", shard_bytes(0))
    with pytest.raises(ValueError, match="would cut that name"):
        embed_to_folder(T, "in", f"{url}/out", storage_options=options, **READ)


@on("hf")
def test_a_bucket_of_the_hub(store):
    server, _, options = store
    server.objects |= {f"data/{n}.jsonl": shard_bytes(n) for n in range(30)}
    assert embed_to_folder(T, "hf://buckets/a/b/data", "out", n_jobs=1, **options) == 150
    assert sum("/tree" in path for _, path in server.requests) < 10
    server.objects["data/0.jsonl"] = shard_bytes(0).replace(b'"id": 0', b'"id": 9')
    embed_to_folder(T, "hf://buckets/a/b/data", "out", **options)
    assert_same_bits(vectors_in("out/0.parquet")[-1], T.transform(texts_of(0)[0]))


def test_a_web_file_that_changes_after_it_was_listed(site):
    def change(_):
        site.objects["/a.jsonl"] = shard_bytes(len(site.requests) > 1)

    site.refuse = change
    with pytest.raises(OSError, match="changed while"):
        embed_files(T, f"{site.url}/a.jsonl", "out.parquet", **READ)


@pytest.mark.parametrize("answer", [(202,), (416, "Refused", {"Content-Range": "bytes */50"})])
def test_an_odd_answer_is_no_empty_file(site, answer):
    site.refuse = lambda _: answer
    with pytest.raises(ConnectionError, match=str(answer[0])):
        embed_files(T, f"{site.url}/a.jsonl", "out.parquet", **READ)
