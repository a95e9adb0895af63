"""Fetches measures and skeletons with stock clients, and compares them with the voxels."""

import navis
import networkx as nx
import numpy as np
import pandas as pd
import pcg_skel
import pytest
from caveclient import CAVEclient
from cloudvolume import Skeleton
from harness import shared
from scipy import ndimage


def connect(server):
    return CAVEclient(
        server.table, server_address=server.url, auth_token=server.token, write_server_cache=False
    )


def largest(server, demo, count=1):
    sizes = pd.Series(demo.size).groupby(server.roots(demo.size)).sum()
    return sizes.nlargest(count).index.tolist()


def check_measures(server, demo, oracle, nodes):
    chunk_size = server.get("/segmentation/table/demo/info")["graph"]["chunk_size"]
    for node, found in connect(server).l2cache.get_l2data(nodes).items():
        leaves, size = server.leaves(node), demo.resolution
        corner = (demo.voxel[leaves[0]] - demo.offset) // chunk_size * chunk_size
        mask = np.isin(oracle.labels[tuple(map(slice, corner, corner + chunk_size))], np.uint64(leaves))
        depths = ndimage.distance_transform_edt(mask, size)
        faces = [np.diff(mask, axis=axis).sum() for axis in range(3)]
        assert found["size_nm3"] == mask.sum() * size.prod()
        assert found["area_nm2"] == faces @ (size.prod() / size)
        assert np.allclose([found["max_dt_nm"], found["mean_dt_nm"]], [depths.max(), depths[mask].mean()])
        assert found["chunk_intersect_count"] == [
            [mask.take(end, a).sum() for a in range(3)] for end in (0, -1)
        ]
        clearance = ndimage.distance_transform_edt(np.pad(mask, 1), size)
        core = (found["rep_coord_nm"] // size - demo.offset - corner + 1).astype(int)
        assert np.isclose(clearance[tuple(core)], clearance.max())
        assert ("pca" in found) == (mask.sum() >= 10)
        if "pca" in found:
            offsets = (np.argwhere(mask) - np.argwhere(mask).mean(0)) * size
            assert np.allclose(found["pca_val"], np.linalg.svd(offsets, compute_uv=False), atol=0.01)
            assert np.allclose(
                np.linalg.norm(offsets @ np.transpose(found["pca"]), axis=0), found["pca_val"], atol=0.01
            )


@pytest.mark.parametrize("authenticates", [True])
def test_measures_equal_the_voxels_at_import_and_straight_after_edits(server, demo, oracle):
    cache = connect(server).l2cache
    assert cache.has_cache() and {"size_nm3", "pca"} < set(cache.attributes)
    assert server.acting_as(None).get("/l2cache/api/v1/table_mapping") == {}
    imported = sorted(set(server.roots(demo.size, stop_layer=2)))
    sizes = cache.get_l2data_table(imported, attributes=["size_nm3"])
    assert sizes["size_nm3"].sum() == np.count_nonzero(oracle.labels) * demo.resolution.prod()
    check_measures(server, demo, oracle, imported[::20])
    for edit in (("merge", demo.merge(demo.false_splits[0])), ("split", demo.split(demo.false_merges[0]))):
        roots = server.post(*edit)["new_root_ids"]
        new = {node for root in roots for node in server.leaves(root, stop_layer=2)} - set(imported)
        assert new
        check_measures(server, demo, oracle, sorted(new))
    odd = [0, 2**64 - 1, roots[0], min(demo.size), imported[0] + 99_999]
    assert cache.get_l2data(odd) == {str(id): {} for id in odd}
    assert (
        server.send(
            "POST", "/l2cache/api/v1/table/demo/attributes", {"l2_ids": []}, attribute_names="mass"
        ).status_code
        == 400
    )


def test_stored_measures_need_no_voxels_and_damaged_ones_are_made_again(site, demo):
    nodes = site.run("import", demo.yml, "--name", "demo", "--copy-volume")["layer2_nodes"]
    assert sum(site.run("measure", "demo", "--shard", f"{n}/2")["layer2_nodes"] for n in (1, 2, 2)) == nodes
    before = site.run("cable", "--table", "demo")
    for pack in list(site.folder.glob("tables/*/measures/packs/*"))[::2]:
        pack.write_bytes(pack.read_bytes()[:-140].replace(b"\x01", b"\x02"))
    assert site.run("cable", "--table", "demo") == before
    for file in site.folder.glob("tables/*/volume/*/*"):
        file.write_bytes(b"unreadable")
    assert site.run("cable", "--table", "demo") == before


@pytest.mark.parametrize("authenticates", [True])
def test_caveclient_and_pcg_skel_get_skeletons(server, demo):
    client, (root, other, third) = connect(server), largest(server, demo, 3)
    service, nodes = client.skeleton, server.leaves(root, stop_layer=2)
    assert not service.skeletons_exist(root_ids=root) and service.get_refusal_list().empty
    ours = service.get_skeleton(root)
    assert nx.is_tree(nx.Graph(ours["edges"].tolist())) and len(ours["edges"]) + 1 == len(ours["radius"])
    assert sorted(ours["lvl2_ids"]) == sorted(nodes)
    assert set(ours["mesh_to_skel_map"]) == set(range(len(ours["vertices"])))
    swc = service.get_skeleton(root, output_format="swc")
    assert np.allclose(swc[["x", "y", "z"]] * 1000, ours["vertices"])
    assert np.array_equal(swc["parent"], [-1, *ours["edges"][:, 1] + 1])
    assert service.generate_bulk_skeletons_async([other], skeleton_version=4) == 0
    assert service.skeletons_exist(root_ids=[root, other, third]) == {root: True, other: True, third: False}
    assert service.get_cache_contents(root_id_prefixes=root) == {"num_found": 1, "files": [str(root)]}
    for fetch in (service.get_bulk_skeletons, service.fetch_skeletons):
        assert np.array_equal(fetch([root, third])[str(root)]["vertices"], ours["vertices"])
        assert fetch([root, third], output_format="swc")[str(root)].equals(swc)
    assert service.get_precomputed_skeleton_info(4)["@type"] == "neuroglancer_skeletons"

    theirs = pcg_skel.pcg_skeleton(root, client, invalidation_d=1000)
    cable = server.get(f"root/{root}/measures", reach=1000)["cable_length_nm"]
    assert 0.8 < cable / theirs.path_length() < 1.2
    assert len(pcg_skel.pcg_meshwork(root, client=client).mesh.vertices) == len(nodes)

    source = client.info.get_datastack_info()["skeleton_source"].removeprefix("precomputed://")
    file = server.acting_as(None).http.get(f"{source}/{root}").content
    read = Skeleton.from_precomputed(
        file, vertex_attributes=server.http.get(f"{source}/info").json()["vertex_attributes"]
    )
    assert np.array_equal(read.vertices, ours["vertices"]) and np.array_equal(read.edges, ours["edges"])
    assert np.allclose(read.radius, ours["radius"])


def test_fine_skeletons_run_inside_their_neuron_and_navis_reads_them(server, site, demo, oracle, tmp_path):
    pair, file = demo.false_splits[0], tmp_path / "neuron.swc"
    parts, before = server.roots(pair), server.get("oldest_timestamp")
    (root,) = server.post("merge", demo.merge(pair))["new_root_ids"]
    fine, measures = (server.get(f"root/{root}/{what}", basis="voxels") for what in ("skeleton", "measures"))
    voxels = (np.array(fine["vertices"]) // demo.resolution).astype(int)
    assert set(oracle.roots(server, voxels)) == {root}
    mask = np.isin(oracle.labels, np.uint64(server.leaves(root)))
    assert measures["volume_nm3"] == mask.sum() * demo.resolution.prod()
    depths = ndimage.distance_transform_edt(mask, demo.resolution)
    assert np.allclose(fine["radius"], depths[tuple((voxels - demo.offset).T)])
    deepest_nearby = ndimage.maximum_filter(depths, 5)[tuple((voxels - demo.offset).T)]
    assert np.median(fine["radius"] / deepest_nearby) > 0.8

    site.run("export", "demo", "--swc", file, "--root", pair[0], "--basis", "voxels")
    neuron = navis.read_swc(file)
    assert file.read_text() == server.send("GET", f"root/{root}/skeleton.swc", basis="voxels").text
    assert neuron.n_trees == 1 and neuron.units == navis.config.ureg("1 micrometer")
    assert np.isclose(neuron.cable_length * 1000, measures["cable_length_nm"], rtol=1e-4)
    assert (neuron.n_leafs + 1, neuron.n_branches) == (measures["tips"], measures["branch_points"])
    assert (
        site.run("export", "demo", "--swc", file, "--root", pair[0], "--at", before["iso"])["root"]
        == parts[0]
    )

    soma = fine["vertices"][len(voxels) // 2]
    site.run(
        "export",
        "demo",
        "--swc",
        file,
        "--root",
        root,
        "--soma",
        ",".join(map(str, soma)),
        "--soma-radius",
        500,
    )
    first, *rest = np.loadtxt(file)
    assert np.allclose(first, [1, 1, *np.divide(soma, 1000), 0.5, -1])
    assert all(np.linalg.norm(line[2:5] - first[2:5]) > 0.5 for line in rest)
    assert "give it in nanometres" in site.refusal(
        "export", "demo", "--swc", file, "--root", root, "--soma", "9e6,0,0"
    )
    for path, query, status in [
        (pair[0], {}, 404),
        (root, {"reach": "nan"}, 400),
        (root, {"soma": "1,2"}, 400),
    ]:
        assert server.send("GET", f"root/{path}/skeleton", **query).status_code == status


def test_merges_can_be_weighed_by_their_distance_from_tips(server):
    plain = server.get("suggestions", kind="merge", limit=8)["suggestions"]
    for row in plain:
        skeletons = [server.get(f"root/{root}/skeleton", basis="voxels") for root in row["root_ids"]]
        tips = [np.array(one["vertices"])[[0, *one["tips"]]] for one in skeletons]
        row["score"] /= (
            1 + max(np.linalg.norm(some - row["position_nm"], axis=1).min() for some in tips) / 100
        )
    weighed = server.get("suggestions", kind="merge", limit=2, with_tips=1)["suggestions"]
    assert [row["score"] for row in weighed] == pytest.approx(sorted(row["score"] for row in plain)[:-3:-1])


def test_the_hemibrains_files_have_the_cable_that_navis_finds(site):
    folder = shared("data/hemibrain-da1/swc")
    rows = site.run("cable", folder, "--swc-unit", 8)
    assert len(rows) == 5
    for row in rows:
        neuron = navis.read_swc(folder / f"{row['neuron']}.swc", precision=64)
        assert np.isclose(row["cable_length_nm"], 8 * neuron.cable_length, rtol=1e-6)
