"""Ingests volumes in the formats that other programs write, and volumes that are damaged."""

import gzip

import bucket
import h5py
import numpy as np
import pytest
import tensorstore
import tifffile
import volumes
from cloudvolume import CloudVolume
from harness import Site
from PIL import Image
from volumes import ingest, is_same_partition, refusal, roots, saved, stored

LABELS = volumes.cells((12, 41, 53), 9).astype(np.uint32)
IMAGE = volumes.image_of(LABELS)
SHARDING = {
    "@type": "neuroglancer_uint64_sharded_v1",
    "hash": "murmurhash3_x86_128",
    "preshift_bits": 1,
    "minishard_bits": 1,
    "shard_bits": 1,
    "data_encoding": "gzip",
}


def with_tensorstore(driver, path, array, **spec):
    spec = {"driver": driver, "kvstore": f"file://{path}/", **spec}
    store = tensorstore.open(spec, create=True, dtype=array.dtype, shape=array.shape).result()
    store.write(array).result()
    return path


def as_precomputed(**scale):
    scale = {"resolution": [10, 10, 10], "chunk_size": [32, 16, 8], **scale}
    return lambda path, array: with_tensorstore(
        "neuroglancer_precomputed", path, array.T[..., None], scale_metadata=scale
    )


def as_slices(pattern, convert=lambda plane: plane, first=0):
    def write(path, array):
        path.mkdir()
        for name in (".DS_Store", "._0.png", "notes.txt"):
            (path / name).write_text("not a slice")
        for z, plane in enumerate(array):
            Image.fromarray(convert(plane)).save(path / pattern.format(first + z))
        return path

    return write


def as_hdf5(name="", **options):
    def write(path, array):
        with h5py.File(path.with_suffix(".h5"), "w") as file:
            file.create_dataset("volumes/raw", data=array, **options)
            file["other"] = array[::-1] if name else [1, 2]
        return f"{path}.h5{name}"

    return write


def as_tiff(**options):
    def write(path, array):
        tifffile.imwrite(path, array, photometric="minisblack", **options)
        return path

    return write


def as_gzipped_npy(path, array):
    path.write_bytes(gzip.compress(saved(path.with_suffix(".npy"), array).read_bytes()))
    return path


def as_zarr_group(path, array):
    with_tensorstore("zarr", path / "em/s0", array, metadata={"chunks": [5, 16, 16], "order": "F"})
    (path / ".zgroup").write_text('{"zarr_format": 2}')
    return path


def as_java_n5(path, array):
    """Java cuts the blocks at the volume's end short, which TensorStore does not."""
    as_n5(path, array, "raw")
    for file in path.glob("*/*/*"):
        x, y, z = (int(at) * side for at, side in zip(file.parts[-3:], (16, 32, 5), strict=True))
        block = array[z : z + 5, y : y + 32, x : x + 16]
        header = np.array([3, *block.shape[::-1]], ">u4").tobytes()
        file.write_bytes(header + block.astype(array.dtype.newbyteorder(">")).tobytes())
    return path


def as_n5(path, array, compression="gzip"):
    metadata = {"blockSize": [16, 32, 5], "compression": {"type": compression}}
    return with_tensorstore("n5", path, array.T, metadata=metadata)


SHARDED_ZARR = {
    "name": "sharding_indexed",
    "configuration": {"chunk_shape": [8, 8, 4], "codecs": ["bytes", "zstd"]},
}
FORMATS = {
    "npy": lambda path, array: saved(path.with_suffix(".npy"), array),
    "npy-fortran": lambda path, array: saved(
        path.with_suffix(".npy"), np.asfortranarray(array.astype(array.dtype.newbyteorder(">")))
    ),
    "npy-gz": as_gzipped_npy,
    "hdf5": as_hdf5(),
    "hdf5-gzip": as_hdf5("/volumes/raw", compression="gzip", shuffle=True, chunks=(5, 16, 16)),
    "hdf5-lzf": as_hdf5(":/volumes/raw", compression="lzf"),
    "tiff": as_tiff(),
    "tiff-tiled": as_tiff(bigtiff=True, byteorder=">", tile=(16, 16), compression="zlib", predictor=True),
    "png-slices": as_slices("z{}.png", first=5),
    "tiff-slices": as_slices("run2_{:04}_v1.TIF"),
    "zarr2": as_zarr_group,
    "zarr3-sharded": lambda path, array: with_tensorstore(
        "zarr3",
        path,
        array.T,
        metadata={
            "dimension_names": ["x", "y", "z"],
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [32, 32, 8]}},
            "codecs": [SHARDED_ZARR],
        },
    ),
    "n5": as_n5,
    "n5-java": as_java_n5,
    "precomputed": as_precomputed(encoding="raw"),
    "precomputed-png": as_precomputed(encoding="png"),
    "precomputed-sharded": as_precomputed(encoding="raw", sharding=SHARDING),
}


@pytest.fixture
def labels(tmp_path):
    return ("--labels", saved(tmp_path / "labels.npy", LABELS))


@pytest.mark.parametrize("name", FORMATS)
def test_images_of_8_and_16_bits_arrive_unchanged(site, labels, tmp_path, name):
    for image in (IMAGE, IMAGE.astype(np.uint16) * 251):
        table = str(image.dtype)
        ingest(site, table, *labels, "--image", FORMATS[name](tmp_path / table, image))
        found = stored(site, table, "image")
        assert found.dtype == image.dtype and np.array_equal(found, image)


@pytest.mark.parametrize(
    "name", ["npy-gz", "hdf5-gzip", "png-slices", "zarr3-sharded", "precomputed-sharded"]
)
def test_images_may_be_in_a_bucket(labels, tmp_path, name):
    (tmp_path / "bucket").mkdir()
    path = str(FORMATS[name](tmp_path / "bucket/image", IMAGE)).replace(str(tmp_path), "s3:/")
    with bucket.serving(tmp_path) as environment:
        site = Site(tmp_path / "data", **environment)
        ingest(site, "t", *labels, "--image", path)
    assert np.array_equal(stored(site, "t", "image"), IMAGE)


def test_precomputed_volumes_bring_their_offset_and_voxel_size(site, tmp_path):
    frame = {
        "resolution": (8, 8, 30),
        "voxel_offset": (101, -7, 3),
        "chunk_size": (32, 32, 8),
        "progress": False,
    }
    image = CloudVolume.from_numpy(IMAGE.T, f"file://{tmp_path}/image", encoding="jpeg", **frame)
    CloudVolume.from_numpy(LABELS.T, f"file://{tmp_path}/labels", encoding="compressed_segmentation", **frame)
    site.run("ingest", "--name", "t", "--image", tmp_path / "image", "--labels", tmp_path / "labels")
    assert np.abs(stored(site, "t", "image") - image[:, :, :][..., 0].T.astype(int)).max() <= 2
    assert is_same_partition(roots(site, "t"), LABELS)
    ours = CloudVolume(f"file://{next(site.folder.glob('volumes/t/*/volume'))}")
    assert ours.bounds == image.bounds and list(ours.resolution) == [8, 8, 30]
    assert site.run("evaluate", "t", "--truth", saved(tmp_path / "t.npy", LABELS))["voi_split"] == 0


def test_other_axes_and_grey_saved_as_colour_are_understood(site, labels, tmp_path):
    turned = [
        saved(tmp_path / f"{at}.npy", each.transpose(1, 2, 0).copy())
        for at, each in enumerate([IMAGE, LABELS])
    ]
    ingest(site, "turned", "--image", turned[0], "--labels", turned[1], "--axes", "yxz")
    opaque = as_slices("{}.png", lambda plane: np.dstack([plane] * 3 + [np.full_like(plane, 255)]))
    ingest(site, "colour", *labels, "--image", opaque(tmp_path / "colour", IMAGE))
    for table in ("turned", "colour"):
        assert np.array_equal(stored(site, table, "image"), IMAGE)


def test_affinities_give_one_graph_in_any_type_and_layout(site, tmp_path):
    levels = volumes.affinities_of(LABELS)
    floats = levels / np.float32(255)
    variants = [
        (saved(tmp_path / "bytes.npy", levels),),
        (saved(tmp_path / "last.npy", np.moveaxis(floats, 0, 3).astype(float).copy()),),
        (saved(tmp_path / "xyz.npy", floats[::-1].T.copy()), "--axes", "xyzc", "--channels", "xyz"),
        (as_hdf5()(tmp_path / "long-range", np.concatenate([floats, 1 - floats])),),
        (as_tiff()(tmp_path / "pages.tif", floats),),
        (with_tensorstore("neuroglancer_precomputed", tmp_path / "p", floats.T),),
    ]
    for number, variant in enumerate(variants):
        ingest(site, f"t{number}", "--affinities", *variant)
        assert np.array_equal(roots(site, f"t{number}"), roots(site, "t0"))


def test_bad_volumes_are_refused_with_their_cause(site, labels, tmp_path):
    def slices(name, damage):
        damage(as_slices("s{}.png")(tmp_path / name, IMAGE) / "s7.png")
        return tmp_path / name

    def cut_short(path):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        return path

    spoilt = volumes.affinities_of(LABELS) / np.float32(255)
    spoilt[1, -1, -1, -1] = np.nan
    (tmp_path / "notes.npy").write_text("hello")
    (tmp_path / "empty").mkdir()
    (tmp_path / "twice.csv").write_text("1,5\n1,6\n")
    tifffile.imwrite(tmp_path / "rgb.tif", np.stack([IMAGE, IMAGE, 255 - IMAGE], 3))
    for number, plane in enumerate([IMAGE[0], IMAGE[1, 1:]]):
        tifffile.imwrite(tmp_path / "ragged.tif", plane, append=number > 0)
    as_hdf5("/two")(tmp_path / "two", IMAGE)
    for cause, *options in [
        ("missing slice 7", "--image", slices("gap", lambda file: file.unlink()), *labels),
        ("s7.png has 9 × 9", "--image", slices("odd", Image.new("L", (9, 9)).save), *labels),
        ("s7.png cannot be read", "--image", slices("short", cut_short), *labels),
        ("page 2 has 53 × 40", "--image", tmp_path / "ragged.tif"),
        ("RGB", "--image", tmp_path / "rgb.tif"),
        ("RGB", "--labels", tmp_path / "rgb.tif"),
        ("unknown format", "--image", tmp_path / "notes.npy"),
        ("holds no volume", "--image", tmp_path / "empty"),
        ("does not exist", "--image", tmp_path / "nothing.tif"),
        ("volumes/raw", "--image", tmp_path / "two.h5"),
        ("truncated", "--image", cut_short(saved(tmp_path / "cut.npy", IMAGE))),
        ("cannot be unzipped", "--image", cut_short(as_gzipped_npy(tmp_path / "zipped", IMAGE))),
        ("TIFF", "--image", cut_short(as_tiff()(tmp_path / "cut.tif", IMAGE))),
        ("not a volume", "--image", saved(tmp_path / "none.npy", IMAGE[:0])),
        ("NaN at the voxel [52, 40, 11]", "--image", saved(tmp_path / "nan.npy", spoilt[1]), *labels),
        ("holds NaN", "--affinities", saved(tmp_path / "nans.npy", spoilt)),
        ("from 0 to 1", "--affinities", saved(tmp_path / "wide.npy", spoilt * 255)),
        ("1 channel(s)", "--affinities", labels[1]),
        ("holds -1", "--labels", saved(tmp_path / "negative.npy", -np.ones((3, 4, 5), int))),
        ("holds 0.5", "--labels", saved(tmp_path / "halves.npy", np.full((3, 4, 5), 0.5))),
        ("has 12 × 41 × 53", "--image", saved(tmp_path / "turned.npy", IMAGE.T), *labels),
        ("whole part", "--mask", saved(tmp_path / "mask.npy", IMAGE[1:]), *labels),
        ("two segments", "--agglomeration", tmp_path / "twice.csv", *labels),
        ("threshold", "--threshold", 128, *labels),
        ("chunk size", "--chunk-size", "0,8,8", *labels),
    ]:
        assert cause in refusal(site, *options), cause
