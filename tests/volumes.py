"""Generates volumes and models for ingest, and reads its results. Arrays are indexed by z, y, x."""

import numpy as np
import onnx
import tensorstore
from onnx import TensorProto, helper, numpy_helper
from scipy import ndimage, spatial

SHAPE = (37, 70, 83)


def cells(shape=SHAPE, count=25, seed=0):
    """Returns a volume that is filled with cells, which are labelled from 1."""
    points = np.random.default_rng(seed).random((count, 3)) * shape
    return spatial.KDTree(points).query(np.indices(shape).reshape(3, -1).T)[1].reshape(shape) + 1


def affinities_of(labels, noise=0.35):
    """Returns the affinities of some labels, with the kind of noise that a model's affinities have."""
    same = np.array([labels == np.roll(labels, 1, axis) for axis in range(3)], np.float32)
    grain = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=same.shape), (0, 1, 1, 1))
    return (np.clip(0.1 + 0.7 * same + 2 * noise * grain, 0, 1) * 255).astype(np.uint8)


def image_of(labels):
    membrane = ndimage.minimum_filter(labels, 2) != ndimage.maximum_filter(labels, 2)
    grey = ndimage.gaussian_filter(np.where(membrane, 20.0, 180.0), 0.6)
    return np.clip(grey + np.random.default_rng(2).normal(0, 8, labels.shape), 0, 255).astype(np.uint8)


def write_model(path, channels=3, shape=("n", 1, "z", "y", "x"), pad=1, last="Sigmoid", bias=0.0, **metadata):
    """Writes a model of one convolution that takes dark voxels for membranes, with a channel for each axis."""
    weights = np.zeros((channels, 1, 3, 3, 3), np.float32)
    for channel in range(channels):
        weights[channel, 0, 1, 1, 1] = 3
        weights[(channel, 0, *(int(axis != channel % 3) for axis in range(3)))] = 2
    constants = {"weights": weights, "bias": np.full(channels, bias, np.float32)}
    graph = helper.make_graph(
        [
            helper.make_node("Conv", ["image", *constants], ["logits"], pads=[pad] * 6),
            helper.make_node(last, ["logits"], ["affinities"]),
        ],
        "membranes",
        [helper.make_tensor_value_info("image", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("affinities", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(value, name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    helper.set_model_props(model, metadata)
    onnx.save(model, path)
    return path


def saved(path, array):
    np.save(path, array)
    return path


def ingest(site, name, *options):
    return site.run("ingest", "--name", name, "--voxel-size", "10,10,10", *options)


def refusal(site, *options):
    """Runs an ingest that must fail and leave no table. Returns its error, which may follow some notices."""
    process = site.start("ingest", "--name", "bad", "--voxel-size", "10,10,10", *options)
    out, error = process.communicate(timeout=300)
    assert (process.returncode, out) == (1, "") and error.splitlines()[-1].startswith("error: "), error
    assert "bad" not in [path.name.split("-")[0] for path in site.folder.glob("tables/*")]
    return error.splitlines()[-1]


def roots(site, table):
    path = site.folder.parent / f"{table}-roots.npy"
    site.run("export", table, "--labels", path)
    return np.load(path)


def precomputed(place, scale=0):
    """Reads a precomputed volume from a folder or a URL. If it has several channels, they come first."""
    url = place if isinstance(place, str) else f"file://{place}"
    spec = {"driver": "neuroglancer_precomputed", "kvstore": url + "/", "scale_index": scale}
    array = tensorstore.open(spec).result().read().result().T
    return array[0] if len(array) == 1 else array


def stored(site, table, kind, scale=0):
    (folder,) = site.folder.glob(f"volumes/{table}/*/{kind}")
    return precomputed(folder, scale)


def is_same_partition(a, b):
    pairs = np.unique([each.ravel().astype(np.uint64) for each in (a, b)], axis=1)
    return np.array_equal(a == 0, b == 0) and pairs.shape[1] == len(set(pairs[0])) == len(set(pairs[1]))


def write_flooder(path, side=17, leftwards_from=0):
    """Writes a flood-filling network that grows its mask through bright voxels, to the rim of its view.

    It grows towards lower x only into voxels that are brighter than `leftwards_from`.
    """
    nodes = [
        helper.make_node("Greater", ["image", "zero"], ["is_bright"]),
        helper.make_node("Cast", ["is_bright"], ["bright"], to=TensorProto.FLOAT),
        helper.make_node("Greater", ["image", "leftwards_from"], ["is_very_bright"]),
        helper.make_node("Cast", ["is_very_bright"], ["very_bright"], to=TensorProto.FLOAT),
        helper.make_node("Mul", ["seed", "bright"], ["mask0"]),
    ]
    # The mask grows in one direction at a time, since a diagonal step would slip through a thin membrane.
    for n in range(6 * side):
        kernel, pads = [1 + (axis == n % 3) for axis in range(3)], [int(way == n % 6) for way in range(6)]
        nodes += [
            helper.make_node("MaxPool", [f"mask{n}"], [f"grown{n}"], kernel_shape=kernel, pads=pads),
            helper.make_node("Mul", [f"grown{n}", "very_bright" if n % 6 == 5 else "bright"], [f"kept{n}"]),
            helper.make_node("Max", [f"kept{n}", f"mask{n}"], [f"mask{n + 1}"]),
        ]
    nodes += [
        helper.make_node("Greater", [f"mask{6 * side}", "zero"], ["is_in"]),
        helper.make_node("Where", ["is_in", "sure", "doubt"], ["logits"]),
    ]
    constants = {"zero": 0, "sure": 4, "doubt": -3, "leftwards_from": leftwards_from}
    shape = ("n", 1, side, side, side)
    graph = helper.make_graph(
        nodes,
        "flooder",
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name in ("seed", "image")],
        [helper.make_tensor_value_info("logits", TensorProto.FLOAT, shape)],
        [numpy_helper.from_array(np.float32(value), name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 13)])
    helper.set_model_props(model, {"mean": "140", "std": "33"})
    onnx.save(model, path)
    return path
