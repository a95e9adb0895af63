"""Reads voxels through the server with stock cloud-volume."""

import time

import numpy as np
import pytest
from cloudvolume import CloudVolume

pytestmark = pytest.mark.parametrize("authenticates", [False, True])


def agglomerated(server, supervoxels, **query):
    ids, places = np.unique(supervoxels, return_inverse=True)
    return np.array(server.roots(ids, **query), np.uint64)[places].reshape(supervoxels.shape)


def test_cutouts_show_roots_now_and_at_a_past_time(server, demo, site, tmp_path):
    volume, pair = CloudVolume(server.source, secrets=server.token, progress=False), demo.false_splits[0]
    supervoxels = np.array(CloudVolume(f"file://{demo.folder}/ws", progress=False)[:, :, :])
    assert np.array_equal(volume.download(volume.bounds, agglomerate=False), supervoxels)
    before = agglomerated(server, supervoxels)
    # The client rounds times up to whole seconds.
    past = int(time.time()) + 1
    time.sleep(past - time.time())
    old = server.roots(pair)
    (new,) = server.post("merge", demo.merge(pair))["new_root_ids"]
    after = np.where(np.isin(before, np.array(old, np.uint64)), np.uint64(new), before)

    assert np.array_equal(volume.download(volume.bounds, agglomerate=True), after)
    assert np.array_equal(volume.download(volume.bounds, agglomerate=True, timestamp=past), before)
    assert np.array_equal(volume.download(volume.bounds, segids=[new]) != 0, after == new)
    assert set(volume.get_leaves(new, volume.bounds, 0)) == set(supervoxels[after == new])

    for expected, options in [(after, ()), (before, ("--at", past))]:
        site.run("export", "demo", "--labels", tmp_path / "labels.npy", *options)
        assert np.array_equal(np.load(tmp_path / "labels.npy"), expected[..., 0].T)


def test_a_chunk_lists_its_layer_2_nodes_of_any_time(server, demo):
    volume, (a, b) = CloudVolume(server.source, secrets=server.token, progress=False), demo.false_merges[0]
    server.post("split", demo.split((a, b)))
    chunk = server.root(a, stop_layer=2) >> 26 << 26
    members = volume.get_chunk_mappings(chunk)
    here = [id for id in demo.truth if id >> 26 == a >> 26]
    found = {int(id): int(l2_id) for l2_id, ids in members.items() for id in ids}
    assert found == dict(zip(here, server.roots(here, stop_layer=2), strict=True))
    listed = server.get(f"l2_chunk_children/{chunk}")["l2_chunk_children"]
    assert {id: int(l2_id) for l2_id, ids in listed.items() for id in ids} == found


def test_many_ids_at_once_come_gzipped(server, demo):
    volume = CloudVolume(server.source, secrets=server.token, progress=False)
    # The client drops repeats, so most of these are unknown ids.
    ids = [*demo.truth, *range((1 << 56) + 10_000, (1 << 56) + 250_000)]
    assert volume.get_roots(ids).tolist() == server.roots(demo.truth) + [0] * 240_000
