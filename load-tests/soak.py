"""Soaks a server in good and bad clients, kills it now and then, and checks that nothing was lost or hung.

The clients are in `soak_clients.py`. The server's peak memory must stay under a cap throughout.
"""

import argparse
import subprocess
import threading
import time
from collections import Counter
from pathlib import Path
from typing import Any

from deployment import TABLE, Client, Deployment, WrongResult, deployed, expect, percentiles, reporting
from soak_clients import ROWS_PER_POST, Clients, Ledger, Steps
from workload import ANNOTATIONS, DATASET_HELP, Workload, query

EDITORS = 4
PAGE_ROWS = 20_000
MUST_SUCCEED = ("edits", "posts", "log", "roots", "reads", "queries", "analysis", "healthz")


def take_steps(steps: Steps, stop: threading.Event, faults: list[str]) -> None:
    try:
        for pause in steps:
            if stop.wait(pause):
                return
    except Exception as error:  # noqa: BLE001 - Whatever ends a client must fail the soak.
        faults.append(f"{getattr(steps, '__name__', 'a client')}: {error!r}")


def all_clients(deployment: Deployment, clients: Clients, owner_token: str) -> list[Steps]:
    editors = [
        clients.editor(
            f"editor{n}", deployment.token(f"editor{n}", "edit"), clients.work.corrections[n::EDITORS]
        )
        for n in range(EDITORS)
    ]
    scripts = [clients.poster(owner_token), clients.follower(), clients.script(1), clients.script(2)]
    analysts = [clients.analyst(seed) for seed in range(3)]
    nuisances = [clients.vanisher(), clients.slow_clients(), clients.stranger()]
    return [*editors, *scripts, *analysts, *nuisances, clients.health_check()]


def check_edits(client: Client, ledger: Ledger) -> None:
    """Every edit was repeated until it was answered, so the log must hold exactly the answered ones."""
    logged: list[Any] = []
    page: dict[str, Any] = {"next_after": 0}
    while page.get("next_after") is not None:
        page = client.ask(f"operations?after={page['next_after']}" if logged else "operations")
        logged += page["operations"]
    found = {row["operation_id"]: sorted(row["new_root_ids"]) for row in logged}
    answered = ledger.new_roots_by_operation
    expect("the list of lost edits", [id for id, roots in answered.items() if found.get(id) != roots], [])
    expect("the list of edits that nobody was told of", sorted(found.keys() - answered.keys()), [])
    expect("the log as it was followed", ledger.followed_operations, [row["operation_id"] for row in logged])


def check_rows(client: Client, work: Workload, ledger: Ledger) -> None:
    found: dict[int, int] = {}
    last = -1
    while page := query(
        client,
        limit=PAGE_ROWS,
        filter_greater_dict={ANNOTATIONS: {"id": last}},
        select_columns={ANNOTATIONS: ["id", "size", "pre_pt_supervoxel_id"]},
    ):
        for row in page:
            found[row["id"]] = number = int(row["size"])
            expect(f"the supervoxel of row {row['id']}", row["pre_pt_supervoxel_id"], work.ends_of(number)[0])
        last = page[-1]["id"]
    answered = ledger.number_by_row_id
    expect("the list of lost rows", [id for id, number in answered.items() if found.get(id) != number], [])
    others = Counter(number - number % ROWS_PER_POST for id, number in found.items() if id not in answered)
    whole = dict.fromkeys(others.keys() & ledger.unanswered_posts, ROWS_PER_POST)
    expect("the number of rows from each unanswered post", dict(others), whole)


def stop_gently(deployment: Deployment) -> None:
    assert deployment.server
    deployment.server.terminate()
    try:
        expect("the server's exit status", deployment.server.wait(60), 0)
    except subprocess.TimeoutExpired as error:
        raise WrongResult("the server did not stop within a minute") from error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path, help=DATASET_HELP)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--kills", type=int, default=4, help="how often the server is killed under load")
    parser.add_argument("--cache-mib", type=int, default=64)
    parser.add_argument(
        "--cap-mib", type=int, default=64 + 1024, help="the limit for the server's peak memory"
    )
    parser.add_argument(
        "--patience", type=float, default=90, help="the seconds after which a request has hung"
    )
    options = parser.parse_args()
    with (
        reporting() as (figures, faults),
        deployed(options.dataset, options.cache_mib, "--read-deadline=60") as deployment,
    ):
        owner = Client(deployment, deployment.token("owner", "admin"))
        work = Workload(options.dataset, owner)
        work.create_annotations(owner)
        clients, stop = Clients(deployment, work, options.patience), threading.Event()
        threads = [
            threading.Thread(target=take_steps, args=(steps, stop, faults), daemon=True)
            for steps in all_clients(deployment, clients, owner.token)
        ]
        for thread in threads:
            thread.start()

        peaks = figures["peak_mib_of_each_server"] = []
        for life in range(options.kills + 1):
            if life:
                deployment.restart()
            end = time.monotonic() + options.seconds / (options.kills + 1)
            peaks.append(0)
            while time.monotonic() < end and not faults:
                time.sleep(0.1)
                peaks[-1] = deployment.peak_mib()
                if peaks[-1] > options.cap_mib:
                    faults.append(f"the server's memory has reached {peaks[-1]} MiB")
            if faults:
                break
        stop.set()
        deadline = time.monotonic() + 3 * options.patience
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))
        expect("the number of clients that never ended", sum(thread.is_alive() for thread in threads), 0)

        ledger = clients.ledger
        figures["edits"], figures["rows"] = len(ledger.new_roots_by_operation), len(ledger.number_by_row_id)
        figures["requests"] = {
            kind: {"outcomes": Counter(outcomes), **percentiles(ledger.times[kind])}
            for kind, outcomes in sorted(ledger.outcomes.items())
        }
        faults += [f"none of the {kind} succeeded" for kind in MUST_SUCCEED if not ledger.times[kind]]

        # One more kill leaves only what is stored.
        deployment.restart()
        while clients.follow(owner):
            pass
        check_edits(owner, ledger)
        check_rows(owner, work, ledger)
        stop_gently(deployment)
        figures["check"] = deployment.run("check", TABLE)


if __name__ == "__main__":
    main()
