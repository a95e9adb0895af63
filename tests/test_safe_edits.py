"""Tests the safeguards of edits: expected roots, idempotency keys, batches, events, rollbacks, sandboxes."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice
from socketserver import BaseRequestHandler, ThreadingTCPServer

import pytest
import requests
from harness import eventually, partition


@pytest.fixture
def authenticates():
    return True


def neurons(server, demo):
    return partition(demo.truth, server.roots(demo.truth))


def log(server, **query):
    return server.get("operations", **query)["operations"]


class LossyProxy(ThreadingTCPServer):
    """Forwards requests. Of every three, it hangs up on one at once, and on another when the reply comes."""

    daemon_threads = True

    def __init__(self, url):
        target, numbers = ("127.0.0.1", int(url.rsplit(":", 1)[1])), count()

        class Handler(BaseRequestHandler):
            def handle(self):
                request, phase = b"", next(numbers) % 3
                while not request.endswith((b"]", b"}")):
                    request += self.request.recv(1 << 16)
                with socket.create_connection(target) as upstream:
                    upstream.sendall(request)
                    reply = upstream.makefile("rb").read() if phase > 0 else b""
                self.request.sendall(reply if phase == 2 else b"")

        super().__init__(("127.0.0.1", 0), Handler)
        threading.Thread(target=self.serve_forever, daemon=True).start()


@pytest.mark.parametrize("has_keys", [True, False])
def test_through_a_proxy_that_drops_replies_each_edit_applies_once(server, demo, has_keys):
    before, keys = neurons(server, demo), count()
    with LossyProxy(server.url) as proxy:
        far = server.acting_as(server.token)
        far.url = f"http://127.0.0.1:{proxy.server_address[1]}"

        def insist(route, body):
            headers = {"Connection": "close", "Idempotency-Key": f"key {next(keys)}" if has_keys else None}
            known = len(log(server))
            while True:
                try:
                    reply = far.send("POST", route, body, headers)
                    break
                except requests.ConnectionError:
                    continue
            (applied,) = log(server)[known:]
            assert not has_keys or reply.json() == {
                key: applied[key] for key in ("operation_id", "new_root_ids")
            }
            return applied["operation_id"]

        edits = [("merge", demo.merge(pair)) for pair in demo.false_splits[:3]]
        edits += [("split", demo.split(pair)) for pair in demo.false_merges[:2]]
        edits.append(("batch", {"edits": [{"merge": demo.merge(pair)} for pair in demo.false_splits[3:5]]}))
        ids = [insist(*edit) for edit in edits]
        for route in ("undo", "redo", "undo"):
            for id in ids:
                insist(route, {"operation_id": id})
        proxy.shutdown()
    assert len(log(server)) == 4 * len(edits) and neurons(server, demo) == before


@pytest.mark.both_stores
def test_a_key_holds_across_servers_and_after_the_edit_is_undone(server, site, demo):
    body, key = demo.merge(demo.false_splits[0]), {"Idempotency-Key": "é" * 100}
    with site.serve(authenticates=True) as second, ThreadPoolExecutor(8) as pool:
        senders = [at.acting_as(server.token) for at in [server, second] * 4]
        replies = list(pool.map(lambda sender: sender.send("POST", "merge", body, key).json(), senders))
        assert replies == [replies[0]] * 8 and len(log(server)) == 1
        server.post("undo", replies[0])
        assert second.send("POST", "merge", body, key).json() == replies[0] and len(log(server)) == 2
    assert server.send("POST", "merge", demo.merge(demo.false_splits[1]), key).status_code == 422
    other = server.acting_as(site.token("other", "edit"))
    assert other.send("POST", "merge", body, key).json()["operation_id"] > replies[0]["operation_id"]


def test_a_blind_resend_does_not_overrule_someone_who_came_between(server, site, demo):
    other, pair = server.acting_as(site.token("other", "edit")), demo.false_merges[0]
    server.post("split", demo.split(pair))
    (root,) = other.post("merge", demo.merge(pair))["new_root_ids"]
    assert "just made this edit" in server.send("POST", "split", demo.split(pair)).text
    split = server.post("split", demo.split(pair), expected_roots=root)
    undo = server.post("undo", split)
    server.post("undo", undo)
    other.post("undo", split)
    assert "just made this edit" in server.send("POST", "undo", undo).text


@pytest.mark.both_stores
def test_an_edit_of_a_neuron_that_has_changed_is_refused_with_its_roots(server, demo):
    pair, other = demo.false_merges[0], demo.false_splits[0]
    seen = server.root(pair[0])
    split = server.post("split", demo.split(pair), expected_roots=seen)
    for route, body in [
        ("split", demo.split(pair)),
        ("merge", demo.merge(pair)),
        ("undo", split),
        ("batch", {"edits": [{"merge": demo.merge(pair)}]}),
    ]:
        reply = server.send(
            "POST", route, body, expected_roots=f"{seen},{split['new_root_ids'][0]}", int64_as_str=1
        )
        assert (reply.status_code, reply.json()["current_roots"]) == (
            409,
            [str(id) for id in sorted(split["new_root_ids"])],
        )
    expected = ",".join(map(str, server.roots(other)))
    with ThreadPoolExecutor(6) as pool:
        racers = [server.acting_as(server.token) for _ in range(6)]
        replies = pool.map(
            lambda racer: racer.send("POST", "merge", demo.merge(other), expected_roots=expected), racers
        )
    assert sorted(reply.status_code for reply in replies) == [200] + [409] * 5


def test_a_batch_is_one_operation_or_none(server, site, demo):
    before = neurons(server, demo)
    edits = [{"split": demo.split(pair)} for pair in demo.false_merges] + [
        {"merge": demo.merge(pair)} for pair in demo.false_splits
    ]
    reply = server.send("POST", "batch", {"edits": [*edits, edits[-1]]})
    assert reply.status_code == 400 and f"edits[{len(edits)}]" in reply.text and log(server) == []
    batch = server.post("batch", {"edits": edits})
    assert neurons(server, demo) == partition(demo.truth, demo.truth.values())
    assert all(server.post("is_latest_roots", {"node_ids": batch["new_root_ids"]})["is_latest"])
    assert len(server.mesh(batch["new_root_ids"][0]).faces) > 0
    server.post("undo", batch)
    assert neurons(server, demo) == before and [row["kind"] for row in log(server)] == ["batch", "undo"]
    site.run("check", "demo")


def events(server, **headers):
    url = f"{server.url}/segmentation/api/v1/table/demo/events"
    lines = server.http.get(url, headers=headers, stream=True, timeout=30).iter_lines(chunk_size=None)

    def parse():
        for line in lines:
            if line.startswith(b"id: ") and (data := next(lines)):
                event = json.loads(data.removeprefix(b"data: "))
                assert int(line[4:]) == event["operation_id"]
                yield event

    return parse()


@pytest.mark.both_stores
def test_events_cover_all_servers_in_the_order_of_the_log(server, site, demo):
    def toggle(at, pair):
        merge = at.post("merge", demo.merge(pair), remesh=0)
        for route in ["undo", "redo"] * 10:
            at.post(route, merge, remesh=0)

    server.post("split", demo.split(demo.false_merges[0]))
    viewer = server.acting_as(site.token("viewer", "view"))
    with site.serve(authenticates=True) as second, ThreadPoolExecutor(4) as pool:
        live = events(viewer)
        with second.http.get(f"{second.url}/segmentation/api/v1/table/demo/events", stream=True) as brief:
            start = next(brief.iter_lines(chunk_size=None)).removeprefix(b"id: ")
        list(pool.map(toggle, [at.acting_as(server.token) for at in [server, second] * 2], demo.false_splits))
        everything = log(server)
        assert list(islice(live, 84)) == everything[1:]
        assert next(events(server, **{"Last-Event-ID": start})) == everything[1]
        resumed = events(second, **{"Last-Event-ID": str(everything[40]["operation_id"])})
        server.post("undo", everything[0])
        assert list(islice(resumed, 45)) == log(server)[41:] and next(live)["kind"] == "undo"
        second.post(f"/auth/api/v1/user/{viewer.user}", {"suspended": True})
        assert list(live) == []
        second.process.terminate()
        assert list(resumed) == []
        eventually(lambda: second.process.poll() == 0)


def test_a_rollback_names_what_must_stay(server, site, demo):
    vandal, (first, second, third) = server.acting_as(site.token("vandal", "edit")), demo.false_splits[:3]
    early, built_on, late = (
        vandal.post("merge", demo.merge(pair))["operation_id"] for pair in (first, second, third)
    )
    later = server.post("split", demo.split(second))["operation_id"]
    scope = {"user_id": vandal.user, "start_time": log(server)[1]["timestamp"]}
    plan = server.post("rollback_user", dry_run=1, **scope)
    assert plan["operation_id"] == [late] and f"operation {later}" in plan["refused"][str(built_on)]
    assert len(log(server)) == 4 and plan["rollback"]["operation_id"] is None
    done = server.post("rollback_user", user_id=vandal.user)
    assert (done["operation_id"], done["refused"]) == ([early, late], plan["refused"])
    (row,) = log(server)[4:]
    assert (row["kind"], row["about_operation_ids"], row["user_name"]) == ("rollback", [early, late], "Ada")
    assert len(set(server.roots(first))) == len(set(server.roots(third))) == 2


@pytest.mark.both_stores
def test_a_sandbox_starts_at_any_time_and_leaves_the_original_alone(server, site, demo):
    first, second = demo.false_splits[:2]
    merged = server.post("merge", demo.merge(first))
    then = neurons(server, demo)
    server.post("merge", demo.merge(second))
    now, files = neurons(server, demo), set(site.folder.glob("tables/*/*"))
    teacher = server.acting_as(site.token("teacher", "admin", "--table", "demo"))
    teacher.post("fork", {"name": "class"}, timestamp=log(server)[0]["timestamp"])
    assert {path.name for path in set(site.folder.glob("tables/*/*")) - files} <= {"meshes"}
    sandbox = server.acting_as(site.token("teacher", "view")).on("class")
    assert sandbox.get("/auth/api/v1/user/me")["roles"]["class"] == "admin"
    assert neurons(sandbox, demo) == then and log(sandbox) == log(server)[:1]
    for root in server.on("class").post("undo", merged)["new_root_ids"]:
        assert (
            len(sandbox.mesh(root).faces) > 0
            and server.send("GET", f"node/{root}/children").status_code == 404
        )
    assert neurons(server, demo) == now and len(log(server)) == 2
    assert site.run("check", "class")["roots"] == site.run("check", "demo")["roots"] + 2
