"""Tests the supervoxels, agglomeration and scores that ingest makes from affinities and from labels."""

import time

import bucket
import h5py
import numpy as np
import pytest
import volumes
from caveclient import CAVEclient
from cloudvolume import CloudVolume
from harness import Site, shared
from skimage import metrics
from volumes import ingest, is_same_partition, roots, saved, stored

TRUTH = volumes.cells()
AFFINITIES = volumes.affinities_of(TRUTH)
SMALL_CHUNKS = ("--chunk-size", "20,24,16")


@pytest.fixture
def start(tmp_path):
    return ("--affinities", saved(tmp_path / "affinities.npy", AFFINITIES))


def voi(scores):
    return scores["voi_split"] + scores["voi_merge"]


@pytest.mark.both_stores
def test_affinities_give_the_cells_whatever_the_chunks(site, start, tmp_path):
    counts = ingest(site, "small", *start, *SMALL_CHUNKS)
    assert site.run("check", "small") == counts
    assert voi(site.run("evaluate", "small", "--truth", saved(tmp_path / "truth.npy", TRUTH))) < 0.3
    assert ingest(site, "one", *start, "--chunk-size", "500,500,500")["supervoxels"] < counts["supervoxels"]
    assert is_same_partition(roots(site, "small"), roots(site, "one"))


def touching(labels):
    """Returns the area and the mean affinity of the contact of each pair of labels that touch."""
    rows = []
    for axis in range(3):
        before, after, links = (np.moveaxis(array, axis, 0) for array in (labels, labels, AFFINITIES[axis]))
        pairs = np.sort([before[:-1].ravel(), after[1:].ravel()], 0)
        rows.append(np.vstack([pairs, links[1:].ravel()])[:, pairs[0] != pairs[1]])
    rows = np.hstack(rows)
    pairs, which, areas = np.unique(rows[:2], axis=1, return_inverse=True, return_counts=True)
    means = np.bincount(which, rows[2].astype(float)) / areas / 255
    return dict(zip(map(tuple, pairs.T.tolist()), zip(areas, means, strict=True), strict=True))


def test_edges_have_their_mean_affinity_and_area_and_the_threshold_is_kept(site, start):
    counts = [ingest(site, f"t{level}", *start, *SMALL_CHUNKS, "--threshold", level) for level in (0, 0.8, 1)]
    assert 1 == counts[0]["roots"] < counts[1]["roots"] < counts[2]["roots"]
    assert 0.75 < max(mean for _, mean in touching(roots(site, "t0.8")).values()) < 0.8

    expected = touching(stored(site, "t0", "volume"))
    with site.serve(table="t0") as server:
        edges = server.get(f"node/{server.root(next(iter(expected))[0])}/subgraph")
    found = zip(edges["nodes"], edges["areas"], edges["affinities"], strict=True)
    found = {tuple(sorted(pair)): (area, affinity) for pair, area, affinity in found}
    assert found.keys() == expected.keys()
    finite = [pair for pair in found if found[pair][1] <= 1]
    assert np.allclose([found[pair] for pair in finite], [expected[pair] for pair in finite], atol=1e-6)
    assert len(found) / 2 < len(finite) < len(found)
    assert all(a >> 26 != b >> 26 for a, b in found.keys() - set(finite))


def test_threads_shards_and_kills_do_not_change_the_graph(site, start, tmp_path):
    options = (*start, "--chunk-size", "12,12,12")
    command = ("ingest", "--name", "t", "--voxel-size", "10,10,10", *options)
    counts, expected = ingest(site, "t", *options, "--threads", 1), roots(site, "t")

    in_turn = Site(tmp_path / "in-turn")
    assert ingest(in_turn, "t", *options, "--shard", "1/3")["waiting_for"] == "making supervoxels"
    for part in (2, 3):
        ingest(in_turn, "t", *options, "--shard", f"{part}/3", "--stop-after", "supervoxels")
    made = {file: file.stat().st_mtime_ns for file in in_turn.folder.glob("volumes/t/*/volume/10_10_10/*")}
    assert ingest(in_turn, "t", *options, "--threads", 5) == counts
    assert made == {file: file.stat().st_mtime_ns for file in made} and len(made) == 7 * 6 * 4

    together = Site(tmp_path / "together")
    for process in [together.start(*command, "--shard", f"{part}/3", "--wait") for part in range(3)]:
        assert process.wait(300) == 0

    killed = Site(tmp_path / "killed")
    for sign in ("regions/2/*", "merged*/2/*", "ended*/2/*"):
        process = killed.start(*command)
        while process.poll() is None and not list(killed.folder.glob(f"volumes/t/*/work/{sign}")):
            time.sleep(0.001)
        process.kill()
        assert process.wait() == -9
    assert ingest(killed, "t", *options) == counts

    for other in (in_turn, together, killed):
        assert np.array_equal(roots(other, "t"), expected)
        assert not list(other.folder.glob("volumes/t/*/work"))


def test_other_input_under_the_same_name_starts_afresh(site, start, tmp_path):
    ingest(site, "t", *start, "--stop-after", "agglomeration")
    saved(start[1], np.full_like(AFFINITIES, 255))
    assert ingest(site, "t", *start)["roots"] == 1
    assert len(list(site.folder.glob("volumes/t/*"))) == 1
    assert "exists already" in site.refusal("ingest", "--name", "t", *start)


def test_masked_and_void_voxels_are_background(site, tmp_path):
    affinities, mask = AFFINITIES / np.float32(255), np.ones((19, 35, 42), bool)
    affinities[:, :, :20], mask[:, :, 30:] = 0, False
    options = (
        "--affinities",
        saved(tmp_path / "a.npy", affinities),
        "--mask",
        saved(tmp_path / "m.npy", mask),
    )
    ingest(site, "t", *options, *SMALL_CHUNKS)
    labels = roots(site, "t")
    assert not labels[:, :12].any() and not labels[:, :, 60:].any() and labels[:, 20:, :60].all()


def test_labels_keep_their_segments_even_in_separate_parts(site, tmp_path):
    labels = ((TRUTH % 9).astype(np.uint64) + np.uint64(2**63)) * (TRUTH % 5 > 0)
    counts = ingest(site, "t", "--labels", saved(tmp_path / "labels.npy", labels), *SMALL_CHUNKS)
    assert counts["roots"] == 9 and site.run("check", "t") == counts
    assert is_same_partition(roots(site, "t"), labels)


def test_an_agglomeration_can_be_split_along_its_labels(site, tmp_path):
    segments = np.arange(26) % 4 + 100
    table = np.stack([np.arange(26), segments], 1)
    rows = "".join(f"{segment};{label}\r\n" for label, segment in table)
    (tmp_path / "table.csv").write_text("Body ID;Supervoxel\r\n" + rows, "utf-16")
    with h5py.File(tmp_path / "stack.h5", "w") as file:
        file["stack"], file["transforms"] = TRUTH, table
    for name, path in [("csv", "table.csv"), ("h5", "stack.h5"), ("npy", saved(tmp_path / "t.npy", table.T))]:
        options = ("--labels", tmp_path / "stack.h5", "--agglomeration", tmp_path / path, *SMALL_CHUNKS)
        ingest(site, name, *options)
        assert is_same_partition(roots(site, name), segments[TRUTH])

    a, b = next(pair for pair in touching(TRUTH.astype(np.uint64)) if pair[0] % 4 == pair[1] % 4)
    supervoxels = stored(site, "csv", "volume")
    voxels = [np.argwhere(label == TRUTH) for label in (a, b)]
    voxels = [each[np.abs(each - each.mean(0)).sum(1).argmin()] for each in voxels]
    source, sink = ([int(supervoxels[tuple(at)]), *(10.0 * at[::-1] + 5)] for at in voxels)
    with site.serve(table="csv") as server:
        server.post("split", {"sources": [source], "sinks": [sink]})
        assert server.root(source[0]) != server.root(sink[0])


def test_scores_are_those_of_scikit_image(site, start, tmp_path):
    ingest(site, "t", *start, "--threshold", 0.8)
    truth = np.where(TRUTH % 7 == 0, 0, np.roll(TRUTH, 3, 2) // 2)
    labels = np.unique(roots(site, "t"), return_inverse=True)[1].reshape(truth.shape)
    for part, options in [(np.s_[:], ()), (np.s_[5:, 3:40, 9:], ("--offset", "9,3,5"))]:
        scores = site.run("evaluate", "t", "--truth", saved(tmp_path / "truth.npy", truth[part]), *options)
        split, merge = metrics.variation_of_information(truth[part], labels[part], ignore_labels=[0])
        error = metrics.adapted_rand_error(truth[part], labels[part])[0]
        found = [scores[key] for key in ("voi_split", "voi_merge", "adapted_rand_error")]
        assert np.allclose(found, [split, merge, error], atol=1e-9) and min(found) > 0.05
    assert "but the table has" in site.refusal("evaluate", "t", "--truth", tmp_path / "truth.npy")


def test_clients_read_every_scale_of_a_table_and_of_its_backup(site, tmp_path):
    labels = volumes.cells((40, 150, 260))
    image = volumes.image_of(labels)
    inputs = ("--labels", saved(tmp_path / "l.npy", labels), "--image", saved(tmp_path / "i.npy", image))
    site.run("ingest", "--name", "t", "--voxel-size", "4,4,40", *inputs)
    supervoxels = stored(site, "t", "volume")
    site.run("mesh", "t", "--scale", 1)
    site.run("backup", "t", tmp_path / "backup")
    site.folder.rename(tmp_path / "moved")
    for other in (Site(tmp_path / "moved"), Site(tmp_path / "backup")):
        with other.serve(table="t") as server:
            client = CAVEclient("t", server_address=server.url, auth_token="0" * 32, write_server_cache=False)
            served = CloudVolume(client.info.image_source(), progress=False)
            assert np.array_equal(served[:, :, :][..., 0].T, image)
            assert [list(scale["resolution"]) for scale in served.scales] == [
                [4, 4, 40],
                [8, 8, 40],
                [16, 16, 40],
            ]
            halved = volumes.precomputed(f"{server.url}/image/t", 1)
            assert np.abs(halved - image.reshape(40, 75, 2, 130, 2).mean((2, 4))).max() <= 0.5
            assert np.array_equal(volumes.precomputed(f"{server.url}/data/t"), supervoxels)
            coarse = volumes.precomputed(f"{server.url}/data/t", 1)[:, :, None, :, None]
            assert (coarse == supervoxels.reshape(40, 75, 2, 130, 2)).mean() > 0.97
            assert server.send("GET", "/image/t/%2e%2e/in-use").status_code == 404


def test_a_bucket_holds_the_work_and_the_volumes(emulator, start, tmp_path):
    with bucket.serving(tmp_path) as environment:
        site = Site("s3://bucket/data", emulator, **environment)
        assert ingest(site, "t", *start, "--chunk-size", "64,64,64") == site.run("check", "t")
    assert not [file for file in tmp_path.glob("bucket/data/volumes/t/*/work/**/*") if file.is_file()]


class Undeletable(bucket.Handler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.answer(403)


def test_a_repeated_ingest_finishes_deleting_the_work_files(emulator, start, tmp_path):
    def work_files():
        return [file for file in tmp_path.glob("bucket/data/volumes/t/*/work/**/*") if file.is_file()]

    (tmp_path / "somas.csv").write_text("x,y,z\n5,5,5\n")
    command = ("ingest", "--name", "t", "--voxel-size", "10,10,10", *start, "--somas", tmp_path / "somas.csv")
    with bucket.server(tmp_path, Undeletable) as server:
        site = Site("s3://bucket/data", emulator, **bucket.environment(server))
        assert "403" in site.refusal(*command)
        counts = site.run("check", "t")
    with bucket.serving(tmp_path) as environment:
        site.environment.update(environment)
        for other in (("--threshold", "0.9"), SMALL_CHUNKS):
            assert "exists already" in site.refusal(*command, *other)
        assert work_files()
        assert site.run(*command) == {"table": "t", "waiting_for": None}
        assert not work_files() and site.run("check", "t") == counts
        again = ("synapses", "import", "t", tmp_path / "somas.csv", "--table", "somas")
        assert "annotation table somas exists already" in site.refusal(*again)
        assert "exists already" in site.refusal(*command)


def test_fib25_affinities_score_better_than_with_waterz(site):
    start, sums = ("--affinities", shared("data/fib25-affinities/test-affinities.npy.gz")), []
    for name, size in [("small", "64,64,64"), ("one", "256,256,256")]:
        ingest(site, name, *start, "--chunk-size", size)
        sums.append(voi(site.run("evaluate", name, "--truth", shared("data/fib25/test/labels.tif"))))
    assert max(sums) <= 2.10 and abs(sums[0] - sums[1]) < 0.05


def test_the_published_scores_of_a_watershed_are_reproduced(site):
    folder = shared("data/fly-fibsem-small")
    ingest(site, "t", "--labels", folder / "ws.lzf.h5", "--image", folder / "image.h5")
    scores = site.run("evaluate", "t", "--truth", folder / "gt.lzf.h5")
    assert np.allclose(list(scores.values())[:3], [1.3356, 0.1212, 0.2496], atol=1e-4)
