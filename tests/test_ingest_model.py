"""Ingests images, for which a model predicts affinities in ONNX Runtime."""

import csv
import itertools
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest
import volumes
from harness import Server, Site, shared
from PIL import Image
from volumes import ingest, is_same_partition, precomputed, refusal, roots, saved, write_model

TRUTH = volumes.cells()
IMAGE = volumes.image_of(TRUTH)
SCALING = {"mean": "110", "std": "70"}


@pytest.fixture
def image(tmp_path):
    return ("--image", saved(tmp_path / "image.npy", IMAGE))


def predicted(model, image, mean=110, std=70):
    scaled = (image[None, None].astype(np.float32) - mean) / std
    return onnxruntime.InferenceSession(model).run(None, {"image": scaled})[0][0, :3] * 255


def affinities(site, table, *options):
    folder = site.folder.parent / f"{table}-affinities"
    ingest(site, table, *options, "--save-affinities", folder)
    return precomputed(folder)


def test_patches_are_blended_without_seams_in_any_batches(site, image, tmp_path):
    model = write_model(tmp_path / "m.onnx", channels=6, patch="32,40,24", trained_on="cells", **SCALING)
    options = (*image, "--model", model, "--chunk-size", "32,32,32", "--overlap", "10,10,10")
    found = affinities(site, "t", *options)
    assert np.abs(found - predicted(model, IMAGE))[:, 1:, 1:, 1:].max() < 2
    scores = site.run("evaluate", "t", "--truth", saved(tmp_path / "truth.npy", TRUTH))
    assert scores["voi_split"] + scores["voi_merge"] < 0.8

    for part in range(2):
        ingest(site, "shared", *options, "--batch", 5, "--shard", f"{part}/2", "--stop-after", "affinities")
    process = site.start("ingest", "--name", "shared", "--voxel-size", "10,10,10", *options, "--threads", 1)
    assert "on the device cpu. It was trained on cells." in process.communicate()[1]
    assert np.array_equal(roots(site, "shared"), roots(site, "t"))


def test_a_model_may_have_a_fixed_shape_and_give_only_the_middle(site, image, tmp_path):
    fixed = write_model(tmp_path / "fixed.onnx", shape=(2, 1, 48, 30, 34), pad=0)
    found = affinities(site, "t", *image, "--model", fixed, "--mean", 110, "--std", 70)
    expected = predicted(write_model(tmp_path / "free.onnx", pad=0), np.pad(IMAGE, 1, "symmetric"))
    assert np.abs(found - expected)[:, 1:, 1:, 1:].max() <= 1


def test_16_bits_give_what_8_bits_do(site, image, tmp_path):
    deep = ("--image", saved(tmp_path / "deep.npy", IMAGE.astype(np.uint16) * 257))
    for name, scaling in [("fixed", SCALING), ("auto", {"mean": "auto", "std": "auto"})]:
        model = ("--model", write_model(tmp_path / f"{name}.onnx", **scaling))
        found = [affinities(site, f"{name}{at}", *each, *model) for at, each in enumerate([image, deep])]
        assert np.abs(found[0].astype(int) - found[1]).max() <= 1 and found[0].std() > 50


def test_new_external_weights_start_an_ingest_afresh(site, image, tmp_path):
    def export(bias):
        """Writes the weights beside the model, as PyTorch's exporter does."""
        whole = onnx.load(write_model(tmp_path / "whole.onnx", bias=bias, **SCALING))
        (tmp_path / "m.onnx.data").unlink(missing_ok=True)
        onnx.save(whole, model, save_as_external_data=True, location="m.onnx.data", size_threshold=0)
        return model.read_bytes()

    model = tmp_path / "m.onnx"
    options = (*image, "--model", model)
    before = export(bias=-3.0)
    ingest(site, "resumed", *options, "--stop-after", "scales")
    ingest(site, "old", *options)
    assert export(bias=0.0) == before
    for table in ("resumed", "new"):
        ingest(site, table, *options)
    assert np.array_equal(roots(site, "resumed"), roots(site, "new"))
    assert not np.array_equal(roots(site, "old"), roots(site, "new"))


def test_the_automatic_device_says_why_it_is_the_cpu(site, image, tmp_path):
    options = (*image, "--model", write_model(tmp_path / "m.onnx", **SCALING), "--stop-after", "image")
    for device in ("auto", "cpu"):
        process = site.start(
            "ingest", "--name", "t", "--voxel-size", "10,10,10", *options, "--device", device
        )
        notices = process.communicate()[1]
        assert process.returncode == 0 and "on the device cpu" in notices
        assert ("No GPU is used, because CUDA is not available" in notices) == (device == "auto")


def test_bad_models_are_refused_before_any_work(site, image, tmp_path):
    def model(**options):
        return ("--model", write_model(tmp_path / f"{next(numbers)}.onnx", **{**SCALING, **options}))

    numbers = itertools.count()
    for cause, *options in [
        ("output of the shape [1, 1, 96, 96, 96]", *model(channels=1)),
        ("(n, 1, z, y, x)", *model(shape=("n", 3, "z", "y", "x"))),
        ("see --patch", *model(shape=(1, 1, 8, 8, 8)), "--patch", "9,9,9"),
        ("gives NaN", *model(bias=np.nan)),
        ("from 0 to 1", *model(last="Identity")),
        ("metadata for patch", *model(patch="large")),
        ("give --mean and --std", *model(mean="0.5", std="0.2")),
        ("cannot overlap", *model(), "--overlap", "96,0,0"),
        ("cannot be loaded as an ONNX model", "--model", image[1]),
        ("cannot be read", "--model", tmp_path / "nothing.onnx"),
        ("CUDA is not available", "--device", "cuda"),
        ("not a usable ONNX Runtime", "--onnx-runtime", image[1]),
    ]:
        assert cause in refusal(site, *image, *options), cause
    assert "is blank" in refusal(site, "--image", saved(tmp_path / "blank.npy", 0 * IMAGE))
    site.environment["ORT_DYLIB_PATH"] = str(image[1])
    assert "not a usable ONNX Runtime" in refusal(site, *image)
    assert not site.folder.exists()


def without_runtime(tmp_path, **environment):
    """Returns a site whose Python has pip, but no onnxruntime."""
    script = tmp_path / "bin/python3"
    script.parent.mkdir()
    script.write_text(f'#!/bin/sh\n[ "$1" = -m ] && exec {sys.executable} "$@"\nexit 1\n')
    script.chmod(0o755)
    return Site(
        tmp_path / "data", PATH=str(script.parent), XDG_CACHE_HOME=str(tmp_path / "cache"), **environment
    )


def test_the_runtime_is_fetched_once_and_its_hash_is_checked(image, tmp_path):
    site = without_runtime(tmp_path, PIP_FIND_LINKS=str(tmp_path / "wheels"))
    options = (*image, "--model", write_model(tmp_path / "m.onnx", **SCALING))
    assert "pip install onnxruntime" in refusal(site, *options)
    (wheel,) = shutil.copytree(Path(sys.prefix) / "wheels", tmp_path / "wheels").iterdir()
    size = wheel.stat().st_size
    os.truncate(wheel, size + 1)
    assert "SHA-256" in refusal(site, *options)
    os.truncate(wheel, size)
    process = site.start("ingest", "--name", "first", "--voxel-size", "10,10,10", *options)
    assert "Fetching ONNX Runtime" in process.communicate()[1] and process.returncode == 0
    wheel.unlink()
    assert ingest(site, "second", *options)["roots"] > 1


def test_the_demo_segments_its_image_and_shows_its_planted_errors(site):
    del site.environment["ORT_DISABLE_TELEMETRY"]
    with Server(site, ["demo"], "demo") as server:
        assert (
            b"\0ORT_DISABLE_TELEMETRY=1\0" in b"\0" + Path(f"/proc/{server.process.pid}/environ").read_bytes()
        )
        assert np.array_equal(
            precomputed(f"{server.url}/image/demo"), np.load(site.folder / "demo-dataset/image.npy")
        )
    folder = site.folder / "demo-dataset"
    shown, truth = (
        site.run("evaluate", "demo", "--truth", folder / f"{name}.npy") for name in ("labels", "truth")
    )
    assert shown["adapted_rand_error"] < 0.1 and truth["voi_merge"] > shown["voi_merge"] + 0.1
    assert {row["kind"] for row in csv.DictReader((folder / "errors.csv").open())} == {
        "false_split",
        "false_merge",
    }


def test_without_the_runtime_the_demo_starts_from_labels(tmp_path):
    site, log = without_runtime(tmp_path), tmp_path / "log"
    for said in (True, False):
        with Server(site, ["demo"], "demo", stderr=log.open("w")):
            assert ("Starting from the generated labels" in log.read_text()) == said
    assert is_same_partition(roots(site, "demo"), np.load(site.folder / "demo-dataset/labels.npy"))


def test_a_unet_gives_what_it_gives_in_python(site, tmp_path):
    model, slices = shared("data/fib25-affinities/unet.onnx"), sorted(shared("data/fib25/test/raw").iterdir())
    image = np.array([Image.open(name) for name in slices])[:32, :64, :96]
    options = ("--image", saved(tmp_path / "i.npy", image), "--patch", "48,64,32", "--overlap", "0,0,0")
    found = affinities(site, "t", *options, "--model", model)
    expected = np.concatenate([predicted(model, half, 128, 64) for half in np.split(image, 2, 2)], 3)
    assert np.abs(found - expected)[:, 1:, 1:, 1:].max() < 0.51


def test_the_default_model_segments_fib25(site):
    ingest(site, "t", "--image", shared("data/fib25/test/raw"))
    scores = site.run("evaluate", "t", "--truth", shared("data/fib25/test/labels.tif"))
    assert scores["voi_split"] + scores["voi_merge"] <= 1.5 and scores["adapted_rand_error"] <= 0.11
