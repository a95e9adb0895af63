"""Runs commands and servers whose clocks are wrong, beside ones whose clocks are right."""

import copy
import os
import time

import pytest
from points import create_tags, live, post_tags


def with_clock(site, offset):
    """Returns the same site as it is used from a machine whose clock is off, as in `+1h`."""
    library = os.environ.get("LIBFAKETIME") or pytest.skip("LIBFAKETIME does not name libfaketime")
    other = copy.copy(site)
    fake = {"LD_PRELOAD": library, "FAKETIME": offset, "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    other.environment = site.environment | fake
    return other


def assert_a_merge_shows_at_once(server, demo, pair):
    (root,) = server.post("merge", demo.merge(pair))["new_root_ids"]
    assert server.roots(pair, timestamp=time.time()) == [root, root]


@pytest.mark.both_stores
def test_commands_with_a_fast_clock_leave_later_edits_in_the_present(synapses, server, site, demo, tmp_path):
    laptop = with_clock(site, "+1h")
    assert_a_merge_shows_at_once(server, demo, demo.false_splits[0])
    laptop.run("check", "demo")
    laptop.run("backup", "demo", tmp_path / "backup")
    laptop.run("export", "demo", "--neuprint", tmp_path / "neuprint")
    assert_a_merge_shows_at_once(server, demo, demo.false_splits[1])


@pytest.mark.both_stores
@pytest.mark.parametrize("offset", ["+1h", "-1h"])
def test_a_process_whose_clock_is_wrong_may_not_record_times(synapses, server, site, demo, offset):
    for command in ("release demo", "fork demo --name sandbox", "serve --no-auth --listen 127.0.0.1:0"):
        assert "clock is 3" in with_clock(site, offset).refusal(*command.split())
    assert_a_merge_shows_at_once(server, demo, demo.false_splits[0])


def test_a_table_that_is_dated_ahead_is_repaired_with_its_ids_and_its_order(site, demo):
    site.load(demo)
    with with_clock(site, "+400d").serve("--trust-clock") as server:
        create_tags(server)
        merged = server.post("merge", demo.merge(demo.false_splits[0]))
        post_tags(server, ["early"])
        server.post("releases")
        server.post("fork", {"name": "sandbox"})
        post_tags(server, ["late"])
        server.post("undo", merged)
        roots = server.roots(demo.size)
    check = site.start("check", "demo")
    assert "repair-times demo" in check.communicate()[1]

    with site.serve() as server:
        assert server.roots(demo.size) == roots
        assert "--yes" in site.refusal("repair-times", "demo")
        assert site.run("repair-times", "demo", "--yes")["moved"] > 4
        assert server.roots(demo.size, timestamp=time.time()) == roots
        merge, undo = (edit["timestamp"] for edit in server.get("operations")["operations"])
        released = server.get("releases")["releases"][0]["timestamp"]
        assert merge <= released < undo <= time.time()
        assert list(live(server, "tags").tag) == ["early", "late"]
        sandbox = server.on("sandbox")
        assert list(live(sandbox, "tags").tag) == ["early"]
        assert set(sandbox.roots(demo.false_splits[0])) == set(merged["new_root_ids"])
        for client in (server, sandbox):
            assert_a_merge_shows_at_once(client, demo, demo.false_splits[1])
    assert site.run("repair-times", "demo")["moved"] == 0 and site.run("check", "sandbox")["roots"]
