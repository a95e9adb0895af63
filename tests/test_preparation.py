"""Tests how ingest prepares an image: CLAHE, repairs of sections, tissue classes and cell bodies."""

import json

import cv2
import numpy as np
import onnx
import pytest
import tifffile
import volumes
from damage import damage
from harness import shared
from PIL import Image
from scipy import ndimage
from volumes import ingest, is_same_partition, precomputed, roots, saved, write_model

CELLS = volumes.cells((49, 120, 136), count=60)
# The first section has fewer membranes than the others.
TRUTH, IMAGE = CELLS[1:], volumes.image_of(CELLS)[1:]


@pytest.fixture
def model(tmp_path):
    return ("--model", write_model(tmp_path / "model.onnx", mean="110", std="40", patch="48,48,32"))


def late_refusal(site, *arguments):
    """Runs a command that must fail after it has announced its model, and returns the error."""
    process = site.start(*arguments)
    error = process.communicate()[1]
    assert process.returncode == 1
    return error.splitlines()[-1]


def report(site, name):
    (file,) = site.folder.glob(f"volumes/{name}/*/report.json")
    assert "data:image/png" in file.with_suffix(".html").read_text()
    return {one["z"]: one for one in json.loads(file.read_text())["irregular"]}


def detect(site, name, image, model, voxel_size="10,10,10"):
    site.run(
        "ingest",
        "--name",
        name,
        "--voxel-size",
        voxel_size,
        "--image",
        image,
        *model,
        "--prepare=detect",
        "--stop-after",
        "preparation",
    )
    return report(site, name)


def voi(site, name, truth, tmp_path):
    scores = site.run("evaluate", name, "--truth", saved(tmp_path / "truth.npy", truth))
    return scores["voi_split"] + scores["voi_merge"]


def check_clahe(site, name, image, tile, clip, tmp_path, *options):
    file = saved(tmp_path / f"{name}.npy", image)
    ingest(
        site, name, "--image", file, "--save-clahe", tmp_path / name, "--stop-after", "preparation", *options
    )
    peer = cv2.createCLAHE(clip, [max(1, int(side / tile + 0.5)) for side in image.shape[:0:-1]])
    gap = precomputed(f"file://{tmp_path / name}").astype(int) - [peer.apply(section) for section in image]
    assert abs(gap).max() <= 1


def test_clahe_agrees_with_opencv(site, model, tmp_path):
    wide = np.tile(IMAGE[:3], (1, 3, 5))[:, :333, :601] // np.linspace(1, 4, 601)
    for name, image, tile, clip in [
        ("a", wide.astype("u1"), 64, 2),
        ("b", IMAGE[:2], 17, 40),
        ("c", (wide * 200).astype("u2"), 100, 300),
    ]:
        check_clahe(site, name, image, tile, clip, tmp_path, *model, "--clahe", f"{tile},{clip}")
    trained = ("--model", write_model(tmp_path / "trained.onnx", clahe="40,3"))
    check_clahe(site, "d", IMAGE[:2], 40, 3, tmp_path, *trained)
    start = ("ingest", "--name", "e", "--voxel-size", "1,1,1", "--image")
    assert "needs --clahe" in late_refusal(
        site, *start, tmp_path / "d.npy", *model, "--save-clahe", tmp_path / "e"
    )
    floats = saved(tmp_path / "floats.npy", IMAGE.astype("f4"))
    assert "8 or 16 bits" in late_refusal(site, *start, floats, *model, "--clahe")


def test_real_sections_are_equalized_as_by_opencv_and_found_regular(site, model, tmp_path):
    folder = shared("data/fly-vnc-sstem/raw")
    image = np.stack([tifffile.imread(file) for file in sorted(folder.iterdir())])
    check_clahe(site, "equalized", image[:3], 128, 2, tmp_path, *model, "--clahe")
    assert detect(site, "real", folder, model, "4.6,4.6,50") == {}
    image[5], image[11, :400, :500] = np.roll(image[5], 40, 1), image[11, :400, :500][::-1]
    found = detect(site, "spoilt", saved(tmp_path / "spoilt.npy", image), model, "4.6,4.6,50")
    assert {z: (one["shifted"], one["damaged"]) for z, one in found.items()} == {5: (1, 0), 11: (0, 0.25)}


def test_damage_to_the_flys_sections_is_found(site, model, tmp_path):
    folder = shared("data/fib25/test/raw")
    assert detect(site, "clean", folder, model, "8,8,8") == {}
    image = np.stack([Image.open(file) for file in sorted(folder.iterdir())])
    image, _, kinds = damage(image, image, seed=0)
    found = detect(site, "damaged", saved(tmp_path / "image.npy", image), model, "8,8,8")
    assert found.keys() == kinds.keys()


def test_each_repair_wins_back_what_its_damage_cost(site, model, tmp_path):
    def score(name, image, truth, *options):
        ingest(
            site,
            name,
            "--image",
            saved(tmp_path / "image.npy", image),
            *model,
            "--chunk-size",
            "64,64,32",
            *options,
        )
        return voi(site, name, truth, tmp_path)

    clean = score("clean", IMAGE, TRUTH)
    assert score("prepared", IMAGE, TRUTH, "--prepare") < clean + 0.05 and report(site, "prepared") == {}
    shifted, moved, blank, dark = IMAGE.copy(), TRUTH.copy(), IMAGE.copy(), IMAGE.copy()
    for volume in (shifted, moved):
        volume[12], volume[32:] = (
            ndimage.shift(volume[part], by, order=0)
            for part, by in ((12, (9, -12)), (slice(32, None), (0, -7, 5)))
        )
    blank[[15, 32]], dark[20] = 0, IMAGE[20] // 3
    for step, kind, image, truth, sections in [
        ("realign", "shifted", shifted, moved, {12, 32}),
        ("substitute", "damaged", blank, TRUTH, {15, 32}),
        ("level", "uneven", dark, TRUTH, {20}),
    ]:
        damaged = score(f"no-{step}", image, truth, "--prepare=detect")
        assert (
            damaged > clean + 0.3
            and {z for z, one in report(site, f"no-{step}").items() if one[kind]} == sections
        )
        assert score(step, image, truth, f"--prepare={step}") < clean + (damaged - clean) / 4, step
        assert site.run("check", step)["roots"] > 1
    assert report(site, "realign")[32]["shift"] == [5, -7]


def test_shards_prepare_the_same_table(site, model, tmp_path):
    start = (
        "--image",
        saved(tmp_path / "image.npy", damage(IMAGE, TRUTH, 1, 4)[0]),
        *model,
        "--prepare",
        "--clahe",
        "--chunk-size",
        "64,64,32",
    )
    whole = ingest(site, "whole", *start)
    other = site.start(
        "ingest", "--name", "parts", "--voxel-size", "10,10,10", *start, "--shard", "1/2", "--wait"
    )
    assert ingest(site, "parts", *start, "--shard", "0/2", "--wait") == {**whole, "table": "parts"}
    other.communicate()
    assert other.returncode == 0 and np.array_equal(roots(site, "whole"), roots(site, "parts"))


def test_a_classifier_keeps_supervoxels_out_of_other_tissue(site, model, tmp_path):
    image = IMAGE[:20, :50].copy()
    image[..., 90:] = 255
    # The classifier's first class is whatever is brighter than any tissue.
    weights = onnx.numpy_helper.from_array(np.float32([1, -1]).reshape(2, 1, 1, 1, 1), "weights")
    classifier = onnx.load(
        write_model(tmp_path / "tissue.onnx", channels=2, pad=0, last="Identity", mean="240", std="64")
    )
    classifier.graph.initializer[0].CopyFrom(weights)
    onnx.save(classifier, tmp_path / "tissue.onnx")
    start = (
        "--image",
        saved(tmp_path / "image.npy", image),
        *model,
        "--tissue-model",
        tmp_path / "tissue.onnx",
    )
    for name, options in (("plain", ()), ("mended", ("--prepare",))):
        ingest(site, name, *start, "--tissue-classes", 1, *options)
        labels = roots(site, name)
        assert not labels[..., 90:].any() and np.mean(labels[..., :90] > 0) > 0.9
    assert "channel 2" in late_refusal(
        site, "ingest", "--name", "t", "--voxel-size", "1,1,1", *start, "--tissue-classes", 2
    )


def test_two_cell_bodies_are_never_joined_and_a_root_with_two_is_offered_as_a_split(site, tmp_path):
    truth = volumes.cells()
    start = (
        "--affinities",
        saved(tmp_path / "affinities.npy", volumes.affinities_of(truth)),
        "--threshold",
        0.05,
    )
    somas = np.round(ndimage.center_of_mass(truth > 0, truth, [3, 9, 14])).astype(int)
    np.savetxt(tmp_path / "somas.csv", somas[:, ::-1], "%d", ",", header="x,y,z", comments="")
    assert ingest(site, "free", *start)["roots"] == 1
    for name, chunks in (("one", "99,99,99"), ("many", "20,24,16")):
        assert (
            ingest(site, name, *start, "--somas", tmp_path / "somas.csv", "--chunk-size", chunks)["roots"]
            == 3
        )
    assert len(set(roots(site, "many")[tuple(somas.T)])) == 3 and is_same_partition(
        roots(site, "one"), roots(site, "many")
    )

    site.run("synapses", "import", "free", tmp_path / "somas.csv", "--table", "somas")
    with site.serve(table="free") as server:
        for count in (3, 2):
            best = server.get("suggestions", kind="split")["suggestions"][0]
            assert best["somas"] == count
            server.post(best["edit"]["path"], best["edit"]["body"])
        assert len(set(roots(site, "free")[tuple(somas.T)])) == 3
        assert not any(one["somas"] for one in server.get("suggestions", kind="split")["suggestions"])

        server = server.on("many")
        assert server.get("/info/api/v2/datastack/full/many")["soma_table"] == "somas"
        clicks = [
            [int(root), *(voxel[::-1] * 10.0 + 5)]
            for root, voxel in zip(roots(site, "many")[tuple(somas[:2].T)], somas[:2], strict=True)
        ]
        (root,) = server.post("merge", clicks, chebyshev_distance=9)["new_root_ids"]
        best = server.get("suggestions", kind="split", root_id=root)["suggestions"][0]
        assert best["somas"] == 2
        server.post(best["edit"]["path"], best["edit"]["body"])
        assert is_same_partition(roots(site, "one"), roots(site, "many"))
