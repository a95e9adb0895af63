"""Times a batch of 1,000 merges, the history of a neuron cut from a much-edited object, and the cost of tokens."""

import argparse
import contextlib
import csv
import gzip
import itertools
import json
import statistics
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import networkx
import numpy as np
import requests

Point = list[int]
JOINED_NEURONS = 12
RESOLUTION = np.array([16, 16, 40])


def cortex_points(folder: Path) -> dict[int, Point]:
    """Returns a point in each supervoxel, as its id and a position in nanometres."""
    with gzip.open(folder / "points.csv.gz", "rt") as file:
        rows = list(csv.reader(file))[1:]
    return {int(row[0]): [int(row[0]), *(np.array(row[1:4], int) * RESOLUTION).tolist()] for row in rows}


def joining_pairs(points: dict[int, Point], roots: list[int], count: int) -> list[list[Point]]:
    """Returns pairs of points within one chunk. Each joins two objects that earlier pairs left apart."""
    root_of, ids = dict(zip(points, roots, strict=True)), sorted(points)
    objects, pairs = networkx.utils.UnionFind(), []
    for place in np.random.default_rng(0).permutation(len(ids) - 1):
        a, b = ids[place], ids[place + 1]
        if b - a < 1000 and objects[root_of[a]] != objects[root_of[b]]:
            objects.union(root_of[a], root_of[b])
            pairs.append([points[a], points[b]])
    return pairs[:count]


@contextlib.contextmanager
def serving(command: list[str], *options: str, token: str = "") -> Iterator[Callable[..., Any]]:
    with subprocess.Popen(
        [*command, "serve", "--listen", "127.0.0.1:0", *options], stdout=subprocess.PIPE
    ) as server:
        assert server.stdout
        url, http = json.loads(server.stdout.readline())["url"], requests.Session()
        http.trust_env = False

        def ask(path: str, body: Any = None) -> Any:
            address = f"{url}/segmentation/api/v1/table/cortex/{path}"
            reply = http.request(
                "GET" if body is None else "POST",
                address,
                json=body,
                headers={"Authorization": f"Bearer {token}"},
            )
            assert reply.ok, reply.text
            return reply.json()

        try:
            yield ask
        finally:
            server.kill()


def timed(ask: Callable[..., Any], *request: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    reply = ask(*request)
    return round((time.perf_counter() - start) * 1e3, 3), reply


def cut_after_edits(ask: Callable[..., Any], points: dict[int, Point], count: int) -> int:
    """Joins the largest neurons, cuts and rejoins that object all over, and then cuts a small neuron off."""
    root_of = dict(zip(points, ask("roots", {"node_ids": list(points)})["root_ids"], strict=True))
    largest = dict(Counter(root_of.values()).most_common(JOINED_NEURONS))
    own = {id: points[id] for id in sorted(points) if root_of[id] in largest}
    joins = joining_pairs(own, [root_of[id] for id in own], JOINED_NEURONS)
    ask("batch?remesh=0", {"edits": [{"merge": pair} for pair in joins]})
    roots = ask("roots", {"node_ids": list(own)})["root_ids"]
    whole = statistics.mode(roots)
    ids = [id for id, root in zip(own, roots, strict=True) if root == whole]
    pairs = [[own[a], own[b]] for a, b in itertools.pairwise(ids) if b - a < 1000]
    random, edits = np.random.default_rng(0), 0
    while True:
        pair = pairs[random.integers(len(pairs))]
        try:
            split = ask("split?remesh=0", {"sources": pair[:1], "sinks": pair[1:]})
        except AssertionError:
            continue
        parts = split["new_root_ids"]
        if edits >= count:
            size, smallest = min((len(ask(f"node/{part}/leaves")["leaf_ids"]), part) for part in parts)
            if 100 <= size <= 1000:
                print(f"cut {size} supervoxels from {len(ids)} after {edits} edits")
                return int(smallest)
        of_ends = ask("roots", {"node_ids": [end[0] for end in pair]})["root_ids"]
        if sorted(of_ends) == sorted(parts):
            ask("merge?remesh=0", pair)
        else:
            ask("undo?remesh=0", split)
        edits += 2


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("cortex", type=Path, help="the folder with dataset.yml and points.csv.gz")
    parser.add_argument("--edits", type=int, default=20_000)
    options = parser.parse_args()
    points = cortex_points(options.cortex)
    with tempfile.TemporaryDirectory() as folder:
        command = [options.binary, "--data", folder, "--json"]
        subprocess.run([*command, "import", options.cortex / "dataset.yml", "--name", "cortex"], check=True)
        token = json.loads(subprocess.check_output([*command, "token", "--user", "a", "--role", "edit"]))[
            "token"
        ]
        with serving(command, "--no-auth") as plain, serving(command, token=token) as guarded:
            times = [
                [timed(ask, f"node/{id}/children")[0] for ask in (plain, guarded)]
                for id in [min(points)] * 5000
            ]
            print("a read without and with a token, ms:", *map(statistics.median, zip(*times, strict=True)))

        with serving(command, token=token) as ask:
            pairs = joining_pairs(points, ask("roots", {"node_ids": list(points)})["root_ids"], 1000)
            took, batch = timed(ask, "batch?remesh=0", {"edits": [{"merge": pair} for pair in pairs]})
            print(
                "a batch of 1,000 merges, ms:", took, "and its undo:", timed(ask, "undo?remesh=0", batch)[0]
            )

            root = cut_after_edits(ask, points, options.edits)

        routes = [
            "tabular_change_log",
            "change_log?filtered=1",
            "contributors?volumes=0",
            "contributors",
            "change_log",
            "merge_log",
            "lineage_graph",
        ]
        for path in [f"operations?root_id={root}", *(f"root/{root}/{route}" for route in routes)]:
            with serving(command, token=token) as ask:
                ask("oldest_timestamp")
                (cold, reply), warm = timed(ask, path), timed(ask, path)[0]
                print(f"{path}: {cold} ms after a restart, then {warm}; {len(json.dumps(reply))} bytes")


if __name__ == "__main__":
    main()
