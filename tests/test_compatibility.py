"""The two promises: programs written against a release keep working, and data that it stored opens whole.

Each folder in `fixtures` was recorded from a released binary by `record_release.py`. If a test here fails,
change the product and never the recording. Only if the release's answer was wrong may the test pass over
that one difference, with a comment that says why. `scripts/check-semver` checks the Rust crates.
"""

import json

import pyarrow.parquet as pq
import pytest
from compatibility import interface, recording, stored
from compatibility.exchanges import Conversation, without_wording

RELEASES = sorted(path.parent for path in recording.FIXTURES.glob("*/interface.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=[release.name for release in RELEASES])


@each_release
def test_no_command_flag_setting_route_or_metric_is_lost(release, tmp_path):
    released = set((release / "interface.txt").read_text().splitlines())
    breaches = interface.breaches(released, interface.facts(tmp_path))
    assert not breaches, "\n".join(breaches)


@each_release
@pytest.mark.both_stores
def test_stored_tables_open_whole_and_every_route_answers_as_it_did(release, site):
    faults = recording.replay(release, site, recording.read_answers(release, site))
    assert not faults, "\n".join(faults)


def test_the_replay_notices_a_changed_answer_and_a_lost_file(site, monkeypatch):
    answers = recording.read_answers(RELEASES[0], site)
    answers["commands"]["check old"]["roots"] += 1
    answers["reads"][0][1]["body"]["root_ids"][0] += 1
    answers["writes"][0][1]["status"] = 201
    unpack = stored.unpack

    def unpack_without_a_skeleton(path, site):
        unpack(path, site)
        min(site.folder.glob("tables/old-*/skeletons/voxels/*")).unlink()

    monkeypatch.setattr(stored, "unpack", unpack_without_a_skeleton)
    faults = recording.replay(RELEASES[0], site, answers)
    for fault, cause in zip(faults, ["old.roots", "root_ids[0]", "a read wrote", "status"], strict=True):
        assert cause in fault


def test_a_lost_flag_and_a_new_requirement_are_breaches_but_additions_are_not():
    released = {"c has --help", "c has --old", "c requires --name"}
    current = {"c has --help", "c has --new", "c requires --new", "d has --help", "d requires --name"}
    assert interface.breaches(released, current) == ["lost: c has --old", "new: c requires --new"]


@pytest.mark.parametrize(
    ("then", "now", "is_kept"),
    [
        ({"a": 1}, {"b": 2, "a": 1}, True),
        ({"a": None}, {}, False),
        ([1], [1, 2], False),
        (1, 1.0, False),
        (1, "1", False),
        (1, True, False),
        (1.8e9, 1.8e9 + 0.001, False),
        ({}, {"secret": 1}, False),
        ({"1": 0, "2": 0}, {"2": 0, "1": 0}, False),
        (["<<#a>>", "root <<a>>"], [7, "root 7"], True),
        (["<<#a>>", "root <<a>>"], [7, "root 8"], False),
        ("<<#a>>", "7", False),
        ("<<#seconds>>", 10**12, False),
    ],
)
def test_an_answer_may_only_gain_keys(then, now, is_kept):
    assert (list(Conversation("").differences(then, now)) == []) == is_kept


@pytest.mark.parametrize(
    ("message", "is_kept"),
    [("[400]: give limit as a number", True), ("[400]: bad request", False), ("limit is bad", False)],
)
def test_a_refusal_may_be_reworded_but_must_name_the_same_parameter(message, is_kept):
    then, now = (
        without_wording({"target": "/operations?limit=x"}, {"status": 400, "body": {"message": text}})
        for text in ("[400]: limit must be a number", message)
    )
    assert (list(Conversation("").differences(then, now)) == []) == is_kept


def test_a_folder_from_before_the_first_release_opens_whole_and_takes_edits(site, tmp_path):
    stored.unpack(recording.FIXTURES / "format-1.tar.xz", site)
    expected = json.loads((site.folder / "expected.json").read_text())
    assert [site.run("check", table)["roots"] for table in ("old", "sandbox")] == [7, 6]
    with site.serve_to_nobody() as nobody:
        server = nobody.on("old").acting_as(expected["token"])
        for path, answer in expected["answers"].items():
            assert list(Conversation(server.url).differences(answer, server.get(path), path)) == []
        (tmp_path / "release.parquet").write_bytes(server.send("GET", "releases/1/synapses.parquet").content)
        release = pq.read_table(tmp_path / "release.parquet").to_pandas()
        assert list(release["nt"]) == ["gaba", "ach"]
        assert list(release["pre_pt_root_id"] == release["post_pt_root_id"]) == [True, False]
        (root,) = server.post("undo", server.get("operations")["operations"][-1])["new_root_ids"]
        assert len(server.leaves(root)) == 3 and server.mesh(root).is_watertight
    assert site.run("check", "old")["roots"] == 6
