"""Tests that a release shows one moment, and that it survives crashes, schedules and copies."""

import hashlib
import io
import itertools
import json
import threading
import time

import pandas as pd
import pytest
from harness import Site, eventually
from points import POINTS, live, triples

TABLES = "/annotation/api/v2/aligned_volume/demo/table"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.both_stores
def test_a_release_under_constant_editing_shows_one_moment(synapses, server, site, demo, oracle, tmp_path):
    metadata = {
        f"voxel_resolution_{axis}": size for axis, size in zip("xyz", demo.resolution.tolist(), strict=True)
    }
    server.post(TABLES, {"table_name": "tags", "schema_type": "bound_tag", "metadata": metadata})
    is_done = threading.Event()

    def keep_editing(at, pairs):
        merges = [at.post("merge", demo.merge(pair), remesh=0) for pair in pairs]
        for route, merge in itertools.cycle(itertools.product(["undo", "redo"], merges)):
            at.post(route, merge, remesh=0)
            at.post(
                f"{TABLES}/tags/annotations",
                {"annotations": [{"pt_position": demo.voxel[pairs[0][0]].tolist(), "tag": route}]},
            )
            if is_done.is_set():
                return

    with site.serve() as second:
        editors = [
            threading.Thread(target=keep_editing, args=(at.acting_as(None), demo.false_splits[start:6:2]))
            for start, at in enumerate([server, second])
        ]
        for editor in editors:
            editor.start()
        releases = [site.run("release", "demo", "--out", tmp_path / str(number)) for number in range(4)]
        assert all(editor.is_alive() for editor in editors)
        is_done.set()
        for editor in editors:
            editor.join()

    for number, release in enumerate(releases):
        folder, at = tmp_path / str(number), release["timestamp"]
        rows = oracle.bound(server, synapses, timestamp=at)
        assert triples(pd.read_parquet(folder / "synapses.parquet")) == triples(rows)
        tags = pd.read_parquet(folder / "tags.parquet")
        assert (
            tags.pt_root_id.tolist()
            == oracle.roots(server, tags.filter(like="position"), timestamp=at).tolist()
        )
        assert tags.id.tolist() == live(server, "tags", timestamp=at).get("id", pd.Series()).tolist()
        site.run("release", "demo", "--at", at, "--out", tmp_path / f"again{number}")
        assert contents(tmp_path / f"again{number}") == contents(folder)
    assert len(tags) > 0 and server.get("releases/1/diff/4")["operations"] > 0


def test_the_files_agree_with_each_other_and_diff_tells_what_changed(
    synapses, server, site, demo, oracle, tmp_path
):
    site.run("release", "demo", "--name", "raw")
    before, pair = oracle.bound(server, synapses), demo.false_splits[0]
    old, (new,) = server.roots(pair), server.post("merge", demo.merge(pair))["new_root_ids"]
    server.ask("DELETE", f"{TABLES}/synapses/annotations", {"annotation_ids": [before.id[0]]})
    folder, rows = tmp_path / "out", oracle.bound(server, synapses)[1:]
    site.run("release", "demo", "--out", folder)
    manifest = json.loads((folder / "manifest.json").read_text())
    assert {file["name"] for file in manifest["files"]} == set(contents(folder)) - {"manifest.json"}
    for file in manifest["files"]:
        served = server.send("GET", f"releases/v2/{file['name']}").content
        assert (
            served == (folder / file["name"]).read_bytes()
            and hashlib.sha256(served).hexdigest() == file["sha256"]
        )
        assert (len(served), len(pd.read_parquet(io.BytesIO(served)))) == (file["bytes"], file["rows"])
    counts = (
        rows.query("pre_pt_root_id != 0 and post_pt_root_id != 0")
        .groupby(["pre_pt_root_id", "post_pt_root_id"])
        .size()
    )
    assert pd.read_parquet(folder / "connectivity.parquet").equals(counts.reset_index(name="syn_count"))
    neurons = pd.read_parquet(folder / "neurons.parquet").set_index("root_id")
    assert (
        neurons.input_synapses.loc[lambda count: count > 0].to_dict()
        == rows.post_pt_root_id.value_counts().drop(0).to_dict()
    )
    assert neurons.output_partners[new] == len(counts[new])

    moved = (before.pre_pt_root_id.isin(old) | before.post_pt_root_id.isin(old))[1:].sum()
    difference = {
        "operations": 1,
        "tables": {"synapses": {"added": 0, "removed": 1, "changed": 0, "moved": moved}},
        "old_roots": sorted(old),
        "new_roots": [new],
    }
    assert site.run("release", "diff", "demo", "raw", "2") == server.get("releases/1/diff/2") == difference
    assert "holds a release already" in site.refusal("release", "demo", "--out", folder)
    assert (
        "raw already" in site.refusal("release", "demo", "--name", "raw")
        and len(site.run("release", "list", "demo")) == 2
    )

    assert site.run("export", "demo", "--neuprint", tmp_path / "neuprint") == {"synapses": counts.sum()}
    csv = {
        path.stem.removeprefix("Neuprint_"): pd.read_csv(path) for path in (tmp_path / "neuprint").iterdir()
    }
    assert (
        csv["Neuron_Connections"]
        .set_index([":START_ID(Body-ID)", ":END_ID(Body-ID)"])["weight:int"]
        .to_dict()
        == counts.to_dict()
    )
    nodes = {
        column.removeprefix(":ID"): set(table[column])
        for table in csv.values()
        for column in table
        if column.startswith(":ID")
    }
    links = [(column, table[column]) for table in csv.values() for column in table if "_ID(" in column]
    assert len(links) == 10 and all(set(ids) <= nodes[column[column.index("(") :]] for column, ids in links)
    first = rows.query("pre_pt_root_id != 0 and post_pt_root_id != 0").iloc[0]
    assert csv["Synapses"]["location:point{srid:9157}"][0] == "{{x:{}, y:{}, z:{}}}".format(
        *first[POINTS["pre"]]
    )


def test_a_killed_import_or_release_is_whole_or_absent(server, site, oracle, tmp_path):
    frame, file = oracle.synapses(60_000), tmp_path / "many.parquet"
    frame.to_parquet(file)
    wanted = triples(oracle.bound(server, frame))
    for command, folder in [
        (("synapses", "import", "demo", file, "--replace"), "tables"),
        (("release", "demo", "--out"), "releases"),
    ]:
        # Each try is killed once it has written one file more than the last.
        for written in itertools.count(1):
            out, pattern = tmp_path / f"out{written}", f"tables/*/annotations/{folder}/*/[!.]*"
            known = len(list(site.folder.glob(pattern)))
            process = site.start(*command, *([out] if folder == "releases" else []))
            while process.poll() is None and len(list(site.folder.glob(pattern))) < known + written:
                time.sleep(0.001)
            process.kill()
            process.communicate()
            assert not server.get(TABLES) or server.get(f"{TABLES}/synapses/count") == len(frame)
            if (out / "manifest.json").exists():
                assert triples(pd.read_parquet(out / "synapses.parquet")) == wanted
            if process.returncode == 0:
                break
        assert written > 1 and triples(live(server)) == wanted
    for release in server.get("releases")["releases"]:
        site.run("release", "export", "demo", release["version"], "--out", tmp_path / release["name"])
        assert triples(pd.read_parquet(tmp_path / release["name"] / "synapses.parquet")) == wanted

    for path in site.folder.glob("tables/*/annotations/*/*/*"):
        if path.name in ("id-0", "synapses.parquet"):
            path.write_bytes(path.read_bytes()[:999] + b"rot" + path.read_bytes()[1002:])
    assert "damaged" in site.refusal("release", "export", "demo", "1", "--out", tmp_path / "rotten")
    assert "damaged" in site.refusal("release", "demo")


@pytest.mark.both_stores
def test_one_of_several_servers_makes_the_scheduled_release(synapses, server, site):
    server.post("releases/schedule", {"every_seconds": 86_400})
    with site.serve() as second, site.serve():
        eventually(lambda: second.get("releases")["releases"])
    with site.serve() as later:
        assert later.post("releases")["version"] == 2
    listed = server.get("releases")
    assert [release["scheduled"] for release in listed["releases"]] == [True, False] and listed[
        "every_seconds"
    ] == 86_400


@pytest.mark.both_stores
def test_backups_and_sandboxes_have_the_annotations(synapses, server, site, demo, oracle, tmp_path):
    site.run("release", "demo", "--out", tmp_path / "first")
    ids = sorted(synapses.id)
    server.ask("DELETE", f"{TABLES}/synapses/annotations", {"annotation_ids": ids[:1]})
    site.run("fork", "demo", "--name", "sandbox")
    server.ask("DELETE", f"{TABLES}/synapses/annotations", {"annotation_ids": ids[1:2]})
    sandbox = server.on("sandbox")
    sandbox.ask(
        "DELETE", f"{TABLES.replace('demo', 'sandbox')}/synapses/annotations", {"annotation_ids": ids[2:3]}
    )
    sandbox.post("merge", demo.merge(demo.false_splits[0]))
    site.run("release", "sandbox")
    backup = Site(tmp_path / "backup")
    for at, gone in [(server, [0, 1]), (sandbox, [0, 2])]:
        wanted = triples(oracle.bound(at, synapses).drop(gone))
        site.run("backup", at.table, backup.folder)
        with backup.serve(table=at.table) as restored:
            assert triples(live(at)) == triples(live(restored)) == wanted and restored.get(
                "releases"
            ) == at.get("releases")
    backup.run("release", "export", "demo", "1", "--out", tmp_path / "second")
    assert contents(tmp_path / "second") == contents(tmp_path / "first")
    assert backup.run("release", "diff", "sandbox", "1", "1")["tables"]["synapses"]["moved"] == 0
