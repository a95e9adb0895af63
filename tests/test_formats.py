"""Data folders that earlier versions wrote. See `fixtures/make.py`."""

import json
import tarfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest


def holds(now, then):
    """An answer may gain keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("name", ["format-1"])
def test_an_old_folder_opens_whole_and_takes_edits(name, local_site, tmp_path):
    with tarfile.open(Path(__file__).parent / f"fixtures/{name}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    expected = json.loads((local_site.folder / "expected.json").read_text())
    assert [local_site.run("check", table)["roots"] for table in ("old", "sandbox")] == [7, 6]
    with local_site.serve_to_nobody() as nobody:
        server = nobody.on("old").acting_as(expected["token"])
        for path, answer in expected["answers"].items():
            assert holds(server.get(path), answer), path
        (tmp_path / "release.parquet").write_bytes(server.send("GET", "releases/1/synapses.parquet").content)
        release = pq.read_table(tmp_path / "release.parquet").to_pandas()
        assert list(release["nt"]) == ["gaba", "ach"]
        assert list(release["pre_pt_root_id"] == release["post_pt_root_id"]) == [True, False]
        (root,) = server.post("undo", server.get("operations")["operations"][-1])["new_root_ids"]
        assert len(server.leaves(root)) == 3 and server.mesh(root).is_watertight
    assert local_site.run("check", "old")["roots"] == 6
