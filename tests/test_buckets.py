"""Reads and writes buckets and web servers through stand-ins that have the habits of the real ones."""

import gzip
import json
import re
import socket
import time
from collections import Counter
from contextlib import ExitStack

import bucket
import numpy as np
import pytest
import tensorstore
import volumes
from harness import Site
from volumes import ingest, is_same_partition, refusal, roots, saved

# The first chunk of each stored volume is empty, so it has no file.
LABELS = volumes.cells((8, 32, 32), 5).astype(np.uint32)
LABELS[:, :16, :16] = 0
SHARDING = {
    "@type": "neuroglancer_uint64_sharded_v1",
    "hash": "identity",
    "preshift_bits": 0,
    "minishard_bits": 1,
    "shard_bits": 1,
}


def write_volume(path, array, driver, **spec):
    spec = {"driver": driver, "kvstore": f"file://{path}/", **spec}
    tensorstore.open(spec, create=True, dtype=array.dtype, shape=array.shape).result().write(array).result()


@pytest.fixture
def folder(tmp_path):
    """Holds the bucket `lab`, with the labels in several formats."""
    lab = tmp_path / "buckets/lab"
    scale = {"resolution": [10, 10, 10], "chunk_size": [16, 16, 8], "encoding": "raw"}
    for name, more in [("precomputed", {}), ("sharded", {"sharding": SHARDING})]:
        write_volume(lab / name, LABELS.T[..., None], "neuroglancer_precomputed", scale_metadata=scale | more)
    write_volume(
        lab / "zarr", LABELS, "zarr", metadata={"chunks": [8, 16, 16], "dtype": "<u4", "fill_value": 0}
    )
    saved(lab / "labels.npy", LABELS)
    assert len(list(lab.glob("precomputed/*/*"))) == len(list(lab.glob("zarr/0*"))) == 3
    return lab.parent


@pytest.fixture
def serve(folder):
    """Gives a function that starts a server of the buckets, which runs until the test ends."""
    with ExitStack() as servers:
        yield lambda handler=bucket.Handler: servers.enter_context(bucket.server(folder, handler))


class Metadata(bucket.Handler):
    """Hands out a token, as the metadata server of one of Google's machines does."""

    def do_GET(self):
        self.answer(200, json.dumps({"access_token": "of-the-machine", "expires_in": 3600}).encode())


@pytest.fixture
def metadata(serve):
    return serve(Metadata)


@pytest.fixture
def home(tmp_path):
    return tmp_path / "home"


@pytest.fixture
def client(tmp_path, home, metadata):
    """Gives a function that makes a site without credentials, which takes a server for both clouds.

    The metadata servers are replaced too, and a request to a real service would end at the proxy.
    """

    def client(server, **environment):
        home.mkdir(exist_ok=True)
        loopback = {
            "AWS_ENDPOINT": server.url,
            "AWS_METADATA_ENDPOINT": metadata.url,
            "GOOGLE_BASE_URL": server.url,
            "GCE_METADATA_HOST": metadata.url.removeprefix("http://"),
            "GCE_METADATA_IP": metadata.url.removeprefix("http://"),
            "HTTPS_PROXY": metadata.url,
        }
        site = Site(tmp_path / "data", HOME=str(home), **loopback, **environment)
        for name in ("CLOUD_FILES_DIR", "CLOUD_VOLUME_DIR", "SERVICE_ACCOUNT"):
            site.environment.pop(name, None)
        return site

    return client


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return str(path)


def assert_reads_labels(site, location, *options):
    ingest(site, "t", "--labels", location, *options)
    assert is_same_partition(roots(site, "t"), LABELS)


class Compressing(bucket.Handler):
    """Gzips replies on the fly and sends them in chunks, as nginx does. It then ignores a range."""

    def do_GET(self):
        if "gzip" not in self.headers.get("Accept-Encoding", ""):
            return super().do_GET()
        exists = self.place().is_file()
        body = gzip.compress(self.place().read_bytes() if exists else b"<html>Not Found</html>")
        self.send_response(200 if exists else 404)
        self.send_header("Content-Encoding", "gzip")
        self.send_header("Transfer-Encoding", "chunked")
        self.send_header("ETag", '"0"')
        self.send_header("Last-Modified", "Thu, 01 Jan 2026 00:00:00 GMT")
        self.end_headers()
        for part in (body[:10], body[10:], b""):
            self.wfile.write(b"%x\r\n%s\r\n" % (len(part), part))
        return None


@pytest.mark.parametrize("name", ["precomputed", "sharded", "zarr", "labels.npy"])
def test_a_web_server_may_compress_its_replies_and_its_error_pages(serve, client, name):
    server = serve(Compressing)
    assert_reads_labels(client(server), f"{server.url}/lab/{name}")


@pytest.mark.parametrize("name", ["precomputed", "zarr"])
def test_google_may_send_a_gzipped_object_without_its_length(serve, client, name):
    assert_reads_labels(client(serve(Compressing)), f"gs://lab/{name}")


@pytest.fixture
def writing_to_google(tmp_path):
    affinities = saved(tmp_path / "affinities.npy", volumes.affinities_of(LABELS))
    return ("--affinities", affinities, "--save-affinities", "gs://lab/affinities")


@pytest.mark.parametrize("switch", [None, "", "0", "false"])
def test_a_write_to_google_without_credentials_gives_advice_and_asks_no_metadata_server(
    serve, client, metadata, writing_to_google, switch
):
    server = serve()
    site = client(server, **({} if switch is None else {"CHUNKEDGRAPH_CLOUD_METADATA": switch}))
    error = refusal(site, *writing_to_google)
    assert "GOOGLE_APPLICATION_CREDENTIALS" in error and "CHUNKEDGRAPH_CLOUD_METADATA=1" in error
    assert metadata.requests == [] and all(request.method == "GET" for request in server.requests)


def test_the_account_of_the_machine_is_used_when_that_is_allowed(serve, client, folder, writing_to_google):
    server = serve()
    site = client(server, CHUNKEDGRAPH_CLOUD_METADATA="1", GOOGLE_CLOUD_QUOTA_PROJECT="payer")
    ingest(site, "t", *writing_to_google)
    assert (folder / "lab/affinities/info").exists()
    sent = {(each.headers["Authorization"], each.headers["x-goog-user-project"]) for each in server.requests}
    assert sent == {("Bearer of-the-machine", "payer")}


@pytest.mark.parametrize("kind", ["external_account", "impersonated_service_account"])
def test_google_credentials_of_another_kind_allow_public_reads_and_are_named_on_a_write(
    serve, client, metadata, home, writing_to_google, kind
):
    put(home / ".config/gcloud/application_default_credentials.json", {"type": kind})
    site = client(serve())
    assert_reads_labels(site, "gs://lab/precomputed")
    assert f"of the kind {kind}" in refusal(site, *writing_to_google)
    assert metadata.requests == []


def test_a_google_secret_for_one_bucket_comes_before_the_default_credentials(serve, client, home, tmp_path):
    put(home / ".cloudvolume/secrets/lab-google-secret.json", {"type": "external_account"})
    default = put(tmp_path / "key.json", {"type": "external_account"})
    site = client(serve(Private), GOOGLE_APPLICATION_CREDENTIALS=default)
    assert "lab-google-secret.json holds" in refusal(site, "--labels", "gs://lab/zarr")
    assert "key.json holds" in refusal(site, "--labels", "gs://other/zarr")


class Unlistable(bucket.Handler):
    """May be read but not listed, and so does not tell whether a key is missing or forbidden."""

    def do_GET(self):
        return super().do_GET() if self.place().is_file() else self.answer(403)


class Private(bucket.Handler):
    def do_GET(self):
        return super().do_GET() if "Authorization" in self.headers else self.answer(403)


@pytest.mark.parametrize("name", ["precomputed", "zarr", "labels.npy"])
def test_a_public_bucket_may_answer_403_for_a_missing_key(serve, client, name):
    assert_reads_labels(client(serve(Unlistable)), f"s3://lab/{name}")


def test_with_credentials_a_forbidden_chunk_is_not_taken_for_background(serve, client):
    site = client(serve(Unlistable), AWS_ACCESS_KEY_ID="key", AWS_SECRET_ACCESS_KEY="secret")
    error = refusal(site, "--labels", "s3://lab/precomputed")
    assert "403" in error and "0-16_0-16_0-8" in error


def test_a_private_bucket_without_credentials_gives_advice(serve, client, metadata):
    assert "~/.aws/credentials" in refusal(client(serve(Private)), "--labels", "s3://lab/precomputed")
    assert metadata.requests == []


def test_each_range_of_a_sharded_volume_is_fetched_once(serve, client):
    server = serve()
    assert_reads_labels(client(server), "s3://lab/sharded", "--chunk-size", "8,8,8")
    ranges = Counter((each.path, each.headers["Range"]) for each in server.requests if ".shard" in each.path)
    # There are three chunks, and each of the four minishards has an index and an entry that points to it.
    assert set(ranges.values()) == {1} and len(ranges) <= 3 + 2 * 4


def profile(name, key, **more):
    settings = {"aws_access_key_id": key, "aws_secret_access_key": "secret", **more}
    return f"[{name}]\n" + "".join(f"{setting} = {value}\n" for setting, value in settings.items())


def signers(server):
    """Returns each key and region that the server's requests were signed with, and forgets the requests."""
    requests, server.requests = server.requests, []
    return {re.search(r"=(\w+)/\d+/([\w-]+)/", each.headers["Authorization"]).groups() for each in requests}


def test_aws_keys_are_found_in_order(serve, client, home):
    server = serve(Private)
    site = client(server)

    def assert_signs_with(key, region):
        ingest(site, key, "--labels", "s3://lab/labels.npy")
        assert signers(server) == {(key, region)}

    def put_secret(name, key):
        put(
            home / ".cloudvolume/secrets" / name,
            {"AWS_ACCESS_KEY_ID": key, "AWS_SECRET_ACCESS_KEY": "secret"},
        )

    put_secret("aws-secret.json", "cloudvolume")
    assert_signs_with("cloudvolume", "us-east-1")
    put(home / ".aws/credentials", profile("default", "default") + profile("work", "work"))
    put(home / ".aws/config", "[default]\nregion = eu-west-1\n[profile work]\nregion = eu-west-2\n")
    assert_signs_with("default", "eu-west-1")
    site.environment["AWS_PROFILE"] = "work"
    assert_signs_with("work", "eu-west-2")
    put_secret("lab-aws-secret.json", "bucket")
    assert_signs_with("bucket", "eu-west-2")
    site.environment.update(AWS_ACCESS_KEY_ID="variable", AWS_SECRET_ACCESS_KEY="secret")
    assert_signs_with("variable", "eu-west-2")


def test_a_profile_named_after_a_bucket_lets_one_command_use_two_services(serve, client, folder, home):
    usual, own = serve(Private), serve(Private)
    (folder / "images").mkdir()
    saved(folder / "images/image.npy", volumes.image_of(LABELS))
    put(home / ".aws/credentials", profile("lab", "own", region="basement", endpoint_url=own.url))
    site = client(usual, AWS_ACCESS_KEY_ID="usual", AWS_SECRET_ACCESS_KEY="secret")
    assert_reads_labels(site, "s3://lab/zarr", "--image", "s3://images/image.npy")
    assert (signers(usual), signers(own)) == ({("usual", "us-east-1")}, {("own", "basement")})


def test_a_profile_without_a_key_neither_replaces_nor_borrows_another(serve, client, home):
    server = serve(Private)
    put(home / ".aws/config", "[profile lab]\nregion = elsewhere\n")
    put(
        home / ".cloudvolume/secrets/aws-secret.json",
        {"AWS_ACCESS_KEY_ID": "a", "AWS_SECRET_ACCESS_KEY": "b"},
    )
    assert "profile absent" in refusal(
        client(server, AWS_PROFILE="absent"), "--labels", "s3://lab/labels.npy"
    )
    assert_reads_labels(client(server), "s3://lab/labels.npy")


def test_a_host_that_has_never_answered_is_not_retried_for_minutes(serve, client):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = "http://{}:{}/labels.npy".format(*closed.getsockname())
        assert address in refusal(client(serve()), "--labels", address, "--retry-seconds", 86_400)


def slowing_down(seconds):
    """Returns a handler that answers 503 for that long after the first request."""

    class SlowingDown(bucket.Handler):
        end = None

        def do_GET(self):
            SlowingDown.end = SlowingDown.end or time.monotonic() + seconds
            return super().do_GET() if time.monotonic() > SlowingDown.end else self.answer(503, b"SlowDown")

    return SlowingDown


def test_a_command_outlasts_a_spell_of_503(serve, client):
    assert_reads_labels(client(serve(slowing_down(4))), "s3://lab/labels.npy")


def test_a_command_gives_up_after_the_retry_time(serve, client):
    server, labels = serve(slowing_down(3600)), ("--labels", "s3://lab/labels.npy")
    assert "503" in refusal(client(server), *labels, "--retry-seconds", 1)
    assert "503" in refusal(client(server, CHUNKEDGRAPH_RETRY_SECONDS="0"), *labels)


def test_work_files_are_deleted_in_bulk(serve, folder, home, emulator):
    server = serve()
    site = Site("s3://lab/data", emulator, HOME=str(home), **bucket.environment(server))
    ingest(site, "t", "--labels", folder / "lab/labels.npy", "--chunk-size", "8,8,8")
    assert len({each.path for each in server.requests if each.method == "PUT" and "/work/" in each.path}) > 50
    assert not [file for file in folder.glob("lab/data/volumes/t/*/work/**/*") if file.is_file()]
    assert len([each for each in server.requests if each.method in ("POST", "DELETE")]) <= 5
