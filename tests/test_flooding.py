"""Tests flood filling with a made-up network, and for a few steps with Google's network."""

import numpy as np
import pytest
import tifffile
import volumes
from harness import shared
from scipy import ndimage
from volumes import ingest, is_same_partition, roots, saved, write_flooder, write_model

TRUTH = volumes.cells((24, 40, 44), count=7)


@pytest.fixture
def network(tmp_path):
    return ("--method", "ffn", "--model", write_flooder(tmp_path / "ffn.onnx", side=13), "--min-size", 80)


def image_of(labels, wall=2):
    """Returns an image of bright cells with dark walls that nothing leaks through, and the cells' insides."""
    is_wall = ndimage.minimum_filter(labels, wall) != ndimage.maximum_filter(labels, wall)
    return np.where(is_wall | (labels == 0), 40, 200).astype(np.uint8), np.where(is_wall, 0, labels)


def test_cells_are_filled_whatever_the_chunks_and_batches(site, network, tmp_path):
    image, inside = image_of(TRUTH)
    start = ("--image", saved(tmp_path / "image.npy", image), *network)
    counts = ingest(site, "one", *start)
    assert counts["supervoxels"] == counts["roots"] == 7 and is_same_partition(roots(site, "one"), inside)
    many = ingest(site, "many", *start, "--chunk-size", "24,24,16")
    labels = roots(site, "many")
    assert many["supervoxels"] > many["roots"] == 7 and np.mean((labels > 0) == (inside > 0)) > 0.98
    assert is_same_partition(labels[labels > 0], inside[labels > 0])
    ingest(site, "batched", *start, "--chunk-size", "24,24,16", "--batch", 5, "--threads", 1)
    assert np.array_equal(roots(site, "batched"), labels)
    with site.serve(table="one") as server:
        a, b = np.argwhere(
            (inside[..., :-2] > 0) & (inside[..., 2:] > 0) & (inside[..., :-2] != inside[..., 2:])
        )[0] + np.array([[0, 0, 0], [0, 0, 2]])
        clicks = [[int(roots(site, "one")[tuple(voxel)]), *(voxel[::-1] * 10.0 + 5)] for voxel in (a, b)]
        (root,) = server.post("merge", clicks)["new_root_ids"]
        split = server.post("split", {"sources": [[root, *clicks[0][1:]]], "sinks": [[root, *clicks[1][1:]]]})
        assert len(split["new_root_ids"]) == 2


def test_consensus_splits_a_one_way_merge_and_agglomeration_joins_what_was_only_cut(site, network, tmp_path):
    """A network that sees a grey wall only from the right merges across it in one order of seeds."""
    image = np.full((13, 13, 60), 200, np.uint8)
    image[..., 29:31] = 150
    one_way = write_flooder(tmp_path / "one-way.onnx", side=13, leftwards_from=1)
    start = (
        "--image",
        saved(tmp_path / "image.npy", image),
        "--method",
        "ffn",
        "--model",
        one_way,
        "--min-size",
        500,
    )
    assert ingest(site, "forwards", *start, "--no-consensus")["roots"] == 1
    assert ingest(site, "both", *start)["roots"] == 2

    mask = np.ones_like(image)
    mask[..., 27:30] = 0
    tube = np.pad(np.full((7, 7, 60), 200, np.uint8), ((3, 3), (3, 3), (0, 0)), constant_values=40)
    start = (
        "--image",
        saved(tmp_path / "tube.npy", tube),
        *network,
        "--mask",
        saved(tmp_path / "mask.npy", mask),
        "--chunk-size",
        "28,13,13",
        "--no-consensus",
    )
    assert ingest(site, "apart", *start, "--no-agglomeration")["roots"] > 1
    assert ingest(site, "joined", *start)["roots"] == 1
    (tmp_path / "somas.csv").write_text("3,6,6\n57,6,6")
    assert ingest(site, "somas", *start, "--somas", tmp_path / "somas.csv")["roots"] == 2


def test_filling_goes_through_mended_sections(site, network, tmp_path):
    image, inside = (
        np.concatenate([part[:12], np.roll(part[12:], 6, 2)])
        for part in image_of(volumes.cells((24, 48, 48), count=8), wall=3)
    )
    image = image + np.random.default_rng(0).integers(0, 9, image.shape, np.uint8)
    image[12:, :, :6], inside[12:, :, :6], image[5], inside[5] = 0, 0, 0, 0
    ingest(
        site,
        "t",
        "--image",
        saved(tmp_path / "image.npy", image),
        *network,
        "--prepare",
        "--chunk-size",
        "48,48,12",
    )
    scores = site.run("evaluate", "t", "--truth", saved(tmp_path / "truth.npy", inside))
    assert scores["voi_split"] + scores["voi_merge"] < 0.15


def test_models_of_the_wrong_kind_are_refused(site, network, tmp_path):
    start = (
        "ingest",
        "--name",
        "t",
        "--voxel-size",
        "1,1,1",
        "--image",
        saved(tmp_path / "image.npy", image_of(TRUTH)[0]),
    )
    for options, cause in [
        (network[2:4], "needs --method ffn"),
        (("--method", "ffn", "--model", write_model(tmp_path / "affinities.onnx")), "needs two"),
        ((*network, "--step", "7,7,7"), "over twice the step"),
        ((*network, "--move-threshold", 0.99), "thresholds"),
        (("--no-consensus",), "need --method ffn"),
    ]:
        assert cause in site.refusal(*start, *options)


def test_googles_network_takes_its_first_step_and_fills_a_neuron(site, tmp_path):
    folder, out = shared("data/ffn-fib25"), tmp_path / "logits.npy"
    start = (
        "flood",
        "--image",
        shared("data/fib25/train/raw"),
        "--model",
        folder / "ffn.onnx",
        "--seed",
        "99,179,91",
        "--out",
        out,
    )
    assert site.run(*start, "--bounds", "83-116_163-196_75-108")["steps"] == 1
    assert abs(np.load(out) - np.load(folder / "reference/logits.npy").squeeze()).max() < 1e-4
    assert site.run(*start, "--bounds", "75-124_155-204_75-108")["steps"] > 3
    labels = tifffile.imread(shared("data/fib25/train/labels.tif"))
    filled, neuron = np.load(out) >= np.log(0.6 / 0.4), labels[75:108, 155:204, 75:124] == labels[91, 179, 99]
    assert (filled & neuron).sum() / (filled | neuron).sum() >= 0.8
