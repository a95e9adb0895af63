"""A real dataset, against the answers that PyChunkedGraph gave for it."""

import json
import re
import subprocess
import sys

from harness import shared


def test_the_import_is_right_and_the_recorded_scenario_replays(site):
    counts = {"table": "cortex", "supervoxels": 97_148, "layer2_nodes": 16_143, "roots": 2_219}
    assert site.run("import", shared("data/cortex/dataset.yml"), "--name", "cortex") == counts
    assert site.run("check", "cortex") == counts
    scenario = shared("protocol/scenario.jsonl")
    steps = [json.loads(line) for line in scenario.read_text().splitlines()]
    with site.serve(table="cortex") as server:
        command = [sys.executable, shared("tools/replay.py"), server.url, "cortex", scenario]
        report = subprocess.run(command, check=False, capture_output=True, text=True).stdout
        assert site.run("check", "cortex")["supervoxels"] == counts["supervoxels"]
    unsupported = [step["step"] for step in steps if step["path"].startswith("/meshing/")]
    assert [int(step) for step in re.findall(r"^step (\d+)", report, re.MULTILINE)] == unsupported, report
    assert f"{len(steps) - len(unsupported)} passed" in report
