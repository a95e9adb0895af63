"""Floods, idle and greedy clients, and oversized requests: the server refuses them or serves them, and goes on."""

import gzip
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest
import requests
from harness import Site, eventually
from points import create_tags, live, post_tags, tables_path

TABLE = "/segmentation/api/v1/table/demo"


def few_descriptors():
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, 128))


def connect(server):
    return socket.create_connection(("127.0.0.1", urlsplit(server.url).port), timeout=60)


@pytest.mark.slow
def test_a_flood_of_skeleton_requests_ends_and_edits_go_on(server, demo):
    roots = sorted(set(server.roots(demo.size)))

    def ask(number):
        body = {"root_ids": roots[number % len(roots) :][:3]}
        return server.acting_as(None).send("POST", "/skeletoncache/api/v1/demo/bulk/gen_skeletons", body)

    with ThreadPoolExecutor(150) as pool:
        replies = pool.map(ask, range(150))
        assert server.post("merge", demo.merge(demo.false_splits[0])) and server.send("GET", "/healthz").ok
        assert {reply.status_code for reply in replies} == {200}


def test_many_edits_of_one_neuron_queue_without_using_up_the_permits(site, demo):
    site.load(demo)
    pair = demo.false_splits[0]
    with site.serve("--max-requests", 16) as server, ThreadPoolExecutor(40) as pool:

        def edit(number):
            client = server.acting_as(None)
            route, body = ("merge", demo.merge(pair)) if number % 2 else ("split", demo.split(pair))
            while (reply := client.send("POST", route, body, remesh=False)).status_code == 503:
                pass
            return reply

        replies = list(pool.map(edit, range(200)))
        assert {reply.status_code for reply in replies} == {200, 400}
        applied = sorted(reply.json()["operation_id"] for reply in replies if reply.ok)
        assert applied == sorted(
            edit["operation_id"] for edit in server.get("operations", limit=500)["operations"]
        )
    assert site.run("check", "demo")["roots"]


def test_idle_connections_make_room_for_new_ones(site, demo):
    site.load(demo)
    with site.serve(preexec_fn=few_descriptors) as server, ExitStack() as idle:
        sockets = [idle.enter_context(connect(server)) for _ in range(300)]
        assert server.post("merge", demo.merge(demo.false_splits[0]))["new_root_ids"]
        assert sockets[0].recv(1) == b""


def test_streams_of_events_are_limited_and_a_closed_one_frees_its_place(site, demo):
    site.load(demo)
    with site.serve(preexec_fn=few_descriptors) as server, ExitStack() as streams:

        def follow():
            return streams.enter_context(requests.get(f"{server.url}{TABLE}/events", stream=True))

        opened = [follow() for _ in range(40)]
        assert [reply.status_code for reply in opened] == [200] * 32 + [503] * 8
        assert server.post("merge", demo.merge(demo.false_splits[0]))["new_root_ids"]
        opened[0].close()
        eventually(lambda: follow().ok)


@pytest.mark.parametrize("authenticates", [True])
def test_a_caller_is_checked_before_the_body_is_read(server):
    with connect(server) as connection:
        head = f"POST {TABLE}/roots HTTP/1.1\r\nHost: a\r\nContent-Length: 99999999\r\n\r\n"
        connection.sendall(head.encode())
        assert connection.recv(12) == b"HTTP/1.1 401"


def test_each_route_limits_its_body_also_once_unzipped(server):
    zipped = {"Content-Encoding": "gzip"}
    for path, size, limit in [("roots", 129 << 20, "128 MiB"), ("/auth/api/v1/user/1", 2 << 20, "1 MiB")]:
        reply = server.send("POST", path, gzip.compress(b" " * size, 1), zipped)
        assert reply.status_code == 413 and limit in reply.text
    assert server.send("POST", "/nowhere", b" " * (20 << 20)).status_code == 404


def test_a_query_stops_at_its_deadline_and_the_server_recovers(tmp_path, emulator, demo):
    site = Site(tmp_path / "data", emulator)
    site.load(demo)
    with site.serve("--read-deadline", 1) as server:
        server.get("oldest_timestamp")
        with emulator.stalled():
            reply = server.send("GET", "leaderboard")
        assert reply.status_code == 503 and "limit of 1 s" in reply.text
        eventually(lambda: "in_progress 0\n" in server.send("GET", "/metrics").text)
        eventually(lambda: server.send("GET", "leaderboard").ok)


def test_long_lists_come_in_pages(server, demo):
    roots = sorted(set(server.roots(demo.size)))[:7]
    server.post("publish", {"root_ids": roots})
    found, page = [], {}
    while True:
        reply = server.send("GET", "published", limit=3, **page)
        assert len(reply.json()["root_ids"]) <= 3
        found += reply.json()["root_ids"]
        if "Next-After" not in reply.headers:
            break
        page = {"after": reply.headers["Next-After"]}
    assert sorted(found) == roots == server.get("published")["root_ids"]


def test_posted_rows_that_outgrow_memory_keep_their_history_in_sandboxes(server, site):
    def tags(client, **body):
        return dict(live(client, "tags", **body)[["id", "tag"]].to_numpy().tolist())

    def change(client, ids):
        path = f"{tables_path(client)}/tags/annotations"
        client.ask("DELETE", path, {"annotation_ids": ids[:1]})
        rows = [{"id": ids[1], "pt": {"position": [4, 5, 6]}, "tag": client.table}]
        return client.ask("PUT", path, {"annotations": rows})[str(ids[1])]

    create_tags(server)
    words = [f"{number:0200}" for number in range(40_000)]
    ids = [
        row for first in range(0, 40_000, 10_000) for row in post_tags(server, words[first : first + 10_000])
    ]
    original = dict(zip(ids, words, strict=True))
    server.post("releases")
    server.post("fork", {"name": "sandbox"})
    wanted = {}
    for client, changed in [(server, ids[:2]), (server.on("sandbox"), ids[-2:])]:
        kept = {row: tag for row, tag in original.items() if row not in changed}
        wanted[client.table] = kept | {change(client, changed): client.table}
    then = server.get("releases")["releases"][0]["timestamp"]

    def assert_all_answers(client):
        assert {name: tags(client.on(name)) for name in wanted} == wanted
        assert tags(client, timestamp=datetime.fromtimestamp(then, UTC).isoformat()) == original
        assert client.get(f"{tables_path(client)}/tags/count") == len(ids) - 1

    assert_all_answers(server)
    server.kill()
    with site.serve() as restarted:
        assert_all_answers(restarted)
