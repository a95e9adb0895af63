"""Times history queries with small answers as the log grows. Their times should not grow with it.

The log is filled with the cheapest edits: several users merge and split pairs of the smallest objects. Its first
few operations are by another user, of other kinds and in another place, so that filters have something rare to
find. Every answer is checked.
"""

import argparse
import itertools
import json
import statistics
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from deployment import Client, Deployment, WrongResult, deployed, expect, reporting
from workload import DATASET_HELP, Workload

EDITORS = 8
MOST_PAIRS = 400
RECENT_OPERATIONS = 2 * EDITORS
REPEATS = 25
NOBODY = 999
# A smaller difference between two times is noise, whatever their ratio.
NOISE_MS = 0.3
MERGE = "merge?remesh=0&chebyshev_distance=999"
SPLIT = "split?remesh=0&mincut=0"

Pair = tuple[int, int]
# A query's path, a function that takes what is to be checked from its reply, and the right result of that.
Query = tuple[str, Callable[[Any], Any], Any]


def quiet_moment() -> float:
    """Returns a time that is later than every edit so far, and earlier than every edit to come."""
    time.sleep(0.05)
    moment = time.time()
    time.sleep(0.05)
    return round(moment, 3)


def separable_pairs(client: Client, work: Workload) -> list[Pair]:
    """Returns pairs of supervoxels in small objects, which one edge joins and parts. No object is in two pairs."""
    member = {root: supervoxel for supervoxel, root in work.root_of.items()}
    sizes = Counter(work.root_of.values())
    smallest = sorted(sizes, key=sizes.__getitem__)[: min(2 * MOST_PAIRS, len(sizes) // 2)]
    # Supervoxels with close ids are in close chunks, so that a merge changes few layers.
    ends = sorted(member[root] for root in smallest)
    pairs = []
    for pair in zip(ends[::2], ends[1::2], strict=False):
        client.ask(MERGE, work.merge(*pair)[1])
        reply = client.send(SPLIT, work.split(*pair)[1])
        if reply.status == 200 and len(json.loads(reply.body)["new_root_ids"]) == 2:
            pairs.append(pair)
    return pairs


def ids_in_rows(reply: Any) -> list[int]:
    return [row["operation_id"] for row in reply["operations"]]


def ids_in_columns(reply: Any) -> list[int]:
    return sorted(reply["operation_id"].values())


def edits_of_editors(reply: Any) -> int:
    return sum(user["edits"] for user in reply["users"] if user["user_name"].startswith("editor"))


class Log:
    """Fills the log of a table, and knows what is in it."""

    def __init__(self, deployment: Deployment, dataset: Path) -> None:
        self.admin = Client(deployment, deployment.token("admin", "admin"))
        self.work = work = Workload(dataset, self.admin)
        self.editors = [Client(deployment, deployment.token(f"editor{n}", "edit")) for n in range(EDITORS)]
        rare, *pairs = separable_pairs(self.admin, work)
        self.rare_voxel = work.voxel[rare[0]]
        self.pairs = [pair for pair in pairs if not any(map(self.is_near_rare_voxel, pair))]
        if len(self.pairs) < EDITORS:
            raise WrongResult("the dataset has too few small objects")

        visitor = Client(deployment, deployment.token("visitor", "edit"))
        self.visitor_id = visitor.ask("/auth/api/v1/user/me")["id"]
        self.visit = [quiet_moment()]
        batch = visitor.ask(MERGE.replace("merge", "batch"), {"edits": [{"merge": work.merge(*rare)[1]}]})
        rare_edits = [batch, visitor.ask("undo?remesh=0", batch), visitor.ask(MERGE, work.merge(*rare)[1])]
        self.visit.append(quiet_moment())
        self.rare_ids = [edit["operation_id"] for edit in rare_edits]
        (self.rare_root,) = rare_edits[-1]["new_root_ids"]

        self.first_ids = ids_in_rows(self.admin.ask("operations"))
        self.ids_in_box = ids_in_rows(self.admin.ask(f"operations?bounds={self.rare_box()}"))
        self.ids_of_root = ids_in_rows(self.admin.ask(f"operations?root_id={self.rare_root}"))
        self.filled = 0

    def is_near_rare_voxel(self, supervoxel: int) -> bool:
        """A box is widened to whole chunks, so other edits must keep that far away."""
        sides = zip(self.work.voxel[supervoxel], self.rare_voxel, self.work.chunk_size, strict=True)
        return all(abs(at - rare) <= size for at, rare, size in sides)

    def rare_box(self) -> str:
        return "_".join(f"{at}-{at + 1}" for at in self.rare_voxel)

    def size(self) -> int:
        return len(self.first_ids) + self.filled

    def fill(self, count: int) -> list[int]:
        """Makes about `count` operations, the same number for each editor. Returns their ids."""

        def edit(place: int) -> list[int]:
            bodies = [
                [json.dumps(make(*pair)[1]).encode() for make in (self.work.merge, self.work.split)]
                for pair in self.pairs[place::EDITORS]
            ]
            return [
                self.editors[place].ask(path, body)["operation_id"]
                for both in itertools.islice(itertools.cycle(bodies), max(1, count // (2 * EDITORS)))
                for path, body in zip((MERGE, SPLIT), both, strict=True)
            ]

        with ThreadPoolExecutor(EDITORS) as pool:
            ids = sorted(itertools.chain(*pool.map(edit, range(EDITORS))))
        self.filled += len(ids)
        return ids

    def grow_to(self, size: int) -> dict[str, Query]:
        """Fills the log, and returns the queries to time."""
        quarter = (size - self.size() - RECENT_OPERATIONS) // 4
        self.fill(quarter)
        middle_start, in_middle, middle_end = quiet_moment(), len(self.fill(2 * quarter)), quiet_moment()
        self.fill(size - self.size() - RECENT_OPERATIONS)
        lately, recent = quiet_moment(), self.fill(RECENT_OPERATIONS)
        visitor, (arrival, departure) = f"user_id={self.visitor_id}", self.visit
        return {
            "operations of nobody": (f"operations?user_id={NOBODY}&limit=1", ids_in_rows, []),
            "operations of a user": (f"operations?{visitor}", ids_in_rows, self.rare_ids),
            "operations of a kind": ("operations?kind=batch,undo", ids_in_rows, self.rare_ids[:2]),
            "operations in a box": (f"operations?bounds={self.rare_box()}", ids_in_rows, self.ids_in_box),
            "operations of a root": (f"operations?root_id={self.rare_root}", ids_in_rows, self.ids_of_root),
            "the first operations": ("operations?limit=10", ids_in_rows, self.first_ids[:10]),
            "recent operations": (
                f"operations?start_time={lately}",
                lambda reply: sorted(ids_in_rows(reply)),
                recent,
            ),
            "user_operations of nobody": (f"user_operations?user_id={NOBODY}", ids_in_columns, []),
            "user_operations of a user": (
                f"user_operations?{visitor}&include_undone=1",
                ids_in_columns,
                self.rare_ids,
            ),
            "leaderboard": ("leaderboard", edits_of_editors, self.filled),
            "leaderboard of a long span": (
                f"leaderboard?start_time={middle_start}&end_time={middle_end}",
                edits_of_editors,
                in_middle,
            ),
            "leaderboard of a short span": (
                f"leaderboard?start_time={lately}",
                edits_of_editors,
                len(recent),
            ),
            "tabular_change_log_recent": (
                f"tabular_change_log_recent?timestamp={lately}",
                ids_in_columns,
                recent,
            ),
            "delta_roots": (
                f"delta_roots?timestamp_past={arrival}&timestamp_future={departure}",
                lambda reply: self.rare_root in reply["new_roots"],
                True,
            ),
        }


def time_query(client: Client, name: str, query: Query) -> dict[str, float]:
    path, checked_part, wanted = query
    first_ms, reply = client.timed(path)
    expect(name, checked_part(json.loads(reply)), wanted)
    warm_ms = statistics.median(client.timed(path)[0] for _ in range(REPEATS))
    return {"first_ms": round(first_ms, 2), "warm_ms": round(warm_ms, 2)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path, help=DATASET_HELP)
    parser.add_argument("--operations", type=int, nargs="+", default=[20_000, 200_000])
    parser.add_argument(
        "--growth",
        type=float,
        default=2,
        help="the limit for a warm time, as a multiple of the shortest log's",
    )
    options = parser.parse_args()
    with reporting() as (figures, faults), deployed(options.dataset) as deployment:
        log = Log(deployment, options.dataset)
        figures["logs"] = []
        for size in sorted(options.operations):
            began = time.monotonic()
            queries = log.grow_to(size)
            seconds = round(time.monotonic() - began, 1)
            # The server indexes new edits once a second, and a query reads whatever is not indexed yet.
            time.sleep(3)
            # The restart empties the caches, so that a query cannot profit from the edits having passed through.
            deployment.restart()
            log.admin.ask("oldest_timestamp")
            times = {name: time_query(log.admin, name, query) for name, query in queries.items()}
            figures["logs"].append(
                {
                    "operations": log.size(),
                    "filling_seconds": seconds,
                    "peak_mib": deployment.peak_mib(),
                    **times,
                }
            )
            for name in queries:
                before, now = figures["logs"][0][name]["warm_ms"], times[name]["warm_ms"]
                if now > max(options.growth * before, before + NOISE_MS):
                    faults.append(f"{name} has gone from {before} to {now} ms at {log.size()} operations")


if __name__ == "__main__":
    main()
