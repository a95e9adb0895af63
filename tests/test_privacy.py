"""Checks what replies hold: nothing that is private may show in any of them."""

import gzip
import json
import re

import pytest
from points import create_tags, post_tags, tables_path

SECRETS = ["hidden_table", "hidden description", "hidden tag", "hidden_sandbox"]


@pytest.fixture
def authenticates():
    return True


def everything_shown_to(person, paths, node):
    """Yields each route with all that it answers to GET, or to a query of the open table."""
    files = ["manifest.json", "README.md", "SHA256SUMS", "info"]
    values = {"table": "demo", "id": node, "name": "tags", "version": 1}
    for path, methods in paths.items():
        for method in {"get", "post"} & set(methods):
            if method == "post" and not path.endswith("query"):
                continue
            for file in files if "{file}" in path else [None]:
                filled = re.sub(
                    r"{(\w+)}", lambda part, file=file: str({**values, "file": file}.get(part[1], 1)), path
                )
                options = {"json": {"table": "tags"}, "stream": True, "allow_redirects": False}
                query = {"return_pyarrow": 0, "from": 1, "to": 2}
                with person.http.request(method, person.url + filled, params=query, **options) as reply:
                    is_endless = "event-stream" in reply.headers.get("Content-Type", "")
                    yield filled, reply, str(reply.headers) + ("" if is_endless else reply.text)


def test_no_route_shows_a_private_table_or_sandbox_to_a_viewer(server, site, demo):
    owner, viewer = (server.acting_as(site.token(role, role, "--table", "demo")) for role in ("edit", "view"))
    create_tags(owner, "hidden_table", description="hidden description", read_permission="PRIVATE")
    create_tags(owner)
    for name, tag in [("hidden_table", "hidden tag"), ("tags", "open tag")] * 2:
        post_tags(owner, [tag], name)
        if name == "tags":
            server.post("releases")
    server.post("fork", {"name": "hidden_sandbox"})
    paths, node = server.get("/openapi.json")["paths"], server.root(demo.false_merges[0][0])

    shown = list(everything_shown_to(viewer, paths, node))
    assert any("open tag" in text for *_, text in shown)
    assert [(path, secret) for path, _, text in shown for secret in SECRETS if secret in text] == []
    # An admin is shown these on the same walk, so the walk can find them.
    to_admin = "".join(text for *_, text in everything_shown_to(server, paths, node))
    assert "hidden_table" in to_admin and "hidden_sandbox" in to_admin
    assert "hidden_table" in server.send("GET", "releases/1/manifest.json").text

    # A shared cache may keep only what a stranger gets too.
    stranger = server.acting_as(None)
    open_paths = {path for path, reply, _ in everything_shown_to(stranger, paths, node) if reply.ok}
    for path, reply, _ in shown:
        if reply.ok and path not in open_paths:
            assert re.search("private|no-store", reply.headers.get("Cache-Control", "")), path
    assert viewer.get(tables_path(viewer)) == ["tags"]


def test_a_refusal_does_not_name_the_private_table_behind_a_summary(server, site, oracle, tmp_path):
    oracle.synapses(10).to_csv(tmp_path / "synapses.csv", index=False)
    site.run("synapses", "import", "demo", tmp_path / "synapses.csv", "--table", "hidden_table")
    server.ask(
        "PUT", tables_path(server), {"table_name": "hidden_table", "metadata": {"read_permission": "PRIVATE"}}
    )
    server.post("releases")
    reply = server.acting_as(site.token("viewer", "view")).send("GET", "releases/1/connectivity.parquet")
    assert reply.status_code == 403 and "hidden_table" not in reply.text


def test_a_stored_state_loses_the_signed_urls_of_its_author(server, site):
    sources = server.get("/info/api/v2/datastack/full/demo")
    data = server.get("/segmentation/table/demo/info")["data_dir"]
    signature = re.search("/pass/([^/]+)", data)[1]
    address = server.post("/nglstate/api/v1/post", {"layers": [{"source": data}], "sources": sources})
    stored = server.acting_as(site.token("guest", "view", "--table", "demo")).http.get(address).json()
    assert signature not in json.dumps(stored) and "/pass/" not in json.dumps(stored)
    assert stored["layers"] == [{"source": f"{server.url}/data/demo"}]


def test_a_stranger_gets_skeletons_of_a_public_table_and_stores_none(server, site, demo):
    server.post("visibility", {"visibility": "public"})
    roots, service = sorted(set(server.roots(demo.false_splits[0]))), "/skeletoncache/api/v1/demo"
    stranger = server.acting_as(None)
    stranger.post(f"{service}/bulk/gen_skeletons", {"root_ids": roots})
    skeleton = stranger.send("GET", f"{service}/precomputed/skeleton/4/{roots[0]}/flatdict").content
    assert json.loads(gzip.decompress(skeleton))["vertices"]
    assert list(site.folder.glob("tables/*/skeletons/*/*")) == []
    server.post(f"{service}/bulk/gen_skeletons", {"root_ids": roots})
    assert len(list(site.folder.glob("tables/*/skeletons/*/*"))) == len(roots)
