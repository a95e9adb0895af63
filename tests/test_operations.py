"""Tests what operators rely on: settings, logs, metrics, and behaviour under overload and at shutdown."""

import json
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import requests
from harness import BINARY, Server, Site, eventually


def test_flags_come_before_the_environment_and_that_before_the_file(tmp_path, demo):
    file = tmp_path / "settings.yml"
    file.write_text(
        "no_auth: true\nlisten: 127.0.0.1:1\npublic-url: https://file.test\nviewer: [https://a.test, https://b.test]\n"
    )
    site = Site(tmp_path / "data", CHUNKEDGRAPH_CONFIG=str(file), CHUNKEDGRAPH_DATA="/absent")
    site.run("import", demo.yml, "--name", "demo")

    def public_url(*flags):
        with Server(site, ("serve", *flags), "demo") as server:
            stack = server.get("/info/api/v2/datastack/full/demo")
            assert stack["viewer_site"] == "https://a.test"
            return stack["local_server"]

    assert public_url() == "https://file.test"
    site.environment["CHUNKEDGRAPH_PUBLIC_URL"] = "https://environment.test"
    assert (public_url(), public_url("--public-url", "https://flag.test")) == (
        "https://environment.test",
        "https://flag.test",
    )
    for text, cause in [
        ("lisen: x", '"lisen" is not an option'),
        ("no-auth: maybe", "true or false"),
        ("[", "settings.yml"),
    ]:
        file.write_text(text)
        assert cause in site.refusal("serve")
    file.write_text("tls-cert: only.pem")
    assert "--tls-key" in site.start("serve").communicate()[1]


def test_requests_have_ids_log_lines_and_metrics_without_secrets(site, demo):
    site.load(demo)
    with site.serve("--log-requests", authenticates=True, stderr=subprocess.PIPE) as server:
        node, files = min(demo.size), server.get("/segmentation/table/demo/info")["data_dir"]
        assert (
            server.send("GET", f"node/{node}/root", headers={"X-Request-Id": "mine"}).headers["X-Request-Id"]
            == "mine"
        )
        made = requests.get(f"{files}/absent", params={"middle_auth_token": server.token}).headers[
            "X-Request-Id"
        ]
        assert server.acting_as(None).send("GET", "/readyz").ok
        metrics = server.send("GET", "/metrics").text
        server.process.terminate()
        log = server.process.stderr.read()
    lines = {line["request_id"]: line for line in map(json.loads, log.splitlines())}
    route = "GET /segmentation/api/v1/table/{table}/node/{id}/root"
    assert {"route": route, "table": "demo", "id": str(node), "status": 200}.items() <= lines["mine"].items()
    assert lines[made]["status"] == 404 and server.token not in log and files.split("/")[4] not in log
    assert f'chunkedgraph_route_seconds_bucket{{route="{route}",le="+Inf"}} 1\n' in metrics


def wait_for_requests(server, count):
    eventually(lambda: f"in_progress {count}\n" in requests.get(f"{server.url}/metrics").text)


@pytest.fixture
def remote_site(tmp_path, emulator, demo):
    site = Site(tmp_path / "data", emulator)
    site.load(demo)
    return site


def test_a_full_server_says_so_and_recovers(remote_site, emulator, demo):
    with remote_site.serve("--max-requests", 4) as server, ThreadPoolExecutor(4) as pool, ExitStack() as slow:
        for _ in range(20):
            connection = slow.enter_context(
                socket.create_connection(("127.0.0.1", urlsplit(server.url).port))
            )
            connection.sendall(
                b"POST /segmentation/api/v1/table/demo/roots HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 9\r\n\r\n{"
            )
        assert server.roots(demo.size)

        def send(path, body=None):
            return server.acting_as(None).send("POST" if body else "GET", path, body)

        pair = demo.false_splits[0]
        root = f"node/{pair[0]}/root"
        with emulator.stalled():
            waiting = [pool.submit(send, root) for _ in range(2)]
            wait_for_requests(server, 2)
            refusal = send(root)
            assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "1")
            assert "of this kind" in refusal.text
            waiting.append(pool.submit(send, "roots", {"node_ids": pair}))
            wait_for_requests(server, 3)
            assert send("oldest_timestamp").status_code == 503
            # The last permit is kept for edits.
            waiting.append(pool.submit(send, "merge", demo.merge(pair)))
            wait_for_requests(server, 4)
            assert send("/healthz").ok
        assert all(reply.result().ok for reply in waiting) and send(root).ok


def test_a_shutdown_finishes_an_edit_whose_client_has_gone(remote_site, emulator, demo):
    pair = demo.false_splits[0]
    with remote_site.serve("--grace", 60) as server:
        server.roots(pair)
        with emulator.stalled():
            with pytest.raises(requests.ReadTimeout):
                requests.post(
                    f"{server.url}/segmentation/api/v1/table/demo/merge", json=demo.merge(pair), timeout=1
                )
            wait_for_requests(server, 1)
            server.process.terminate()
            with pytest.raises(subprocess.TimeoutExpired):
                server.process.wait(0.5)
        assert server.process.wait(30) == 0
    with remote_site.serve() as server:
        assert len(set(server.roots(pair))) == 1


def test_the_generated_brain_gives_the_answers_that_its_driver_expects(site):
    def brain(*arguments):
        return json.loads(
            subprocess.check_output([BINARY.with_name("brain"), "--supervoxels=100000", *arguments])
        )

    made = brain("generate", "--data", site.folder)
    assert (made["counts"]["supervoxels"], made["layers"]) == (100_000, 10)
    with site.serve(table="brain") as server:
        for action in ("read", "edit", "edit-largest", "proofread", "script"):
            assert brain(
                "drive", urlsplit(server.url).netloc, action, "--seconds=0.5", "--rate=10", "--connections=3"
            )
    assert site.run("check", "brain")["roots"] == made["counts"]["roots"]
