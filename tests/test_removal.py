"""Deletes tables, sandboxes, releases and states, and clears away what killed jobs have left."""

import time

import pytest
from harness import eventually
from points import create_tags, live, post_tags

STATES = "/nglstate/api/v1"


@pytest.fixture
def authenticates():
    return True


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.mark.both_stores
def test_a_table_is_deleted_only_when_confirmed_and_after_its_sandboxes(synapses, server, site, demo):
    server.post("fork", {"name": "sandbox"})
    server.post("releases")
    sandbox, editor = server.on("sandbox"), server.acting_as(site.token("Ed", "edit", "--table", "demo"))
    (root,) = sandbox.post("merge", demo.merge(demo.false_splits[0]), remesh=False)["new_root_ids"]
    assert len(sandbox.mesh(root).faces)
    assert "--yes" in site.refusal("delete", "demo")
    assert "sandbox" in site.refusal("delete", "demo", "--yes")
    assert "confirm=sandbox" in sandbox.send("DELETE", "", confirm="demo").text
    assert len(set(sandbox.roots(demo.false_splits[0]))) == 1

    sandbox.ask("DELETE", "", confirm="sandbox")
    assert sandbox.send("GET", "oldest_timestamp").status_code == 404
    assert len(live(server)) == len(synapses) and site.run("check", "demo")["roots"]
    site.run("delete", "demo", "--yes")
    assert server.send("GET", "oldest_timestamp").status_code == 404
    assert size_of(site.folder / "tables") == 0 and (demo.folder / "ws/info").exists()

    # A new table of the same name inherits nothing, not even the roles.
    site.run("import", demo.yml, "--name", "demo")
    assert server.get("releases")["releases"] == [] and server.get("operations")["operations"] == []
    assert not editor.send("GET", "oldest_timestamp").ok


def test_deleting_a_table_shrinks_the_embedded_store(site, demo):
    site.load(demo)
    with site.serve() as server:
        create_tags(server)
        for _ in range(4):
            post_tags(server, [f"{hash((row, time.time())):x}" * 20 for row in range(10_000)])
    before = size_of(site.folder)
    site.run("delete", "demo", "--yes")
    assert size_of(site.folder) < before / 3
    assert "no table" in site.refusal("delete", "demo", "--yes")


def test_a_deleted_release_is_gone_and_its_number_is_not_used_again(synapses, server, site):
    assert [server.post("releases")["version"] for _ in range(3)] == [1, 2, 3]
    assert "--yes" in site.refusal("release", "delete", "demo", 3)
    site.run("release", "delete", "demo", 3, "--yes")
    server.ask("DELETE", "releases/1")
    assert server.send("GET", "releases/1/synapses.parquet").status_code == 404
    assert server.get("/materialize/api/v3/datastack/demo/versions") == [2]
    assert len(list(site.folder.glob("tables/*/annotations/releases/*/manifest.json"))) == 1
    assert server.post("releases")["version"] == 4
    query = "/materialize/api/v3/datastack/demo/version/2/table/synapses/query"
    assert len(server.post(query, {}, return_pyarrow=False)) == len(synapses)


@pytest.mark.slow
def test_states_have_an_allowance_which_deleting_frees(server, site):
    viewer, other = (server.acting_as(site.token(name, "view")) for name in ("viewer", "other"))
    large = {"title": "x" * (30 << 20)}
    ids = [int(viewer.post(f"{STATES}/post", large).split("/")[-1]) for _ in range(4)]
    assert "delete some first" in viewer.send("POST", f"{STATES}/post", large).text
    assert other.post(f"{STATES}/post", {"title": "small"})
    assert sorted(state["id"] for state in viewer.get(f"{STATES}/mine")) == sorted(ids)
    assert not other.send("DELETE", f"{STATES}/{ids[0]}").ok
    viewer.ask("DELETE", f"{STATES}/{ids[0]}")
    server.ask("DELETE", f"{STATES}/{ids[1]}")
    assert viewer.send("GET", f"{STATES}/{ids[0]}").status_code == 404
    assert len(viewer.get(f"{STATES}/mine")) == 2 and viewer.post(f"{STATES}/post", large)


def test_a_server_clears_away_the_files_of_a_killed_import(synapses, server, site, oracle, tmp_path):
    def folders():
        return {path.parent for path in site.folder.glob("tables/*/annotations/tables/*/[!.]*")}

    used = folders()
    oracle.synapses(60_000).to_parquet(tmp_path / "many.parquet")
    process = site.start("synapses", "import", "demo", tmp_path / "many.parquet", "--replace")
    while folders() == used:
        assert process.poll() is None
    process.kill()
    process.communicate()
    server.kill()
    with site.serve() as restarted:
        eventually(lambda: folders() == used)
        assert len(live(restarted)) == len(synapses)
