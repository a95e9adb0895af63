"""Times NBLAST beside navis, or skeletons beside Kimimaro, each on all cores.

    analysis.py nblast BINARY DOTPROPS_FOLDER MATRIX.csv
    analysis.py skeletons BINARY DATASET.yml

Our times are of the whole command, with its reading and writing. The peers' are of their call alone.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

CORES = os.cpu_count() or 1


def timed(work: Callable[[], Any], runs: int = 1) -> tuple[float, Any]:
    seconds = []
    for _ in range(runs):
        started, result = time.perf_counter(), work()
        seconds.append(time.perf_counter() - started)
    return float(np.median(seconds)), result


def run(*command: object) -> Any:
    return json.loads(subprocess.check_output([*map(str, command), "--json"]))


def nblast(binary: str, folder: str, matrix: str) -> None:
    import navis
    import pandas as pd

    def read(file: Path) -> dict[str, Any]:
        rows = pd.read_csv(file)
        return {name: rows.filter(like=name).to_numpy() for name in ("points", "vect")}

    scores = pd.read_csv(matrix, index_col=0)
    # The larger set is the same neurons ten times over, so that starting workers is a small part.
    for copies, runs in ((1, 5), (10, 3)):
        arrays = [read(file) for file in sorted(Path(folder).glob("*.csv"))] * copies

        def with_navis(cores: int, arrays: list[dict[str, Any]] = arrays) -> Any:
            neurons = navis.NeuronList([navis.Dotprops(**one, k=5, units="um") for one in arrays])
            return navis.nblast_allbyall(
                neurons, smat=scores, normalized=False, n_cores=cores, progress=False
            )

        command = (binary, "nblast", "scores", *[folder] * copies, "--matrix", matrix, "--score", "raw")
        ours, found = timed(lambda command=command: run(*command), runs)  # type: ignore[misc]
        print(f"{len(arrays)} x {len(arrays)}, median of {runs}: chunkedgraph {ours:.3f} s")
        for cores in {1, CORES}:
            theirs, expected = timed(lambda cores=cores: with_navis(cores), runs)  # type: ignore[misc]
            gap = np.abs(found["scores"] / expected.to_numpy() - 1).max()
            print(
                f"  navis {navis.__version__} with n_cores={cores}: {theirs:.3f} s, largest relative gap {gap:.0e}"
            )


def skeletons(binary: str, dataset: str) -> None:
    import kimimaro
    import yaml

    with tempfile.TemporaryDirectory() as folder:
        ours = (binary, "--data", folder)
        run(*ours, "import", dataset, "--name", "table")
        run(*ours, "export", "table", "--labels", f"{folder}/roots.npy")
        for basis in ("graph", "voxels"):
            command = (*ours, "export", "table", "--swc", f"{folder}/{basis}", "--basis", basis)
            seconds, made = timed(lambda command=command: run(*command))  # type: ignore[misc]
            print(
                f"chunkedgraph, {basis}: {seconds:.1f} s, {made['cable_length_nm'] / 1e3:.0f} µm in {made['skeletons']}"
            )
        labels = np.load(f"{folder}/roots.npy").T
    volume = Path(dataset).parent / yaml.safe_load(Path(dataset).read_text())["data_source"]["WATERSHED"]
    seconds, traced = timed(
        lambda: kimimaro.skeletonize(
            labels,
            teasar_params={
                **kimimaro.intake.DEFAULT_TEASAR_PARAMS,
                "scale": 1.5,
                "const": 300,
                "soma_detection_threshold": 1e9,
            },
            anisotropy=json.loads((volume / "info").read_text())["scales"][0]["resolution"],
            dust_threshold=0,
            fix_branching=True,
            fix_borders=False,
            parallel=CORES,
            progress=False,
        )
    )
    print(
        f"kimimaro: {seconds:.1f} s, {sum(one.cable_length() for one in traced.values()) / 1e3:.0f} µm in {len(traced)}"
    )


if __name__ == "__main__":
    if sys.argv[1] == "nblast":
        nblast(*sys.argv[2:])
    else:
        skeletons(*sys.argv[2:])
