"""The files that are kept of a release for each store, and their replay."""

import json
import lzma
from pathlib import Path

from . import stored
from .exchanges import Conversation

FIXTURES = Path(__file__).parent.parent / "fixtures"


def store_name(site):
    return "bigtable" if site.is_bigtable else "embedded"


def data_file(release, site):
    return release / f"{store_name(site)}.tar.xz"


def answers_file(release, site):
    return release / f"{store_name(site)}-answers.json.xz"


def read_answers(release, site):
    return json.loads(lzma.decompress(answers_file(release, site).read_bytes()))


def write_answers(release, site, answers):
    answers_file(release, site).write_bytes(lzma.compress(json.dumps(answers, indent=1).encode()))


def files(site):
    """Returns when each file of the tables was written, but for the settings, which `mesh` always writes."""
    paths = (path for path in site.folder.glob("tables/**/*") if path.name != "settings.json")
    return {path: path.stat().st_mtime_ns for path in paths if path.is_file()}


def replay(release, site, answers):
    """Loads a release's data into an empty site. Returns a line for each thing that differs from `answers`."""
    stored.unpack(data_file(release, site), site)
    unpacked, faults = files(site), []
    for command, printed in answers["commands"].items():
        faults += Conversation("").differences(printed, site.run(*command.split()), command)
    with site.serve() as server:
        faults += Conversation(server.url).replay(answers["without authentication"])
    with site.serve_to_nobody() as server:
        conversation = Conversation(server.url)
        faults += conversation.replay(answers["reads"])
        # The server silently makes a mesh, a measure or a skeleton again if it cannot read the stored one.
        faults += [f"a read wrote {path}" for path, _ in files(site).items() - unpacked.items()]
        faults += conversation.replay(answers["writes"])
    for table in ("old", "sandbox"):
        site.run("check", table)
    return faults
