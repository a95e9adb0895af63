"""Moves edits into a fresh import: from another of our tables, and from a recording of PyChunkedGraph."""

import csv
import gzip
import hashlib
import json
import runpy
import subprocess
import sys

import numpy as np
from harness import PROJECT, partition, shared

# A replay of the recording is known to differ in these, and a change in either direction should be noticed. The
# undo with the id 27 leaves one root in PyChunkedGraph and three here, for example.
REFUSED_OPERATIONS = [85, 145]
DIFFERING_ROOTS = {360287970189640130, 360287970189640328, 360287970189641030}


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


class Recording:
    """What PyChunkedGraph 2.21.1 answered about a table with some 150 edits, of which some had failed."""

    name = "public"

    def __init__(self):
        with gzip.open(shared("data/pcg-table/public.answers.jsonl.gz")) as file:
            self.answers = [json.loads(line) for line in file]

    def of_kind(self, kind):
        return [answer for answer in self.answers if answer["kind"] == kind]

    def ask(self, path):
        """Joins the recorded replies into those that the script asks for: the whole log, and many details."""
        if path.startswith("operation_details"):
            details = {
                id: one for answer in self.of_kind("operation_details") for id, one in answer["reply"].items()
            }
            return {str(id): details[str(id)] for id in json.loads(path.partition("=")[2])}
        assert path == "tabular_change_log_recent?timestamp=0"
        logs = [answer["reply"] for answer in self.of_kind("recent_change_log")]
        return {
            column: {
                f"{span} {row}": cell for span, log in enumerate(logs) for row, cell in log[column].items()
            }
            for column in ("operation_id", "timestamp")
        }

    def final_roots(self):
        return {
            int(supervoxel): int(root)
            for answer in self.of_kind("roots")
            if "timestamp" not in answer["path"]
            for supervoxel, root in zip(answer["body"]["node_ids"], answer["reply"]["root_ids"], strict=True)
        }

    def hashes_of_leaves(self):
        return {
            int(answer["path"].split("/")[1]): answer["reply"]["sha256"] for answer in self.of_kind("leaves")
        }


def test_pychunkedgraphs_own_log_gives_all_but_three_of_its_neurons(site, cortex, capsys):
    recording, script = Recording(), runpy.run_path(PROJECT / "scripts/replay_edits.py")
    old = script["Table"]("", recording.name, "")
    old.ask = recording.ask
    site.load(cortex)
    with site.serve(table="cortex") as server:
        made = set(script["replay"](old, script["Table"](server.url, "cortex", server.token)))
        outcomes = list(csv.DictReader(capsys.readouterr().out.splitlines()))
        refused = [int(row["old_operation_id"]) for row in outcomes if row["refusal"]]
        assert (len(outcomes), refused) == (138, REFUSED_OPERATIONS)

        theirs, hashes = recording.final_roots(), recording.hashes_of_leaves()
        ours = dict(zip(theirs, server.roots(theirs), strict=True))
        same = partition(theirs, theirs.values()) & partition(ours, ours.values())
        same_roots = {theirs[min(group)]: ours[min(group)] for group in same}
        assert set(theirs.values()) - same_roots.keys() == DIFFERING_ROOTS
        edited = made & hashes.keys() & same_roots.keys()
        assert len(edited) > 30
        for root in edited:
            leaves = np.sort(np.array(server.leaves(same_roots[root]), "<u8"))
            assert hashlib.sha256(leaves).hexdigest() == hashes[root], root
