"""Generates a brain, serves it with a cache of 1 GiB, and drives it. Prints a line of JSON for each run.

    whole_brain.py FOLDER_OF_BINARIES DATA_FOLDER SUPERVOXELS

A data folder that exists already is not generated again.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

REGION = "--chunks=50"
RUNS = [
    ("cold", "read", "--rate=200"),
    ("warming", "read", REGION),
    ("warm", "read", REGION, "--rate=1000"),
    ("most reads", "read", REGION, "--connections=32"),
    ("cold edits", "edit", "--rate=2"),
    ("warming edits", "edit", REGION, "--connections=2"),
    ("warm edits", "edit", REGION, "--rate=10"),
    ("most edits", "edit", REGION, "--connections=16"),
    ("largest neuron", "edit-largest", REGION, "--rate=5", "--connections=1"),
    ("proofreaders", "proofread", "--rate=20"),
    ("scripts", "script", "--rate=10"),
]


def main() -> None:
    binaries, data = Path(sys.argv[1]), Path(sys.argv[2])
    brain = [str(binaries / "brain"), f"--supervoxels={sys.argv[3]}"]
    if not data.exists():
        process = subprocess.Popen([*brain, "generate", f"--data={data}"])
        _, status, usage = os.wait4(process.pid, 0)
        stored = sum(file.stat().st_size for file in data.rglob("*") if file.is_file())
        print(json.dumps({"status": status, "peak_mib": usage.ru_maxrss >> 10, "bytes": stored}), flush=True)
    serve = ["serve", "--json", f"--data={data}", "--no-auth", "--listen=127.0.0.1:0", "--cache-mib=1024"]
    started = time.perf_counter()
    with subprocess.Popen([str(binaries / "chunkedgraph"), *serve], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout
            address = json.loads(server.stdout.readline())["url"].removeprefix("http://")
            print(json.dumps({"start_seconds": round(time.perf_counter() - started, 2)}))
            for seed, (name, *options) in enumerate(RUNS):
                times = json.loads(
                    subprocess.check_output([*brain, "drive", address, *options, f"--seed={seed}"])
                )
                peak = int(Path(f"/proc/{server.pid}/status").read_text().split("VmHWM:")[1].split()[0]) >> 10
                print(json.dumps({"run": name, **times, "peak_mib": peak}), flush=True)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
