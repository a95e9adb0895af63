"""Fetches meshes as clients do, and checks their shape and when they are made."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import bucket
import DracoPy
import numpy as np
import pytest
import requests
import trimesh
from cloudvolume import CloudVolume
from harness import eventually, open_share


def stored(site, kind):
    return {
        path: path.stat().st_mtime_ns
        for path in site.folder.glob(f"tables/*/meshes/*/{kind}/**/*")
        if path.is_file()
    }


def voxel_volume(server, demo, root):
    return sum(demo.size[id] for id in server.leaves(root)) * demo.resolution.prod()


@pytest.mark.parametrize("authenticates", [False, True])
def test_cloudvolume_fetches_roots_and_l2_nodes_before_and_after_edits(server, demo):
    volume, pair = CloudVolume(server.source, secrets=server.token, progress=False), demo.false_splits[0]

    def check(root):
        fetched = volume.mesh.get(root)[root]
        as_welded_by_client = trimesh.Trimesh(fetched.vertices, fetched.faces, process=False)
        assert open_share(as_welded_by_client) < 0.01
        mean_shift_nm = (
            voxel_volume(server, demo, root) - as_welded_by_client.volume
        ) / as_welded_by_client.area
        assert abs(mean_shift_nm) < 8
        assert open_share(server.mesh(root)) == 0
        l2_id = server.leaves(root, stop_layer=2)[0]
        assert volume.mesh.get(l2_id)[l2_id] == volume.mesh.get(l2_id, bypass=True)[l2_id]
        chunk = volume.meta.decode_chunk_position(l2_id) * [64, 64, 32] + demo.offset
        within = volume.mesh.get(l2_id)[l2_id].vertices / demo.resolution - chunk
        assert (within >= 0).all() and (within <= [64, 64, 32]).all()

    old = server.roots(pair)
    check(old[0])
    merge = server.post("merge", demo.merge(pair))
    check(merge["new_root_ids"][0])
    assert server.mesh(merge["new_root_ids"][0]).body_count == 1
    split = server.post("split", demo.split(demo.false_merges[0]))
    for root in (
        split["new_root_ids"]
        + server.post("undo", {"operation_id": merge["operation_id"]})["new_root_ids"]
        + old
    ):
        check(root)


def test_a_viewer_gets_few_fragments_and_keeps_those_that_an_edit_did_not_touch(server, demo):
    pair = demo.false_merges[0]
    root = server.root(pair[0])
    keyed, l2_fragments = (
        server.fragments(root, verify=1, prepend_seg_ids=1),
        server.fragments(root, start_layer=2),
    )
    assert len(keyed) * 3 < len(l2_fragments) == len(server.leaves(root, stop_layer=2))
    assert keyed == [f"~{name.split(':')[0]}:{name}" for name in server.fragments(root)]
    assert np.array_equal(server.mesh(root).vertices, server.mesh(root, start_layer=2).vertices)
    assert server.fragments(pair[0]) == []

    reply = server.http.get(server.fragment_url(l2_fragments[0]))
    assert "immutable" in reply.headers["Cache-Control"]
    assert DracoPy.decode(reply.content).encoding_options.quantization_bits < 16
    assert server.http.get(server.fragment_url("").replace("dynamic/", "info")).json()["sharding"].keys() == {
        "2",
        "3",
        "4",
    }
    for missing in (
        l2_fragments[0] + "0",
        f"{(2 << 56) + 9999}:0:0-64_0-64_0-32",
        f"{root}:0:0-512_0-512_0-256",
        "../initial/2/0-0.shard",
    ):
        assert server.http.get(server.fragment_url(missing)).status_code == 404

    after = [
        name
        for new in server.post("split", demo.split(pair))["new_root_ids"]
        for name in server.fragments(new, start_layer=2)
    ]
    assert 1 <= len(set(l2_fragments) - set(after)) <= 3


def test_an_edit_remeshes_only_its_new_nodes_unasked(server, site, demo):
    site.run("mesh", "demo")
    (root,) = server.post("merge", demo.merge(demo.false_splits[0]))["new_root_ids"]
    born = server.post("root_timestamps", {"node_ids": [root]})["timestamp"][0]
    nodes = {id for layer in (2, 3, 4) for id in server.leaves(root, stop_layer=layer)}
    new = set(server.get("valid_nodes", {"node_ids": list(nodes)}, start_timestamp=born)["valid_roots"])
    eventually(lambda: {path.name for path in stored(site, "nodes")} == set(map(str, new)))


def test_a_fragment_is_made_once_however_many_ask(site, demo):
    reads = []

    def slowly(path):
        if "/ws/16" in path:
            reads.append(path)
            time.sleep(0.05)

    with bucket.serving(demo.folder.parent, slowly) as environment:
        site.environment.update(environment)
        site.run("import", "s3://dataset/dataset.yml", "--name", "demo", "--edges-only")
        reads.clear()
        with site.serve() as server, site.serve() as other, ThreadPoolExecutor(8) as pool:
            url = server.fragment_url(server.fragments(server.root(demo.false_merges[0][0], stop_layer=2))[0])
            (content,) = {reply.content for reply in pool.map(requests.get, [url] * 16)}
            assert requests.get(url.replace(server.url, other.url)).content == content
    assert len(reads) == len(set(reads)) > 0


def test_meshing_ahead_is_sharded_resumes_and_gives_what_is_made_on_demand(server, site, demo):
    root = server.root(demo.false_merges[0][0])
    on_demand = server.mesh(root)
    shutil.rmtree(next(site.folder.glob("tables/*/meshes/*/nodes")))

    process = site.start("mesh", "demo", "--shard", "0/2")
    while len(stored(site, "packs")) < 10 and process.poll() is None:
        time.sleep(0.005)
    process.kill()
    process.communicate()
    kept = {path: stamp for path, stamp in stored(site, "packs").items() if not path.name.startswith(".")}
    site.run("mesh", "demo", "--shard", "0/2")
    assert site.run("mesh", "demo", "--shard", "1/2")["fragments"] > 0
    assert site.run("mesh", "demo")["fragments"] == 0
    assert kept.items() <= stored(site, "packs").items() and len(stored(site, "packs")) < 200

    with site.serve() as other:
        assert np.array_equal(other.mesh(root).triangles, on_demand.triangles)
    assert stored(site, "nodes") == {}
    for pack in stored(site, "packs"):
        pack.write_bytes(bytes(byte ^ (at % 97 == 0) for at, byte in enumerate(pack.read_bytes())))
    with site.serve() as other:
        assert np.array_equal(other.mesh(root).triangles, on_demand.triangles)


def test_a_coarser_scale_can_be_meshed(site, demo, tmp_path):
    copy = shutil.copytree(demo.folder, tmp_path / "copy")
    fine = CloudVolume(f"file://{copy}/ws", progress=False)
    fine.add_scale([2, 2, 1], chunk_size=[32, 32, 32])
    fine.add_scale([3, 3, 1])
    fine.commit_info()
    coarse = CloudVolume(f"file://{copy}/ws", mip=1, progress=False)
    coarse[:, :, :] = np.array(fine[:, :, :])[::2, ::2]
    site.run("import", copy / "dataset.yml", "--name", "demo")
    assert "finer" in site.refusal("mesh", "demo", "--scale", 2)
    assert "no scale 3" in site.refusal("mesh", "demo", "--scale", 3)
    with site.serve() as server:
        root, old_url = server.root(demo.false_merges[0][0]), server.fragment_url("")
        old_name = server.fragments(root)[-1]
        site.run("mesh", "demo", "--scale", 1, "--max-error", 0, "--max-layer", 3)
        assert server.fragment_url("") != old_url and server.http.get(old_url + old_name).ok
        assert max(int(name.split(":")[0]) >> 56 for name in server.fragments(root)) == 3
        mesh = server.mesh(root)
        assert (mesh.vertices % [16, 16, 20] == 0).all() and open_share(mesh) < 0.001
        assert mesh.volume == pytest.approx(voxel_volume(server, demo, root), rel=0.05)
        assert len(
            CloudVolume(server.source, secrets="0" * 32, progress=False).mesh.get(root)[root].faces
        ) == len(mesh.faces)


def test_a_node_without_a_surface_is_drawn_as_nothing(site, demo, tmp_path):
    copy = shutil.copytree(demo.folder, tmp_path / "copy")
    shutil.rmtree(copy / "ws/16_16_40")
    site.run("import", copy / "dataset.yml", "--name", "demo")
    with site.serve() as server:
        pair = demo.false_merges[0]
        root = server.root(pair[0])
        assert server.mesh(root).area == server.mesh(root, start_layer=2).area == 0
        assert (
            len(CloudVolume(server.source, secrets="0" * 32, progress=False).mesh.get(root)[root].faces) > 0
        )
        path = server.post("graph/find_path", demo.merge(pair))
        assert path["failed_l2_ids"] == path["l2_path"] and path["centroids_list"] == []


def test_a_neuron_is_exported_in_each_format(server, site, demo, tmp_path):
    pair, start = demo.false_splits[0], time.time()
    before = server.mesh(server.root(pair[0]))
    after = server.mesh(server.post("merge", demo.merge(pair))["new_root_ids"][0])
    for name, expected, options in [
        ("a.obj", after, ()),
        ("a.PLY", after, ()),
        ("a.gltf", after, ()),
        ("a.glb", before, ("--at", start)),
    ]:
        site.run("export", "demo", "--root", pair[0], "--mesh", tmp_path / name, *options)
        mesh = trimesh.load_mesh(tmp_path / name, process=False)
        assert np.array_equal(np.unique(mesh.vertices, axis=0), expected.vertices)
        assert mesh.volume == pytest.approx(expected.volume) and open_share(mesh) == 0
    assert ".obj" in site.refusal("export", "demo", "--root", pair[0], "--mesh", tmp_path / "a.stl")
