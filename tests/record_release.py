"""Records a release into `fixtures/VERSION`, against which `test_compatibility.py` checks every later binary.

    CHUNKEDGRAPH=target/dist/chunkedgraph CBTEMULATOR=$(scripts/find-emulator) .venv/bin/python tests/record_release.py

Run it once for each release, with the released binary. Never change or remove a recording afterwards.
"""

import shutil
import sys
import tempfile
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path

import conftest  # noqa: F401  (Importing it keeps every client on loopback.)
from compatibility import interface, recording, scenario, stored, tables
from compatibility.exchanges import Recorder
from harness import Emulator, Site


@contextmanager
def empty_site(is_bigtable):
    with tempfile.TemporaryDirectory() as folder, Emulator() if is_bigtable else nullcontext() as emulator:
        yield Site(Path(folder, "data"), emulator)


def record_answers(site, facts, with_writes):
    # A time counts as stored if it is before the recorder's start, and some times are in whole seconds.
    time.sleep(1.1)
    commands = [command.format(root=facts.root) for command in scenario.COMMANDS]
    answers = {"commands": {command: site.run(*command.split()) for command in commands}}
    with site.serve() as server:
        answers["without authentication"] = scenario.without_authentication(Recorder(server.url), facts)
    with site.serve_to_nobody() as server:
        recorder, document = Recorder(server.url), server.get("/openapi.json")
        answers["reads"] = scenario.reads(recorder, facts, document)
        if with_writes:
            answers["writes"] = scenario.writes(recorder, facts)
            missing = scenario.unanswered_routes(document, answers["reads"] + answers["writes"])
            assert not missing, f"add requests for these routes to scenario.py: {missing}"
        server.process.terminate()
        server.process.wait()
    return answers


def record_store(release, is_bigtable):
    with empty_site(is_bigtable) as site:
        facts = tables.fill(site, site.folder.parent)
        # Reads store the meshes, measures and skeletons that they need, so the archive gets those too.
        record_answers(site, facts, with_writes=False)
        stored.pack(site, recording.data_file(release, site))
    with empty_site(is_bigtable) as site:
        stored.unpack(recording.data_file(release, site), site)
        recording.write_answers(release, site, record_answers(site, facts, with_writes=True))
    for _ in range(3):
        with empty_site(is_bigtable) as site:
            faults = recording.replay(release, site, recording.read_answers(release, site))
            assert not faults, "the release does not repeat its own answers:\n" + "\n".join(faults)


def main():
    release = recording.FIXTURES / interface.output("--version").split()[-1]
    if release.exists():
        sys.exit(f"{release} is recorded already")
    with tempfile.TemporaryDirectory() as draft, tempfile.TemporaryDirectory() as scratch:
        completions = interface.output("completions", "fish")
        facts = [fact for fact in interface.facts(Path(scratch)) if not interface.is_prose(fact, completions)]
        Path(draft, "interface.txt").write_text("".join(f"{fact}\n" for fact in sorted(facts)))
        for is_bigtable in (False, True):
            record_store(Path(draft), is_bigtable)
        shutil.copytree(draft, release)


if __name__ == "__main__":
    main()
