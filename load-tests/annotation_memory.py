"""Measures a server's peak memory with many posted rows and some sandboxes, all of which are queried.

It does so for each number of rows on a fresh table, and again after a restart. Every answer is checked.
"""

import argparse
import time
from collections import Counter
from pathlib import Path

from deployment import TABLE, Client, deployed, expect, reporting
from workload import ANNOTATIONS, DATASET_HELP, Workload, annotation_path, query

ROWS_PER_REQUEST = 10_000
SANDBOXES = ["sandbox1", "sandbox2", "sandbox3"]
# A neuron is queried only if it has at most this many rows, so that the answers do not grow with the table.
LARGEST_ANSWER = 2000
QUERIED_NEURONS = 50


def query_everything(client: Client, work: Workload, ids: list[int], outputs: Counter[int]) -> None:
    """Queries each table in every way that has an index, and in one that has to read all rows."""
    neurons = [root for root, count in outputs.most_common() if count <= LARGEST_ANSWER][:QUERIED_NEURONS]
    numbers = list(range(0, len(ids), max(1, len(ids) // 100)))
    last = len(ids) - 1
    voxel = work.voxel[work.ends_of(last)[0]]
    for table in (TABLE, *SANDBOXES):

        def sizes(kind: str, column: str, value: object, table: str = table) -> list[float]:
            found = query(client, table, **{f"filter_{kind}_dict": {ANNOTATIONS: {column: value}}})
            return [row["size"] for row in found]

        own_rows = int(table != TABLE)
        expect(f"the count of {table}", client.ask(f"{annotation_path(table)}/count"), len(ids) + own_rows)
        expect(f"the first row of {table}", [row["id"] for row in query(client, table, limit=1)], ids[:1])
        expect(f"a query by ids of {table}", sizes("in", "id", [ids[number] for number in numbers]), numbers)
        expect(f"a scan of {table}", sizes("greater_equal", "size", last), [last])
        in_box = sizes("spatial", "pre_pt_position", [voxel, [at + 1 for at in voxel]])
        expect(f"whether a box of {table} holds its row", last in in_box, True)
        for root in neurons:
            found = sum(size >= 0 for size in sizes("equal", "pre_pt_root_id", root))
            expect(f"the number of outputs of {root} in {table}", found, outputs[root])


def measure(dataset: Path, count: int, cache_mib: int) -> dict[str, float]:
    with deployed(dataset, cache_mib) as deployment:
        client = Client(deployment, deployment.token("owner", "admin"), patience_seconds=600)
        work = Workload(dataset, client)
        work.create_annotations(client)
        figures: dict[str, float] = {"rows": count, "before_mib": deployment.peak_mib()}
        ids: list[int] = []
        began = time.monotonic()
        for first in range(0, count, ROWS_PER_REQUEST):
            body = work.synapses(range(first, min(count, first + ROWS_PER_REQUEST)))
            ids += client.ask(f"{annotation_path()}/annotations", body)
        figures |= {
            "posting_seconds": round(time.monotonic() - began, 1),
            "posted_mib": deployment.peak_mib(),
        }

        for name in SANDBOXES:
            client.ask("fork", {"name": name})
            # A row of its own keeps a sandbox from being a mere second name of the original.
            client.ask(f"{annotation_path(name)}/annotations", work.synapses([-1]))
        outputs = Counter(work.root_of[work.ends_of(number)[0]] for number in range(count))
        began = time.monotonic()
        query_everything(client, work, ids, outputs)
        figures |= {"query_seconds": round(time.monotonic() - began, 1), "queried_mib": deployment.peak_mib()}

        deployment.restart()
        began = time.monotonic()
        query_everything(client, work, ids, outputs)
        return figures | {
            "restarted_query_seconds": round(time.monotonic() - began, 1),
            "restarted_mib": deployment.peak_mib(),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", type=Path, help=DATASET_HELP)
    parser.add_argument("--rows", type=int, nargs="+", default=[200_000, 2_000_000])
    parser.add_argument("--cache-mib", type=int, default=64)
    parser.add_argument("--cap-mib", type=int, default=200, help="the limit for every peak")
    parser.add_argument(
        "--growth", type=float, default=1.1, help="the limit for a peak, as a multiple of the first table's"
    )
    options = parser.parse_args()
    with reporting() as (figures, faults):
        figures["tables"], peaks = [], []
        for count in options.rows:
            figures["tables"].append(found := measure(options.dataset, count, options.cache_mib))
            peaks.append(peak := max(found["queried_mib"], found["restarted_mib"]))
            if peak >= options.cap_mib:
                faults.append(f"with {count} rows, the peak is {peak} MiB")
            if peak > options.growth * peaks[0]:
                faults.append(f"with {count} rows, the peak has grown from {peaks[0]} to {peak} MiB")


if __name__ == "__main__":
    main()
