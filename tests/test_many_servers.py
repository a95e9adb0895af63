"""Tests servers that share a store, that are killed, or that lose their store."""

import itertools
import random
import resource
import signal
import socket
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import bucket
import pytest
import requests
from harness import Site, open_share

KILLS, CLIENTS, LONGEST_BLOCK_SECONDS = 50, 16, 10


def spare_pairs(server, root):
    """Returns pairs of a root's supervoxels that share a chunk but no edge. Joining one changes no neuron."""
    touching = set(map(tuple, server.get(f"node/{root}/subgraph")["nodes"]))
    pairs = itertools.combinations(sorted(server.leaves(root)), 2)
    return [pair for pair in pairs if pair[0] >> 26 == pair[1] >> 26 and pair not in touching]


class Editor:
    """Adds and removes one edge, over and over."""

    def __init__(self, demo, pair):
        self.edits = itertools.cycle(
            [
                ("merge_admin?allow_same_segment_merge=1", demo.merge(pair)),
                ("split?mincut=0", demo.split(pair)),
            ]
        )
        self.http, self.answered, self.is_unsure = requests.Session(), {}, False

    def edit(self, server):
        """Sends the next edit, and returns whether it was applied. It may fail only because a server died."""
        route, body = next(self.edits)
        try:
            reply = self.http.post(
                f"{server.url}/segmentation/api/v1/table/demo/{route}&remesh=0", json=body, timeout=60
            )
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            self.is_unsure = True
            time.sleep(0.02)
            return False
        # If the last reply was lost, the edge may already be in the state that this edit asks for.
        assert reply.ok or (self.is_unsure and "active" in reply.text), reply.text
        if reply.ok:
            self.answered[reply.json()["operation_id"]] = reply.json()["new_root_ids"]
        self.is_unsure = False
        return reply.ok


def logged(server):
    """Returns the new roots of every operation in the log, by the operation's id."""
    ids = list(server.get("tabular_change_log_recent")["operation_id"].values())
    pages = (
        server.get("operation_details", operation_ids=str(ids[at : at + 500]))
        for at in range(0, len(ids), 500)
    )
    return {int(id): details["roots"] for page in pages for id, details in page.items()}


@pytest.mark.both_stores
def test_no_answered_edit_is_lost_while_servers_are_killed(server, site, demo):
    neurons = [root for root, _ in Counter(server.roots(demo.truth)).most_common(1 + CLIENTS // 2)]
    shared = random.Random(1).sample(spare_pairs(server, neurons[0]), CLIENTS // 2)
    jobs = [(neurons[0], pair) for pair in shared] + [
        (root, spare_pairs(server, root)[0]) for root in neurons[1:]
    ]
    editors = [Editor(demo, pair) for _, pair in jobs]
    servers, stop = [server, *([site.serve()] if site.is_bigtable else [])], threading.Event()
    edited_at = {root: [time.monotonic()] for root in neurons}

    def work(number):
        while not stop.is_set():
            if editors[number].edit(servers[number % len(servers)]):
                edited_at[jobs[number][0]].append(time.monotonic())

    def longest_silence():
        return time.monotonic() - min(times[-1] for times in edited_at.values())

    with ExitStack() as stack:
        stack.callback(lambda: [server.kill() for server in servers])
        pool, chance = stack.enter_context(ThreadPoolExecutor(CLIENTS)), random.Random(2)
        stack.callback(stop.set)
        clients = [pool.submit(work, number) for number in range(CLIENTS)]
        for kill in range(KILLS):
            time.sleep(chance.uniform(0.1, 0.5))
            # Let a blocked neuron recover first. Otherwise each kill could leave it a new lock, for ever.
            while 3.5 < longest_silence() < LONGEST_BLOCK_SECONDS:
                time.sleep(0.01)
            servers[kill % len(servers)].kill()
            servers[kill % len(servers)] = site.serve()
        last_kill = time.monotonic()
        while (
            longest_silence() < LONGEST_BLOCK_SECONDS
            and min(times[-1] for times in edited_at.values()) < last_kill
        ):
            time.sleep(0.01)
        blocked = max(
            longest_silence(), *(b - a for times in edited_at.values() for a, b in itertools.pairwise(times))
        )
        stop.set()
        for client in clients:
            client.result()
        answered = {id: roots for editor in editors for id, roots in editor.answered.items()}
        assert len(answered) == sum(len(editor.answered) for editor in editors)
        assert answered.items() <= logged(servers[0]).items()
        assert all(editor.answered for editor in editors)
    print(f"{len(answered)} edits answered; a neuron was blocked for at most {blocked:.1f} s")
    assert blocked < LONGEST_BLOCK_SECONDS
    site.run("check", "demo")


def test_servers_that_share_a_bucket_show_each_others_edits_at_once(emulator, demo, tmp_path):
    with bucket.serving(tmp_path) as environment:
        site = Site("s3://lab/graphs", emulator, **environment)
        site.run("import", demo.yml, "--name", "demo", "--copy-volume")
        with site.serve() as first, site.serve() as second:
            for (editor, reader), pair in zip(
                itertools.cycle([(first, second), (second, first)]), demo.false_splits[:4]
            ):
                old = reader.roots(pair)
                (new,) = editor.post("merge", demo.merge(pair))["new_root_ids"]
                assert reader.roots(pair) == [new, new]
                assert reader.post("is_latest_roots", {"node_ids": [*old, new]})["is_latest"] == [
                    False,
                    False,
                    True,
                ]
                assert open_share(reader.mesh(new)) == 0
        site.run("check", "demo")
    assert any(tmp_path.glob("lab/graphs/tables/*/meshes/*/nodes/*"))


def everything(server, demo):
    times = [time / 1e3 for time in server.get("tabular_change_log_recent")["timestamp"].values()]
    start = server.get("oldest_timestamp")
    return (
        start,
        times,
        logged(server),
        [server.roots(demo.truth, timestamp=time) for time in times],
        server.roots(demo.truth),
    )


def test_a_table_moves_to_bigtable_and_back_with_its_history(site, emulator, demo, tmp_path):
    site.load(demo)
    site.run("mesh", "demo", "--max-layer", 3, "--shard", "0/9")
    cloud, back = Site(tmp_path / "shared", emulator), Site(tmp_path / "back", **emulator.environment)
    laptop = Site(site.folder, **emulator.environment)
    with laptop.serve() as server:
        merge = server.post("merge", demo.merge(demo.false_splits[0]))
        server.post("split", demo.split(demo.false_merges[0]))
        for route in ("undo", "redo"):
            server.post(route, {"operation_id": merge["operation_id"]})
        assert (
            laptop.run("copy", "demo", "--to-data", cloud.folder, "--to-store", emulator.store)["operations"]
            == 4
        )
        before = everything(server, demo)
    assert "exists already" in laptop.refusal("copy", "demo", "--to-store", emulator.store)
    assert any(cloud.folder.glob("tables/*/meshes/*/packs/3/*")) and any(
        cloud.folder.glob("tables/*/volume/info")
    )

    with cloud.serve() as server:
        assert everything(server, demo) == before
        undo = server.post("undo", {"operation_id": merge["operation_id"]})
        assert undo["operation_id"] > max(before[2]) and min(undo["new_root_ids"]) > max(
            map(max, before[2].values())
        )
        assert open_share(server.mesh(undo["new_root_ids"][0])) == 0
        cloud.run("copy", "demo", "--to-data", back.folder, "--name", "home")
        after = everything(server, demo)
    with back.serve(table="home") as server:
        assert everything(server, demo) == after
    assert back.run("check", "home")["roots"] == cloud.run("check", "demo")["roots"]


@pytest.mark.both_stores
def test_a_backup_made_while_edits_go_on_restores_to_one_moment(server, site, demo, tmp_path):
    roots = [root for root, _ in Counter(server.roots(demo.truth)).most_common(3)]
    editors, stop = [Editor(demo, spare_pairs(server, root)[0]) for root in roots], threading.Event()

    def work(editor):
        while not stop.wait(0.01):
            editor.edit(server)

    with ThreadPoolExecutor() as pool, ExitStack() as stack:
        stack.callback(stop.set)
        assert all(editor.edit(server) for editor in editors)
        clients = [pool.submit(work, editor) for editor in editors]
        answered_before = {id for editor in editors for id in list(editor.answered)}
        backup = site.run("backup", "demo", tmp_path / "backup")
    assert [client.result() for client in clients] == [None] * 3
    by_then = server.get("tabular_change_log_recent", timestamp_end=backup["timestamp"])[
        "operation_id"
    ].values()

    site.run("restore", tmp_path / "backup", "--name", "restored")
    site.run("check", "restored")
    with site.serve(table="restored") as restored:
        assert answered_before <= set(logged(restored)) == set(by_then) < set(logged(server))
        assert restored.roots(demo.truth) == server.roots(demo.truth, timestamp=backup["timestamp"])
    assert "exists already" in site.refusal("restore", tmp_path / "backup")
    assert "no finished backup" in site.refusal("restore", tmp_path / "nothing")


def test_a_full_disk_changes_nothing_and_needs_no_restart(site, demo):
    site.load(demo)
    # A limit on the size of files fails writes as a full disk does, if its signal stays ignored.
    with site.serve(restore_signals=False) as server:
        before, merge = server.roots(demo.truth), demo.merge(demo.false_splits[0])
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        for _ in range(2):
            reply = server.send("POST", "merge", merge)
            assert (
                reply.status_code == 507
                and "disk is full" in reply.text
                and "nothing was changed" in reply.text
            )
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert server.roots(demo.truth) == before
        server.post("merge", merge)
    site.run("check", "demo")


def test_a_silent_store_is_reported_and_needs_no_restart(emulator, demo, tmp_path):
    site = Site(tmp_path, emulator)
    site.load(demo)
    with site.serve() as server:
        before, merge = server.roots(demo.truth), demo.merge(demo.false_splits[0])
        emulator.process.send_signal(signal.SIGSTOP)
        reply = server.send("POST", "merge", merge)
        emulator.process.send_signal(signal.SIGCONT)
        assert (
            reply.status_code == 503 and "unavailable" in reply.text and "nothing was changed" in reply.text
        )
        assert server.roots(demo.truth) == before
        server.post("merge", merge)
        emulator.process.kill()
        assert "nothing was changed" in server.send("POST", "merge", demo.merge(demo.false_splits[1])).text


def test_a_store_that_cannot_be_opened_is_named(tmp_path):
    command = ("check", "demo", "--store", "bigtable://project/instance")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        closed = Site(tmp_path, BIGTABLE_EMULATOR_HOST=f"127.0.0.1:{unused.getsockname()[1]}")
        assert "Connection refused" in closed.refusal(*command)
    # Credentials are looked for before any connection is made.
    assert "GOOGLE_APPLICATION_CREDENTIALS" in Site(
        tmp_path, GOOGLE_APPLICATION_CREDENTIALS=str(tmp_path / "absent")
    ).refusal(*command)


@pytest.mark.parametrize("pattern", ["tables/*/edges/*", "store.redb"])
def test_damaged_files_are_reported_and_not_served(site, demo, pattern):
    site.load(demo)
    for path in site.folder.glob(pattern):
        content = bytearray(path.read_bytes())
        start = 4096 if path.suffix else 9
        content[start::61] = bytes(byte ^ 1 for byte in content[start::61])
        path.write_bytes(content)
    assert "damaged" in site.refusal("check", "demo")
    if pattern != "store.redb":
        with site.serve() as server:
            reply = server.send("POST", "merge", demo.merge(demo.false_splits[0]))
            assert reply.status_code == 500 and "damaged; nothing was changed" in reply.text
