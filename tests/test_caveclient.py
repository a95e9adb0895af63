"""Calls every method of stock CAVEclient's `chunkedgraph` client."""

import re
from datetime import UTC, datetime, timedelta
from itertools import chain, pairwise
from pathlib import Path

import numpy as np
import pytest
from caveclient import CAVEclient
from caveclient.chunkedgraph import ChunkedGraphClient

pytestmark = pytest.mark.parametrize("authenticates", [False, True])
TICK = timedelta(milliseconds=1)


@pytest.fixture
def client(server):
    return CAVEclient(
        "demo", server_address=server.url, auth_token=server.token, write_server_cache=False
    ).chunkedgraph


def merge(client, demo, pair):
    return client.do_merge(list(pair), [demo.voxel[end] for end in pair], resolution=demo.resolution)


@pytest.mark.usefixtures("authenticates")
def test_no_method_is_left_out():
    methods = {name for name in vars(ChunkedGraphClient) if not name.startswith("_")}
    used = set(re.findall(r"client\.(\w+)", Path(__file__).read_text()))
    assert methods - used == {"default_url_mapping", "timestamp"}


def test_the_hierarchy_reads_the_same_up_and_down(client, demo):
    assert client.table_name == "demo" and client.base_resolution == demo.resolution.tolist()
    assert client.segmentation_info["graph"]["n_layers"] == 5
    assert client.cloudvolume_path.endswith("/demo")
    supervoxels = np.array(list(demo.truth))
    roots, l2_ids = client.get_roots(supervoxels), client.get_roots(supervoxels, stop_layer=2)
    first = demo.false_merges[0][0]
    root, l2_id = client.get_root_id(first), client.get_root_id(first, level2=True)
    own, own_l2_ids = set(supervoxels[roots == root]), set(l2_ids[roots == root])

    assert set(client.get_leaves(root)) == own and set(client.get_leaves(root, stop_layer=2)) == own_l2_ids
    assert set(client.get_children(l2_id)) == set(supervoxels[l2_ids == l2_id])
    below = client.get_leaves_many(client.get_children(root))
    assert sorted(np.concatenate(list(below.values()))) == sorted(own)
    # A parent whose child is several layers below it must not be left out.
    assert (
        set(np.concatenate(list(client.get_leaves_many(client.get_leaves(root, stop_layer=3)).values())))
        == own
    )
    assert client.get_minimal_covering_nodes(sorted(own)).tolist() == [root]
    cover = client.get_minimal_covering_nodes(sorted(own - {first}))
    assert set(np.concatenate(list(client.get_leaves_many(cover).values()))) == own - {first}

    voxel = np.array([demo.voxel[first], demo.voxel[first] + 1]).T
    assert set(client.get_leaves(root, bounds=voxel)) == {id for id in own if id >> 26 == first >> 26}
    pairs = client.level2_chunk_graph(root)
    assert set(np.ravel(pairs)) == own_l2_ids and client.level2_chunk_graph(root, bounds=voxel) == []
    edges, affinities, areas = client.get_subgraph(root, None)
    assert set(edges.ravel()) == own and np.isinf(affinities).any() and (areas > 0).all()

    last = max(own)
    centres, path, failed = client.find_path(root, demo.nm(first), demo.nm(last))
    assert (path[0], path[-1]) == (l2_id, client.get_root_id(last, level2=True))
    assert all(sorted(step) in pairs for step in pairwise(path))
    assert centres.shape == (len(path), 3) and len(failed) == 0
    on_meshes, same_path, failed = client.find_path(root, demo.nm(first), demo.nm(last), precision_mode=True)
    assert same_path.tolist() == path.tolist() and len(failed) == 0
    assert 0 < np.abs((on_meshes - centres) / demo.resolution / [64, 64, 32]).max() <= 0.5
    client.remesh_level2_chunks(path)
    assert client.find_path(root, demo.nm(first), demo.nm(first))[1].tolist() == [l2_id]


def test_contact_sites_agree_from_both_sides(client, demo):
    a, b = client.get_roots(demo.false_splits[0]).tolist()
    areas = client.get_contact_sites(a, None, calc_partners=True)
    assert sum(areas[b]) == sum(client.get_contact_sites(b, None, calc_partners=True)[a]) > 0
    assert a not in areas
    assert sorted(chain(*client.get_contact_sites(a, None).values())) == sorted(chain(*areas.values()))


def test_a_split_by_clicks_on_the_mesh_parts_two_neurons_as_previewed(client, demo):
    a, b = demo.false_merges[0]
    root = client.get_root_id(a)
    points = {"source_points": demo.nm(a)[None], "sink_points": demo.nm(b)[None], "root_id": root}
    source_side, sink_side, is_legal = client.preview_split(**points)
    assert is_legal and {demo.truth[id] for id in source_side} == {demo.truth[a]}
    assert b in sink_side and client.is_latest_roots([root]).all()

    operation, new_roots = client.execute_split(**points)
    assert set(new_roots) == set(client.get_roots([a, b])) == set(client.get_latest_roots(root))
    assert {demo.truth[id] for id in client.get_leaves(client.get_root_id(a))} == {demo.truth[a]}
    assert client.suggest_latest_roots(root) == max(new_roots, key=lambda id: len(client.get_leaves(id)))
    details = client.get_operation_details([operation, 999])
    assert list(details) == [str(operation)] and details[str(operation)]["source_coords"] == [
        demo.voxel[a].tolist()
    ]
    assert client.undo_operation(operation)["new_root_ids"] == list(set(client.get_roots([a, b])))


@pytest.mark.both_stores
def test_all_of_history_tells_one_story(client, demo, server):
    pair, start = demo.false_splits[0], client.get_oldest_timestamp()
    old = client.get_roots(pair, timestamp=start).tolist()
    merged = merge(client, demo, pair)
    (new,), operation = merged["new_root_ids"], merged["operation_id"]
    (born,) = client.get_root_timestamps([new])

    assert start < born <= datetime.now(UTC)
    assert client.get_roots(pair, timestamp=born).tolist() == [new, new]
    assert client.get_roots(pair, timestamp=born - TICK).tolist() == old
    assert client.is_latest_roots([*old, new], timestamp=born).tolist() == [False, False, True]
    (last_moment,) = client.get_root_timestamps(old[:1], latest=True)
    assert client.is_latest_roots([*old, new], timestamp=last_moment).tolist() == [True, True, False]
    assert client.is_valid_nodes([new, old[0], pair[0], new + 99], end_timestamp=start).tolist() == [
        False,
        True,
        True,
        False,
    ]

    assert set(client.get_original_roots(new)) == set(old)
    lineage = client.get_lineage_graph(new, as_nx_graph=True)
    assert (
        set(lineage.edges) == {(root, new) for root in old}
        and lineage.nodes[old[0]]["operation_id"] == operation
    )
    past = client.get_past_ids([new], timestamp_past=start)
    assert past == {"past_id_map": {new: sorted(old)}, "future_id_map": dict.fromkeys(old, new)}
    assert client.get_past_ids([new], start, born - TICK)["future_id_map"] == {root: root for root in old}
    assert [sorted(ids) for ids in client.get_delta_roots(start)] == [sorted(old), [new]]

    assert client.get_merge_log(new)["merge_edges"] == [[list(pair)]]
    assert client.get_change_log(new)["user_info"] == {str(server.user): {"n_splits": 0, "n_mergers": 1}}
    (row,) = client.get_tabular_change_log([new])[new].itertuples()
    assert (row.operation_id, row.is_merge, row.after_root_ids) == (operation, True, [new])
    assert row.user_name == server.user_name
    assert client.get_user_operations(server.user, start).timestamp.tolist() == [born]
    client.undo_operation(operation)
    assert client.get_user_operations(server.user, start).empty
