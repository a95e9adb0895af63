"""Generates a brain, serves it with a cache of 1 GiB, and drives it. Prints a line of JSON for each run.

    whole_brain.py FOLDER_OF_BINARIES NEW_DATA_FOLDER SUPERVOXELS [--store=bigtable://PROJECT/INSTANCE]

With a store, BIGTABLE_EMULATOR_HOST must name the emulator.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

REGION = "--chunks=200"
WARMING = ("warming", "read", REGION, "--connections=32")
WARM = ("warm", "read", REGION, "--rate=1000")
# Each list of runs gets a server of its own, which is killed after the last run.
RUNS: list[list[tuple[str, ...]]] = [
    [
        ("cold", "read", "--rate=200", "--seconds=1"),
        ("anywhere", "read", "--rate=1000"),
        WARMING,
        WARM,
        ("most reads", "read", REGION, "--connections=32"),
        ("most reads anywhere", "read", "--connections=32"),
    ],
    [
        ("cold edits", "edit", "--rate=20"),
        ("largest neuron", "edit-largest", "--rate=5", "--seconds=20", "--connections=1"),
        ("proofreaders", "proofread", "--rate=20"),
        ("scripts", "script", "--rate=5"),
        ("warming edits", "edit", "--chunks=8", "--connections=32"),
        ("warm edits", "edit", "--chunks=8", "--rate=20"),
        ("100,000 edits", "edit", REGION, "--connections=32", "--actions=50000", "--seconds=3600"),
        WARMING,
        WARM,
    ],
    [("cold after edits", "read", REGION, "--rate=200", "--seconds=1")],
]


def report(**facts: object) -> None:
    print(json.dumps(facts), flush=True)


@contextmanager
def serving(binary: Path, place: list[str]) -> Iterator[tuple[int, str]]:
    """Starts a server, and yields its process id and its address."""
    options = ["--json", "--no-auth", "--listen=127.0.0.1:0", "--cache-mib=1024", "--rate-limit=1000000"]
    started = time.perf_counter()
    with subprocess.Popen([str(binary), "serve", *place, *options], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout
            address = json.loads(server.stdout.readline())["url"].removeprefix("http://")
            report(start_seconds=round(time.perf_counter() - started, 2))
            yield server.pid, address
        finally:
            server.kill()


def main() -> None:
    binaries, data = Path(sys.argv[1]), Path(sys.argv[2])
    brain, place = (
        [str(binaries / "brain"), f"--supervoxels={sys.argv[3]}"],
        [f"--data={data}", *sys.argv[4:]],
    )

    def stored() -> int:
        return sum(512 * file.stat().st_blocks for file in data.rglob("*"))

    _, status, usage = os.wait4(subprocess.Popen([*brain, "generate", *place]).pid, 0)
    assert status == 0
    report(peak_mib=usage.ru_maxrss >> 10, bytes=stored())
    for number, runs in enumerate(RUNS):
        with serving(binaries / "chunkedgraph", place) as (process, address):
            for seed, (name, *options) in enumerate(runs, 100 * number):
                times = subprocess.check_output([*brain, "drive", address, *options, f"--seed={seed}"])
                peak = int(Path(f"/proc/{process}/status").read_text().split("VmHWM:")[1].split()[0]) >> 10
                report(run=name, **json.loads(times), peak_mib=peak)
    report(bytes=stored())


if __name__ == "__main__":
    main()
