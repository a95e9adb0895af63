"""Tests the command line with imports that are remote, killed or faulty, and with other misuse."""

import json
import shutil
import signal
import socket
import threading

import bucket
import numpy as np
import pytest
from cloudvolume import CloudVolume
from cloudvolume.datasource.precomputed.sharding import ShardingSpecification


@pytest.fixture
def copy(demo, tmp_path):
    return shutil.copytree(demo.folder, tmp_path / "copy")


@pytest.mark.both_stores
def test_an_import_from_a_bucket_is_killed_is_not_served_and_resumes(server, site, demo):
    reads, halfway, killed = [], threading.Event(), threading.Event()

    def stall(path):
        reads.extend([path] if "/ws/16" in path else [])
        if len(reads) > 120:
            halfway.set()
            killed.wait()

    with bucket.serving(demo.folder.parent, stall) as environment:
        site.environment.update(environment)
        command = ("import", "s3://dataset/dataset.yml", "--name", "remote", "--copy-volume")
        process = site.start(*command)
        assert halfway.wait(60)
        process.kill()
        process.communicate()
        killed.set()
        assert "not complete" in server.send("GET", "/segmentation/table/remote/info").json()["message"]
        assert "not complete" in site.refusal("check", "remote")
        reads.clear()
        assert site.run(*command) == {**site.run("check", "demo"), "table": "remote"}
        assert not any("128-192_64-128_32-64" in path and not path.endswith(".gz") for path in reads)

    expected, pair = server.roots(demo.truth), demo.false_splits[0]
    server.table = "remote"
    assert server.roots(demo.truth) == expected
    # The bucket is gone, so these voxels come from the copy.
    assert server.post("roots_from_coords", [demo.nm(end).tolist() for end in pair])[
        "root_ids"
    ] == server.roots(pair)


def test_a_sharded_volume_is_read_and_served(site, demo, copy):
    plain = CloudVolume(f"file://{demo.folder}/ws", progress=False)
    info, labels = json.loads((copy / "ws/info").read_text()), np.array(plain[:, :, :])
    sharding = ShardingSpecification("neuroglancer_uint64_sharded_v1", 2, "identity", 6, 0, "gzip", "gzip")
    info["scales"][0]["sharding"] = sharding.to_dict()
    shutil.rmtree(copy / "ws")
    sharded = CloudVolume(f"file://{copy}/ws", info=info, progress=False)
    sharded.commit_info()
    sharded[:, :, :] = labels
    assert site.run("import", copy / "dataset.yml", "--name", "demo")["supervoxels"] == len(demo.truth)
    with site.serve() as server:
        served = CloudVolume(server.source, secrets="0" * 32, progress=False)
        assert np.array_equal(served.download(served.bounds, agglomerate=False), labels)


def cut_short(path, keep=0.5):
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * keep)])


def rewrite(old, new):
    return lambda copy: (copy / "dataset.yml").write_text(
        (copy / "dataset.yml").read_text().replace(old, new)
    )


EDGES = "edges/edges_2_2_1.proto.zst"


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda copy: cut_short(copy / EDGES), f"{EDGES} is truncated"),
        (lambda copy: cut_short(copy / EDGES, 0), f"{EDGES} is truncated"),
        (lambda copy: (copy / EDGES).unlink(), f"{EDGES} is missing"),
        (lambda copy: [file.unlink() for file in copy.glob("*/*_2_2_1.proto*")], f"{EDGES} is missing"),
        (
            lambda copy: cut_short(copy / "components/components_2_2_1.proto"),
            "components_2_2_1.proto is truncated",
        ),
        (lambda copy: cut_short(next(copy.glob("ws/*/*"))), "is truncated"),
        (lambda copy: (copy / "ws/info").unlink(), "ws/info does not exist"),
        (lambda copy: (copy / "dataset.yml").unlink(), "dataset.yml does not exist"),
        (lambda copy: (copy / "dataset.yml").write_text(""), "data_source"),
        (rewrite("EDGES: edges", "EDGES: nowhere"), "no such folder"),
        (rewrite("EDGES: edges", "EDGES: components"), "edges_X_Y_Z"),
        (rewrite("  WATERSHED: ws\n", ""), "WATERSHED"),
        (rewrite("[64, 64, 32]", "[64, 64]"), "CHUNK_SIZE"),
        (rewrite("[64, 64, 32]", "[64, 0, 32]"), "CHUNK_SIZE"),
        (rewrite("[64, 64, 32]", "[64, 64, 64]"), "chunk size"),
        (rewrite("SPATIAL_BITS: 10", "SPATIAL_BITS: 8"), "spatial bits"),
        (rewrite("SPATIAL_BITS: 10", "FANOUT: 3"), "FANOUT"),
    ],
)
def test_a_bad_dataset_is_named_and_leaves_nothing(site, copy, harm, cause):
    harm(copy)
    assert cause in site.refusal("import", copy / "dataset.yml", "--name", "demo")
    assert "no table demo" in site.refusal("check", "demo")
    assert not any(site.folder.glob("tables/*"))


@pytest.mark.both_stores
def test_an_import_that_fails_half_way_frees_its_name(site, demo, copy):
    cut_short(copy / EDGES)
    assert "is truncated" in site.refusal("import", copy / "dataset.yml", "--name", "demo")
    assert "no table demo" in site.refusal("check", "demo") and not any(site.folder.glob("tables/*"))
    assert site.run("import", demo.yml, "--name", "demo") == site.run("check", "demo")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_the_description_may_be_saved_as_windows_does(site, demo, copy, encoding):
    text = "# café\n" + (copy / "dataset.yml").read_text()
    (copy / "dataset.yml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert site.run("import", copy / "dataset.yml", "--name", "demo")["supervoxels"] == len(demo.truth)


def test_misuse_is_refused_in_one_sentence(server, site, demo, tmp_path):
    out = tmp_path / "out.npy"
    for arguments, cause in [
        (("import", demo.yml, "--name", "demo"), "exists already"),
        (("import", demo.yml, "--name", "../x"), "name must be"),
        (
            ("serve", "--tls-cert", "absent.pem", "--tls-key", "absent.pem", "--listen", "127.0.0.1:0"),
            "absent.pem",
        ),
        (("token", "--user", " ", "--role", "view"), "name"),
        (("token", "--user", "x", "--role", "view", "--table", "absent"), "no table absent"),
        (("serve", "--no-auth", "--listen", "0.0.0.0:0"), "only on loopback"),
        (("serve", "--no-auth", "--listen", server.url.removeprefix("http://")), "cannot listen"),
        (("export", "demo", "--labels", out, "--at", "2001-01-01"), "did not exist yet"),
        (("export", "demo", "--labels", out, "--bounds", "0-9_0-9_0-9"), "part of the volume"),
        (("export", "demo", "--labels", tmp_path / "no/out.npy"), "cannot write"),
    ]:
        assert cause in site.refusal(*arguments)
    assert not out.exists()


def test_doubtful_input_is_imported_with_a_warning(site, copy):
    max(copy.glob("components/*"), key=lambda file: file.stat().st_size).write_bytes(b"")
    shutil.rmtree(copy / "ws/16_16_40")
    process = site.start("import", copy / "dataset.yml", "--name", "demo")
    warnings = process.communicate()[1]
    assert (
        process.returncode == 0
        and ".proto is missing or empty" in warnings
        and "has no voxels in" in warnings
    )


def test_a_wrong_chunk_size_is_noticed_without_reading_all_voxels(site, copy):
    rewrite("[64, 64, 32]", "[32, 32, 16]")(copy)
    assert "chunk size" in site.refusal("import", copy / "dataset.yml", "--name", "demo", "--edges-only")


def test_a_volume_that_has_gone_is_not_taken_for_background(site, demo, copy, tmp_path):
    site.run("import", copy / "dataset.yml", "--name", "demo")
    (copy / "ws").rename(copy / "away")
    for command in (["check"], ["mesh"], ["export", "--labels", tmp_path / "out.npy"]):
        assert "no longer there" in site.refusal(*command, "demo")
    with site.serve() as server:
        root = server.root(demo.false_merges[0][0])
        assert server.http.get(server.fragment_url(server.fragments(root)[0])).status_code == 503
        (copy / "away").rename(copy / "ws")
        assert server.mesh(root).area > 0


def test_a_second_signal_stops_a_server_that_a_client_has_stalled(site):
    with (
        site.serve() as server,
        socket.create_connection(server.url.removeprefix("http://").split(":")) as client,
    ):
        client.sendall(b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nhalf")
        assert server.send("GET", "/healthz").ok
        server.process.send_signal(signal.SIGTERM)
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0


def test_a_suspended_holder_of_the_embedded_store_is_reported(site, demo):
    site.load(demo)
    with site.serve() as holder, site.serve() as guest:
        path = f"node/{demo.false_merges[0][0]}/root"
        holder.process.send_signal(signal.SIGSTOP)
        assert "does not answer" in guest.send("GET", path).text
        holder.process.send_signal(signal.SIGCONT)
        assert guest.send("GET", path).ok
