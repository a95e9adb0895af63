"""Imports synapse files in the forms in which people and their tools save them."""

import gzip
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from harness import shared
from points import POINTS, live, triples

HEADER = "id,pre_x,pre_y,pre_z,post_x,post_y,post_z"


@pytest.fixture
def load(server, site, tmp_path):
    def load(content, *options, table="synapses"):
        file = tmp_path / "file"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        load.report = site.run("synapses", "import", "demo", file, "--replace", "--table", table, *options)
        return live(server, table)

    return load


def arrow_file(frame, new_writer, **options):
    table, sink = pa.Table.from_pandas(frame), pa.BufferOutputStream()
    with new_writer(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, 7)
    return sink.getvalue().to_pybytes()


def test_every_form_gives_the_rows_of_the_clean_file(load, server, oracle):
    frame = oracle.synapses(60)
    text = frame.to_csv(index=False)
    clean, (header, rows) = load(text), text.split("\n", 1)
    assert triples(clean) == triples(oracle.bound(server, frame))
    voxels = np.concatenate([frame[columns] for columns in POINTS.values()])
    outside = ((voxels < oracle.offset) | (voxels >= oracle.offset + oracle.labels.shape)).any(axis=1).sum()
    assert outside > 0 and (load.report["outside"], load.report["on_background"]) == (
        outside,
        (oracle.supervoxels(voxels) == 0).sum() - outside,
    )

    listed = frame.drop(columns=[*POINTS["pre"], *POINTS["post"]]).assign(
        **{f"{side}_pt_position": list(frame[columns].to_numpy()) for side, columns in POINTS.items()}
    )
    as_floats = frame.astype({column: float for column in POINTS["pre"]})
    forms = {
        "byte-order mark": text.encode("utf-8-sig"),
        **{
            name: frame.to_csv(index=False, sep="\t", lineterminator="\r\n").encode(name)
            for name in ("utf-16", "utf-16-be", "cp1252")
        },
        "decimal commas": as_floats.to_csv(index=False, sep=";", decimal=","),
        "capitals": header.upper().replace("_", " ") + "\n" + rows,
        "title and blank rows": f"Synapses, run 3\nsep=,\n\n{header},,\n,,,\n" + rows.replace("\n", ",,\n\n"),
        "returns": text.replace("\n", "\r"),
        "spaces": text.replace(",", " , "),
        "two files in one": header + "\n" + rows.replace("\n", f"\n{header}\n", 1),
        "gzip": gzip.compress(text.encode()),
        "NumPy's lists": listed.to_csv(index=False),
        "CAVE's axes": frame.rename(columns=lambda name: name.replace("_", "_pt_position_")).to_csv(
            index=False, quoting=1
        ),
        "neuPrint's axes": frame.rename(columns=lambda name: "_".join(name.split("_")[::-1])).to_csv(
            index=False
        ),
        "Parquet": listed.astype({"nt": "category", "id": "uint64"}).to_parquet(compression="zstd"),
        "gzipped Parquet": gzip.compress(as_floats.to_parquet(compression="gzip")),
        "Feather": arrow_file(listed, pa.ipc.new_file, compression="lz4"),
        "Arrow stream": arrow_file(frame, pa.ipc.new_stream),
        "JSON": listed.to_json(orient="records").encode("utf-16"),
        "JSON lines": frame.to_json(orient="records", lines=True),
    }
    for name, content in forms.items():
        assert load(content).equals(clean), name
    odd = frame.rename(columns={"id": "key", "pre_x": "a", "pre_y": "b", "pre_z": "c"}).to_csv(index=False)
    assert load(odd, "--column", "id=key", "--column", "pre=a,b,c").equals(clean)


def test_positions_in_other_units_or_another_alignment_find_their_voxels(
    load, server, oracle, demo, tmp_path
):
    frame = oracle.synapses(200).sort_values("id")
    wanted, columns = triples(oracle.bound(server, frame)), [*POINTS["pre"], *POINTS["post"]]
    in_nm = (frame[columns] + 0.75) * np.tile(demo.resolution, 2)
    assert (
        triples(
            load(
                frame.assign(**in_nm / 1000).to_csv(index=False, float_format="%.4f"),
                "--voxel-size",
                "1000,1000,1000",
            )
        )
        == wanted
    )
    synful = [
        {"id": id, "location_pre": row[2::-1], "location_post": row[:2:-1]}
        for id, row in zip(frame.id, in_nm.to_numpy().tolist(), strict=True)
    ]
    assert triples(load(json.dumps(synful))) == wanted

    cell, shape = np.array([4, 4, 1]), np.array([300, 70, 100])
    field = np.random.default_rng(0).integers(-9, 9, (*shape, 3))
    np.save(tmp_path / "field.npy", (field * demo.resolution).T.astype(np.float32))
    moved, unmoved = frame.copy(), 0
    for names in POINTS.values():
        cells = frame[names].to_numpy() // cell
        is_inside = ((cells >= 0) & (cells < shape)).all(axis=1)
        moved[names] += field[tuple((cells * is_inside[:, None]).T)] * is_inside[:, None]
        unmoved += (~is_inside).sum()
    rows = load(
        frame.to_csv(index=False),
        "--displacement",
        tmp_path / "field.npy",
        "--displacement-voxel-size",
        ",".join(map(str, cell * demo.resolution)),
    )
    assert (
        triples(rows) == triples(oracle.bound(server, moved)) != wanted
        and 0 < unmoved == load.report["not_displaced"] < 300
    )
    assert (rows.pre_pt_position_x.tolist(), rows.pre_pt_position_in_file_x.tolist()) == (
        moved.pre_x.tolist(),
        frame.pre_x.tolist(),
    )


def test_extra_columns_lose_nothing(load):
    cells = {
        "code": (["007", "12"], ["007", "12"]),
        "hash": ([str(2**64 - 1), "1"], [2**64 - 1, 1]),
        "mixed": ([str(2**60 + 1), "0.5"], [str(2**60 + 1), "0.5"]),
        "rounded_id": (["7.2E+17", "5"], ["7.2E+17", "5"]),
        "score": (["-inf", "1e3"], None),
        "good": (["TRUE", "false"], [True, False]),
        "Note": (['"a, ""b""\nc"', "NA"], ['a, "b"\nc', "NA"]),
        "size": (['"1,234,567"', "-3"], [1_234_567, -3]),
        "pre_pt_root_id": (["5", "6"], None),
    }
    lines = [f"{row},1,2,3,4,5,6," + ",".join(given[row] for given, _ in cells.values()) for row in range(2)]
    rows = load("\n".join([",".join([HEADER, *cells]), *lines]))
    assert load.report["text_columns"] == ["code", "mixed", "rounded_id", "Note"]
    assert all(
        rows[name].tolist() == kept for name, (_, kept) in cells.items() if kept
    ) and rows.pre_pt_root_id_in_file.tolist() == [5, 6]
    assert load(
        "pre_x;pre_y;pre_z;post_x;post_y;post_z\n1.234;2;3;4;5;6", "--decimal", "comma"
    ).pre_pt_position_x.tolist() == [1234]
    assert load(HEADER).empty and load("x,y,z,kind\n1,2,3,soma", table="somata")[
        ["id", "pt_position_z", "kind"]
    ].to_numpy().tolist() == [[1, 3, "soma"]]


def test_what_is_ambiguous_is_named_and_imports_nothing(server, site, oracle, tmp_path):
    good, parquet = f"{HEADER}\n1,1,2,3,4,5,6\n", oracle.synapses(50).to_parquet()
    for content, cause in [
        (
            good.replace(",", ";") + "2;1.234;2;3;4;5;6\n",
            "line 3: 1.234 in pre_x may have a fraction or thousands",
        ),
        (good + "\n\n7.20576E+17,1,2,3,4,5,6\n", "line 5: an id must be a whole number"),
        ((good + "\n1,1,2,3,4,5,6\n").replace("\n", "\r\n"), "line 4: the id 1 is also that of line 2"),
        (good + "2,1,,3,4,5,6", 'line 3: a position must be three numbers, but pre_x is "1", pre_y is ""'),
        (good + "2,1,2,3,4,5,inf\n", "line 3: a position"),
        (good + "2,1,2,3,4,5,5,6\n", "line 3: it has 8 cells, but the header has 7"),
        (good + "2,1,2", "line 3: it has 3 cells"),
        ("title\nid,a,b,c\n1,2,3,4\n", "line 2: no columns hold the presynaptic point"),
        ("x,y,z\n1,2,3\n", "another --table"),
        (f"{HEADER},pre_pt_position\n", "could be the pre point"),
        (f"{HEADER},PRE_X\n", "the same name"),
        ('[{"location_pre": [1, 2], "location_post": [1, 2, 3]}]', "item 1: a position"),
        ('[{"location_pre": [1, 2, 3]', "line 1 column"),
        (oracle.synapses(5).astype({"id": float}).to_parquet(), "row 1: an id must be"),
        (parquet[:-9], "cut short"),
        (gzip.compress(good.encode() * 99)[:-30], "cut short"),
        (b"PK\x03\x04", "workbook"),
        (b"", "empty"),
    ]:
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        assert cause in site.refusal("synapses", "import", "demo", tmp_path / "file"), content
    assert server.get("/annotation/api/v2/aligned_volume/demo/table") == []
    (tmp_path / "file").write_text(good)
    site.run("synapses", "import", "demo", tmp_path / "file")
    assert "--replace" in site.refusal("synapses", "import", "demo", tmp_path / "file")


def test_real_tables_parse_as_their_tools_wrote_them(load, site):
    folder = shared("data/synapse-tables")

    def positions(rows, point):
        return rows[[f"{point}_position_{axis}" for axis in "xyz"]].to_numpy().tolist()

    for name in ("pre_syn", "post_syn"):
        given = pd.read_feather(folder / f"cave/{name}.feather").sort_values("id")
        rows = load((folder / f"cave/{name}.feather").read_bytes(), "--voxel-size", "4,4,40")
        for column in given:
            if column.endswith("_position"):
                assert positions(rows, column.removesuffix("_position")) == np.stack(given[column]).tolist()
            else:
                assert rows.get(column + "_in_file", rows[column]).tolist() == given[column].tolist()
    for name, points in [
        ("lhfull_gt", {"location_pre": "pre_pt", "location_post": "post_pt"}),
        ("lh_skeletons", {"position": "pt"}),
    ]:
        content = (folder / f"fafb-lateral-horn/{name}.json").read_bytes()
        given, rows = sorted(json.loads(content), key=lambda row: row["id"]), load(content, table=name)
        assert rows.id.tolist() == [row["id"] for row in given]
        assert all(
            positions(rows, point) == [row[key][::-1] for row in given] for key, point in points.items()
        )
    for file in (folder / "flywire").iterdir():
        assert "no columns hold" in site.refusal("synapses", "import", "demo", file, "--replace")
