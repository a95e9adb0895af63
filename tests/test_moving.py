"""Moves edits from one table to another, with our own server standing in for PyChunkedGraph."""

import csv
import subprocess
import sys

from harness import PROJECT, partition


def test_replayed_edits_give_the_same_neurons_and_a_difference_is_reported(site, demo):
    for name in ("demo", "moved"):
        site.run("import", demo.yml, "--name", name)
    with site.serve(authenticates=True) as old:
        new = old.on("moved")
        merges = [old.post("merge", demo.merge(pair)) for pair in demo.false_splits[:3]]
        splits = [old.post("split", demo.split(pair)) for pair in demo.false_merges[:2]]
        for kind, edit in [
            ("undo", merges[0]),
            ("undo", splits[0]),
            ("undo", splits[1]),
            ("redo", splits[1]),
        ]:
            old.post(kind, edit)

        def replay():
            command = [sys.executable, PROJECT / "scripts/replay_edits.py", old.url, "demo", new.url, "moved"]
            tokens = {"OLD_TOKEN": old.token, "NEW_TOKEN": new.token}
            return subprocess.run(command, env=tokens, capture_output=True, text=True, check=False)

        first, again = replay(), replay()
        assert (first.returncode, again.returncode, first.stdout) == (0, 0, again.stdout), first.stderr
        assert [row["refusal"] for row in csv.DictReader(first.stdout.splitlines())] == [""] * 9
        assert partition(demo.size, old.roots(demo.size)) == partition(demo.size, new.roots(demo.size))

        new.post("merge", demo.merge(demo.false_merges[1]))
        spoilt = replay()
        assert spoilt.returncode == 1 and str(old.root(demo.false_merges[1][0])) in spoilt.stderr
