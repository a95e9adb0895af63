"""Tests NBLAST's scores, searches and clusters."""

import navis
import numpy as np
import pandas as pd
import pytest
from harness import partition, shared
from scipy import spatial
from scipy.cluster import hierarchy


@pytest.fixture
def families(tmp_path):
    """Writes SWC files of three winding paths, each traced four times with errors."""
    random, folder = np.random.default_rng(0), tmp_path / "neurons"
    folder.mkdir()
    for family in "abc":
        path = random.normal(size=(80, 3)).cumsum(0).cumsum(0) / 6
        for member in range(4):
            points = path + random.normal(size=(80, 3)).cumsum(0) / 8
            lines = [f"{n + 1} 0 {x} {y} {z} 1 {n or -1}" for n, (x, y, z) in enumerate(points)]
            (folder / f"{family}{member}.swc").write_text("\n".join(lines))
    return folder


def test_the_published_scores_are_reproduced(site):
    folder = shared("data/nblast-kcs20")
    found = site.run(
        "nblast", "scores", folder / "dotprops", "--matrix", folder / "smat_fcwb.csv", "--score", "raw"
    )
    expected = pd.read_csv(folder / "kcscores.csv", index_col=0).loc[found["targets"], found["queries"]].T
    assert expected.shape == (20, 20)
    np.testing.assert_allclose(found["scores"], expected, rtol=1e-6)

    def dotprops(name):
        rows = pd.read_csv(folder / f"dotprops/{name}.csv")
        points, vect = (rows.filter(like=start).to_numpy() for start in ("points", "vect"))
        return navis.Dotprops(points, k=5, vect=vect, alpha=rows["alpha"].to_numpy(), units="um", id=name)

    matrix, neurons = folder / "smat_alpha_fcwb.csv", navis.NeuronList(map(dotprops, found["queries"][:5]))
    theirs = navis.nblast(
        neurons,
        neurons,
        smat=pd.read_csv(matrix, index_col=0),
        use_alpha=True,
        normalized=False,
        n_cores=1,
        progress=False,
    )
    ours = site.run("nblast", "scores", folder / "dotprops", "--matrix", matrix, "--alpha", "--score", "raw")
    np.testing.assert_allclose(np.array(ours["scores"])[:5, :5], theirs, rtol=1e-5)


def test_the_formula_is_the_documented_one(site, tmp_path):
    random, clouds = np.random.default_rng(1), []
    for name, count in (("a", 50), ("b", 70)):
        points, tangents = random.random((count, 3)) * 20, random.normal(size=(count, 3))
        clouds.append((points, tangents / np.linalg.norm(tangents, axis=1, keepdims=True)))
        columns = ["x", "y", "z", "vec_x", "vec_y", "vec_z"]
        pd.DataFrame(np.hstack(clouds[-1]), columns=columns).to_csv(
            tmp_path / f"{name}.csv", sep=";", decimal=","
        )

    def forward(query, target):
        gaps, nearest = spatial.KDTree(target[0]).query(query[0])
        return np.sqrt(abs((query[1] * target[1][nearest]).sum(1)) * np.exp(-(gaps**2) / (2 * 2**2))).mean()

    there, back = forward(*clouds), forward(*clouds[::-1])
    for kind, expected in {"raw": 50 * there, "forward": there, "mean": (there + back) / 2}.items():
        found = site.run(
            "nblast",
            "scores",
            tmp_path / "a.csv",
            "--targets",
            tmp_path / "b.csv",
            "--sigma",
            2000,
            "--score",
            kind,
        )
        assert np.isclose(found["scores"], expected).all()


def test_searches_and_clusters_find_the_families(site, families):
    best = site.run("nblast", "search", families / "b2.swc", "--among", families, "--limit", 4)
    assert best[0] == {"neuron": "b2", "score": pytest.approx(1)}
    assert {row["neuron"] for row in best} == {"b0", "b1", "b2", "b3"}
    found = site.run("nblast", "cluster", families, "--clusters", 3)
    assert found["clusters"] == [1] * 4 + [2] * 4 + [3] * 4
    distances = 1 - np.array(site.run("nblast", "scores", families)["scores"])
    tree = hierarchy.linkage(spatial.distance.squareform(distances, checks=False), "ward")
    assert np.allclose(found["linkage"], tree)
    height = tree[5:7, 2].mean()
    cut = site.run("nblast", "cluster", families, "--height", height)["clusters"]
    assert partition(range(12), cut) == partition(range(12), hierarchy.fcluster(tree, height, "distance"))
    assert site.run("nblast", "cluster", families / "a0.swc", "--clusters", 3)["clusters"] == [1]
    (families / "d.swc").write_text("1 0 0 0 0 1 -1\n2 0 0 x 0 1 1")
    assert "d.swc: line 2" in site.refusal("nblast", "scores", families)
    assert "--table" in site.refusal("nblast", "scores", 12345)


def test_roots_are_compared_with_roots_and_files_at_any_time(server, site, demo, tmp_path):
    pair, file, method = demo.false_splits[0], tmp_path / "part.swc", {"sigma": 200, "spacing": 100}
    parts, before = server.roots(pair), server.get("oldest_timestamp")["iso"]
    (root,) = server.post("merge", demo.merge(pair))["new_root_ids"]
    site.run("export", "demo", "--swc", file, "--root", parts[0])
    flags = ("--table", "demo", "--sigma", 200, "--spacing", 100)
    assert site.run("nblast", "search", file, *flags, "--at", before)[0] == {
        "neuron": str(parts[0]),
        "score": pytest.approx(1),
    }
    assert (
        server.post("similar", file.read_bytes(), score="forward", **method)["similar"][0]["root_id"] == root
    )

    everyone = site.run("nblast", "scores", root, "--targets", *set(server.roots(demo.size)) - {root}, *flags)
    ranked = sorted(zip(everyone["scores"][0], map(int, everyone["targets"]), strict=True), reverse=True)[:3]
    similar = server.get(f"root/{root}/similar", limit=3, **method)["similar"]
    assert [(row["score"], row["root_id"]) for row in similar] == ranked
    matrix = server.post("nblast", {"root_ids": [root, ranked[0][1], root]}, clusters=2, **method)
    assert matrix["scores"][0] == pytest.approx([1, ranked[0][0], 1]) and matrix["clusters"] == [1, 2, 1]
    assert server.post("nblast", {"root_ids": []}, clusters=2)["clusters"] == []
    assert "line 1" in server.send("POST", "similar", b"1 0 0 0 0 1 7").json()["message"]
    assert server.post("similar", b"1 0 9e5 0 0 1 -1")["similar"] == []

    (tmp_path / "flat.csv").write_text(",0.5,1\n1,7,7\n2,7,7")
    with site.serve("--nblast-matrix", tmp_path / "flat.csv") as other:
        assert other.post("nblast", {"root_ids": parts})["scores"] == [[1, 1], [1, 1]]
