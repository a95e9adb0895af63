"""Makes the edits of a PyChunkedGraph table again in a fresh import of it, and compares the results.

    OLD_TOKEN=... NEW_TOKEN=... python3 replay_edits.py OLD_SERVER OLD_TABLE NEW_SERVER NEW_TABLE > edits.csv

It only reads the old table. If it is run again, it skips the edits that are done. See docs/moving-from-pcg.md.
"""

import argparse
import csv
import json
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.request import Request, urlopen

AT_ONCE = 100
Json = Any


class RefusedError(Exception):
    """The new server has refused an edit."""


@dataclass
class Table:
    server: str
    name: str
    token: str

    def ask(self, path: str, body: Json = None, key: str = "") -> Json:
        table = "table" if path == "info" else "api/v1/table"
        url = f"{self.server.rstrip('/')}/segmentation/{table}/{self.name}/{path}"
        headers = {"Authorization": f"Bearer {self.token}"} | ({"Idempotency-Key": key} if key else {})
        try:
            with urlopen(Request(url, None if body is None else json.dumps(body).encode(), headers)) as reply:
                return json.load(reply)
        except HTTPError as error:
            message = f"{url} gives {error.code}: {error.read().decode(errors='replace')[:300]}"
            if key and error.code in (400, 404, 422):
                raise RefusedError(message) from error
            sys.exit(message)
        except URLError as error:
            sys.exit(f"{url} cannot be reached: {error.reason}")

    def edits(self) -> Iterator[tuple[int, Json]]:
        """Yields the id and the details of each edit that was applied, oldest first."""
        log = self.ask("tabular_change_log_recent?timestamp=0")
        ids = [log["operation_id"][row] for row in sorted(log["timestamp"], key=log["timestamp"].get)]
        for start in range(0, len(ids), AT_ONCE):
            some = ids[start : start + AT_ONCE]
            details = self.ask(f"operation_details?operation_ids=[{','.join(map(str, some))}]")
            yield from ((id, details[str(id)]) for id in some if details[str(id)]["operation_status"] == 0)

    def leaves(self, root: int) -> set[int]:
        return set(self.ask(f"node/{root}/leaves")["leaf_ids"])


def requests_for(edit: Json, resolution: list[float], new_ids: dict[int, int]) -> list[tuple[str, Json]]:
    """Returns the requests that could make an edit again, with the most exact one first."""

    def points(ids: list[int], voxels: list[list[int]]) -> Json:
        places = ([(at + 0.5) * size for at, size in zip(voxel, resolution, strict=True)] for voxel in voxels)
        return [[id, *place] for id, place in zip(ids, places, strict=False)]

    for kind in ("undo", "redo"):
        if f"{kind}_operation_id" in edit:
            return [(f"{kind}?remesh=0", {"operation_id": new_ids.get(edit[f"{kind}_operation_id"], 0)})]
    if "added_edges" in edit:
        ends = points(edit["added_edges"][0], edit["source_coords"] + edit["sink_coords"])
        return [("merge_admin?remesh=0&allow_same_segment_merge=1&chebyshev_distance=9999", ends)]
    edges, clicked = edit["removed_edges"], edit["source_coords"][:1]
    firsts, seconds = (points([edge[end] for edge in edges], clicked * len(edges)) for end in (0, 1))
    requests = [("split?remesh=0&mincut=0", {"sources": firsts, "sinks": seconds})]
    # PyChunkedGraph logs the clicked supervoxels only of a split that sought a cut.
    if "source_ids" in edit:
        sources, sinks = (points(edit[f"{side}_ids"], edit[f"{side}_coords"]) for side in ("source", "sink"))
        requests.append(("split?remesh=0", {"sources": sources, "sinks": sinks}))
    return requests


def replay(old: Table, new: Table) -> list[int]:
    """Makes each old edit in the new table, and returns the roots that the old table's edits made."""
    resolution, out = new.ask("info")["scales"][0]["resolution"], csv.writer(sys.stdout)
    out.writerow(
        ["old_operation_id", "user_id", "timestamp", "old_roots", "operation_id", "roots", "refusal"]
    )
    new_ids: dict[int, int] = {}
    made = []
    for id, edit in old.edits():
        for path, body in requests_for(edit, resolution, new_ids):
            try:
                answer = new.ask(path, body, key=f"replay {old.name} {id}")
            except RefusedError as refusal:
                outcome = ["", "", str(refusal)]
            else:
                new_ids[id] = answer["operation_id"] or 0
                outcome = [answer["operation_id"], answer["new_root_ids"], ""]
                break
        out.writerow([id, edit["user"], edit["timestamp"], edit["roots"], *outcome])
        made += edit["roots"]
    return made


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("old_server", "old_table", "new_server", "new_table"):
        parser.add_argument(name)
    given = parser.parse_args()
    old = Table(given.old_server, given.old_table, os.environ.get("OLD_TOKEN", ""))
    new = Table(given.new_server, given.new_table, os.environ.get("NEW_TOKEN", ""))
    made, different = replay(old, new), []
    for start in range(0, len(made), AT_ONCE):
        some = made[start : start + AT_ONCE]
        for root, is_latest in zip(
            some, old.ask("is_latest_roots", {"node_ids": some})["is_latest"], strict=True
        ):
            leaves = old.leaves(root) if is_latest else None
            if leaves and leaves != new.leaves(new.ask(f"node/{min(leaves)}/root")["root_id"]):
                different.append(root)
    if different:
        sys.exit(f"These roots of the old table have other supervoxels in the new one: {different}")
    print("Every edited neuron has the same supervoxels in both tables.", file=sys.stderr)


if __name__ == "__main__":
    main()
