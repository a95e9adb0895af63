"""Measures the time from an edit's reply until its whole mesh has arrived, and what meshing costs readers.

    edit_to_mesh.py URL TABLE DATASET_FOLDER

The table must be freshly imported from a dataset with `errors.csv` and `points.csv`, as the demo's has.
"""

import csv
import gzip
import http.client
import json
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import urlsplit

EDITS_PER_ROUND = 60
READS_AFTER_EACH_EDIT = 40


def rows(folder: Path, name: str) -> list[list[str]]:
    path = next(folder.glob(f"{name}.csv*"))
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return list(csv.reader(content.decode().splitlines()))[1:]


class Client:
    def __init__(self, url: str, table: str, folder: Path) -> None:
        self.connection, self.table = http.client.HTTPConnection(urlsplit(url).netloc), table
        info = json.loads(self.send(f"/segmentation/table/{table}/info"))
        self.fragments = f"{urlsplit(info['data_dir']).path}/{info['mesh']}/dynamic"
        size = info["scales"][0]["resolution"]
        self.points = {
            row[0]: [row[0], *(int(row[axis + 1]) * size[axis] for axis in range(3))]
            for row in rows(folder, "points")
        }

    def send(self, path: str, body: Any = None) -> bytes:
        path = path if path.startswith("/") else f"/segmentation/api/v1/table/{self.table}/{path}"
        self.connection.request("GET" if body is None else "POST", path, body and json.dumps(body).encode())
        reply = self.connection.getresponse()
        content = reply.read()
        if reply.status != 200:
            raise ValueError(content)
        return content

    def correct(self, error: list[str], remesh: bool) -> list[int]:
        """Corrects an error and returns the new roots, or none if an earlier edit has corrected it too."""
        a, b = self.points[error[1]], self.points[error[2]]
        route, body = (
            ("merge", [a, b]) if error[0] == "false_split" else ("split", {"sources": [a], "sinks": [b]})
        )
        try:
            return list(json.loads(self.send(f"{route}?remesh={remesh}", body))["new_root_ids"])
        except ValueError:
            return []

    def time_meshes(self, roots: list[int]) -> float:
        """Fetches every fragment, one after another, as a client with an empty cache would."""
        started = time.perf_counter()
        for root in roots:
            for name in json.loads(self.send(f"/meshing/api/v1/table/{self.table}/manifest/{root}:0"))[
                "fragments"
            ]:
                self.send(f"{self.fragments}/{name}")
        return 1e3 * (time.perf_counter() - started)

    def time_read(self, supervoxel: str) -> float:
        started = time.perf_counter()
        self.send(f"node/{supervoxel}/root")
        return 1e3 * (time.perf_counter() - started)


def main() -> None:
    client, errors = Client(sys.argv[1], sys.argv[2], Path(sys.argv[3])), rows(Path(sys.argv[3]), "errors")
    step = max(len(errors) // EDITS_PER_ROUND, 3)
    waits = sorted(
        client.time_meshes(roots) for error in errors[::step] if (roots := client.correct(error, True))
    )
    print(
        f"reply to last byte, {len(waits)} edits: median {median(waits):.1f} ms, p95 {waits[len(waits) * 95 // 100]:.1f} ms"
    )

    # The reads follow each edit at once, while its remeshing runs, if it was asked for.
    reads: dict[bool, list[float]] = {False: [], True: []}
    for pair in zip(errors[1::step], errors[2::step], strict=False):
        for remesh, error in zip(reads, pair, strict=True):
            roots = client.correct(error, remesh)
            reads[remesh] += [
                client.time_read(error[1]) for _ in range(READS_AFTER_EACH_EDIT if roots else 0)
            ]
            client.time_meshes(roots)
    print(
        f"median root look-up: {median(reads[False]):.3f} ms idle, {median(reads[True]):.3f} ms while meshing"
    )


if __name__ == "__main__":
    main()
