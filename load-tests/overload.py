"""Times merges, reads of roots and /healthz, alone and then beside many clients that ask for skeletons.

The table's roots are dealt out to the clients, and all send `bulk/gen_skeletons` at the same moment. A client
that is turned away comes back when it is told to. The timing goes on until every client has its skeletons.
"""

import argparse
import itertools
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from deployment import NO_REPLY, TABLE, TRY_AGAIN, Client, deployed, percentiles, reporting
from workload import DATASET_HELP, Edit, Workload

SKELETONS = f"/skeletoncache/api/v1/{TABLE}"
PAUSE_SECONDS = 0.05
MERGES_ALONE = 40


def time_requests(
    editor: Client, merges: Iterator[Edit], goes_on: Callable[[int], bool]
) -> dict[str, dict[str, float]]:
    """Merges as a stock client does, so the new root is meshed. Each merge is undone, to be made again later."""
    times: dict[str, list[float]] = {"merge": [], "root": [], "healthz": []}
    while goes_on(len(times["merge"])):
        route, points = next(merges)
        took, merged = editor.timed(route, points)
        times["merge"].append(took)
        times["root"].append(editor.timed(f"node/{points[0][0]}/root")[0])
        times["healthz"].append(editor.timed("/healthz")[0])
        editor.ask("undo?remesh=0", merged)
        time.sleep(PAUSE_SECONDS)
    return {name: percentiles(own) for name, own in times.items()}


def ask_for_skeletons(
    client: Client, roots: list[int], start: threading.Barrier, outcomes: list[str]
) -> None:
    start.wait()
    try:
        while (
            reply := client.send(f"{SKELETONS}/bulk/gen_skeletons", {"root_ids": roots})
        ).status in TRY_AGAIN:
            outcomes.append("turned away")
            time.sleep(reply.retry_after_seconds)
        outcomes.append("answered" if reply.status == 200 else f"status {reply.status}: {reply.body[:200]!r}")
    except NO_REPLY as error:
        outcomes.append(f"no reply: {error!r}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path, help=DATASET_HELP)
    parser.add_argument("--clients", type=int, default=100)
    parser.add_argument("--p95-ms", type=float, default=100, help="the limit for each kind of timed request")
    parser.add_argument("--seconds", type=float, default=600, help="the limit for making all skeletons")
    options = parser.parse_args()
    with reporting() as (figures, faults), deployed(options.dataset) as deployment:
        editor = Client(deployment, deployment.token("editor", "edit"), patience_seconds=30)
        work = Workload(options.dataset, editor)
        merges = itertools.cycle(
            (route, body)
            for route, body in work.corrections
            if route == "merge" and work.root_of[body[0][0]] != work.root_of[body[1][0]]
        )
        figures["alone"] = time_requests(editor, merges, lambda count: count < MERGES_ALONE)

        start, viewer = threading.Barrier(options.clients + 1), deployment.token("viewer", "view")
        outcomes: list[str] = []
        clients = [
            threading.Thread(
                target=ask_for_skeletons,
                args=(Client(deployment, viewer, options.seconds), work.roots[place :: options.clients]),
                kwargs={"start": start, "outcomes": outcomes},
                daemon=True,
            )
            for place in range(options.clients)
        ]
        for client in clients:
            client.start()
        start.wait()
        began = time.monotonic()

        def is_loaded(count: int) -> bool:
            is_waiting = any(client.is_alive() for client in clients)
            return count == 0 or (is_waiting and time.monotonic() < began + options.seconds)

        figures["beside_skeletons"] = loaded = time_requests(editor, merges, is_loaded)
        figures["skeletons"] = {
            "roots": len(work.roots),
            "seconds": round(time.monotonic() - began, 1),
            "requests": Counter(outcomes),
        }
        figures["peak_mib"] = deployment.peak_mib()
        if unserved := options.clients - outcomes.count("answered"):
            faults.append(f"{unserved} clients did not get their skeletons")
        stored = editor.ask(f"{SKELETONS}/precomputed/skeleton/exists", {"root_ids": work.roots})
        if missing := len(work.roots) - sum(stored.values()):
            faults.append(f"{missing} skeletons are not stored")
        faults += [
            f"the 95th percentile of {name} is {own['p95_ms']} ms"
            for name, own in loaded.items()
            if own["p95_ms"] >= options.p95_ms
        ]


if __name__ == "__main__":
    main()
