"""Times the import, a release and one neuron's query, for tables of made-up synapses in a real volume.

Points are random voxels of objects, so partners are more scattered than in a brain.
"""

import argparse
import json
import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import requests

NEURON_SYNAPSES = 10_000


def measured(*command: Any) -> str:
    """Returns a command's time and peak memory. A small process starts it, since memory counts from the fork."""
    start = time.perf_counter()
    report = "import resource, subprocess, sys; subprocess.check_output(sys.argv[1:]); "
    report += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)"
    peak = subprocess.check_output(["python3", "-S", "-c", report, *command], text=True).strip()
    return f"{time.perf_counter() - start:.1f} s, {peak} MiB"


def write_synapses(labels: Any, offset: Any, count: int, file: Path) -> None:
    random, inside = np.random.default_rng(0), np.flatnonzero(labels)
    columns = {"id": random.permutation(count), "size": random.integers(1, 9999, count)}
    for side in ("pre", "post"):
        voxels = np.unravel_index(inside[random.integers(len(inside), size=count)], labels.shape)[::-1]
        columns |= {
            f"{side}_{axis}": at + start for axis, at, start in zip("xyz", voxels, offset, strict=True)
        }
    pyarrow.csv.write_csv(pa.table(columns), file)


def time_queries(command: list[str], neurons: Any) -> None:
    nearest = neurons.iloc[(neurons.output_synapses - NEURON_SYNAPSES).abs().argmin()]
    body = {"table": "synapses", "filter_equal_dict": {"synapses": {"pre_pt_root_id": int(nearest.root_id)}}}
    for name, path in [("live", "query"), ("released", "version/1/table/synapses/query")]:
        with subprocess.Popen(
            [*command, "serve", "--no-auth", "--listen", "127.0.0.1:0"], stdout=subprocess.PIPE
        ) as server:
            assert server.stdout
            url, http, times = json.loads(server.stdout.readline())["url"], requests.Session(), []
            http.trust_env = False
            for _ in range(31):
                start = time.perf_counter()
                reply = http.post(f"{url}/materialize/api/v3/datastack/t/{path}", json=body)
                times.append((time.perf_counter() - start) * 1e3)
            server.kill()
        rows = pa.ipc.open_stream(reply.content).read_all().num_rows
        assert rows == nearest.output_synapses
        print(
            f"  {rows} synapses, {name}: {statistics.median(times[1:]):.1f} ms; {times[0]:.0f} ms after a restart"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("dataset", type=Path, help="a dataset.yml, with its volume in ws beside it")
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    options = parser.parse_args()
    offset = json.loads((options.dataset.parent / "ws/info").read_text())["scales"][0].get(
        "voxel_offset", [0] * 3
    )
    for count in options.rows:
        with tempfile.TemporaryDirectory() as name:
            folder, command = Path(name), [options.binary, "--data", f"{name}/data", "--json"]
            measured(*command, "import", options.dataset, "--name", "t")
            measured(*command, "export", "t", "--labels", folder / "labels.npy")
            write_synapses(np.load(folder / "labels.npy"), offset, count, folder / "synapses.csv")
            os.sync()
            print(
                f"{count} synapses\n  import:",
                measured(*command, "synapses", "import", "t", folder / "synapses.csv"),
            )
            print(
                "  stored:",
                sum(file.stat().st_size for file in folder.glob("data/tables/*/annotations/tables/*/*"))
                >> 20,
                "MiB",
            )
            print("  release:", measured(*command, "release", "t", "--out", folder / "out"))
            time_queries(command, pyarrow.parquet.read_table(folder / "out/neurons.parquet").to_pandas())


if __name__ == "__main__":
    main()
