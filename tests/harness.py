"""Runs the binary, and talks to it as a client would."""

import copy
import csv
import json
import os
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import DracoPy
import numpy as np
import pytest
import requests
import trimesh

PROJECT = Path(__file__).resolve().parent.parent
BINARY = Path(os.environ.get("CHUNKEDGRAPH", PROJECT / "target/debug/chunkedgraph"))


def shared(path):
    """Returns the path of reference data that is not part of the project, or skips the test without it."""
    found = PROJECT.parent / "shared" / path
    if not found.exists():
        pytest.skip(f"{found} is absent")
    return found


class Emulator:
    """A running, empty Bigtable emulator. `scripts/test` finds its program and names it in CBTEMULATOR."""

    store = "bigtable://project/instance"

    def __init__(self):
        program = os.environ.get("CBTEMULATOR") or pytest.skip(
            "CBTEMULATOR does not name the Bigtable emulator"
        )
        self.process = subprocess.Popen(
            [program, "-host", "127.0.0.1", "-port", "0"], stdout=subprocess.PIPE, text=True
        )
        self.environment = {"BIGTABLE_EMULATOR_HOST": self.process.stdout.readline().split()[-1]}

    @contextmanager
    def stalled(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()


class Site:
    """A data folder and its store, on which commands are run."""

    def __init__(self, folder, emulator=None, **environment):
        self.folder, self.is_bigtable = folder, emulator is not None
        self.command = [
            BINARY,
            "--data",
            folder,
            "--json",
            *(["--store", emulator.store] if emulator else []),
        ]
        self.environment = {**os.environ, **environment, **(emulator.environment if emulator else {})}

    def start(self, *arguments, **options):
        command = [str(part) for part in (*self.command, *arguments)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        return subprocess.Popen(command, text=True, env=self.environment, **pipes)

    def run(self, *arguments):
        process = self.start(*arguments)
        out, error = process.communicate(timeout=300)
        assert process.returncode == 0, error
        return json.loads(out)

    def refusal(self, *arguments):
        """Runs a command that must fail, and returns the one line that it prints."""
        process = self.start(*arguments)
        out, error = process.communicate(timeout=300)
        assert (process.returncode, out, len(error.splitlines())) == (1, "", 1), error
        return error

    def load(self, dataset):
        """Gives this empty site the dataset's table. The embedded store copies an import that is made once."""
        if self.is_bigtable:
            self.run("import", dataset.yml, "--name", dataset.name)
        else:
            shutil.copytree(dataset.imported_folder(), self.folder, ignore=shutil.ignore_patterns("*.sock"))

    def token(self, user, role, *options):
        return self.run("token", f"--user={user}", "--role", role, *options)["token"]

    def serve_to_nobody(self):
        """Starts a server that asks for tokens. The returned client sends none."""
        return Server(self, ("serve",), "demo")

    def serve(self, *options, table="demo", authenticates=False, **process_options):
        """Starts a server. If it asks for tokens, the returned client sends that of an admin named Ada."""
        server = Server(
            self, ("serve", *([] if authenticates else ["--no-auth"]), *options), table, **process_options
        )
        return server.acting_as(self.token("Ada", "admin"), "Ada") if authenticates else server


class Server:
    """A running server, and one client's connection to it."""

    # The clients demand a token even of a server that ignores it.
    token, user_name = "0" * 32, "anonymous"

    def __init__(self, site, command, table, **process_options):
        self.table = table
        listen = () if "--listen" in command else ("--listen", "127.0.0.1:0")
        self.process = site.start(*command, *listen, **{"stderr": None, **process_options})
        self.greeting = json.loads(self.process.stdout.readline())
        self.url = self.greeting["url"]
        self.http = requests.Session()

    @property
    def source(self):
        return f"graphene://{self.url}/segmentation/table/{self.table}"

    @property
    def user(self):
        return self.get("/auth/api/v1/user/me")["id"] if "Authorization" in self.http.headers else 1

    def acting_as(self, token, user_name=None):
        """Returns a client of the same server that has its own connection and sends this token."""
        other = copy.copy(self)
        other.token, other.user_name, other.http = token, user_name, requests.Session()
        other.http.headers.update({"Authorization": f"Bearer {token}"} if token else {})
        return other

    def on(self, table):
        other = copy.copy(self)
        other.table = table
        return other

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def send(self, method, path, body=None, headers=None, **query):
        prefix = "" if path.startswith("/") else f"/segmentation/api/v1/table/{self.table}/"
        data = body if body is None or isinstance(body, bytes) else json.dumps(body, default=int)
        url = self.url + prefix + path
        return self.http.request(method, url, data=data, params=query, headers=headers, timeout=300)

    def ask(self, method, path, body=None, **query):
        reply = self.send(method, path, body, **query)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def get(self, path, body=None, **query):
        return self.ask("GET", path, body, **query)

    def post(self, path, body=None, **query):
        return self.ask("POST", path, body, **query)

    def root(self, node, **query):
        return self.get(f"node/{node}/root", **query)["root_id"]

    def roots(self, nodes, **query):
        return self.post("roots", {"node_ids": list(nodes)}, **query)["root_ids"]

    def leaves(self, node, **query):
        return self.get(f"node/{node}/leaves", **query)["leaf_ids"]

    def fragments(self, node, **query):
        return self.get(f"/meshing/api/v1/table/{self.table}/manifest/{node}:0", **query)["fragments"]

    def fragment_url(self, name):
        info = self.get(f"/segmentation/table/{self.table}/info")
        return f"{info['data_dir']}/{info['mesh']}/dynamic/{name}"

    def mesh(self, node, **query):
        """Fetches all mesh fragments of a node, and joins them by welding equal vertices."""
        parts = [
            DracoPy.decode(self.http.get(self.fragment_url(name)).content)
            for name in self.fragments(node, **query)
        ]
        corners = np.concatenate([part.points[part.faces.ravel()] for part in parts])
        vertices, faces = np.unique(corners, axis=0, return_inverse=True)
        return trimesh.Trimesh(vertices, faces.reshape(-1, 3), process=False)


def open_share(mesh):
    """Returns the share of a mesh's edges that have only one triangle. It is 0 for a closed surface."""
    return np.mean(np.bincount(mesh.edges_unique_inverse) == 1)


class Dataset:
    """A folder in PyChunkedGraph's ingest format, and the name that its table gets."""

    def __init__(self, name, folder, made_once):
        self.name, self.folder, self.yml = name, folder, folder / "dataset.yml"
        self.made_once = made_once

    def imported_folder(self):
        """Returns a data folder that holds only this dataset's table. Tests must not change it."""
        return self.made_once(
            f"imported-{self.name}", lambda folder: Site(folder).run("import", self.yml, "--name", self.name)
        )


class Demo(Dataset):
    """The demo's dataset, with a point in each supervoxel, the true neurons, and the planted errors."""

    def __init__(self, name, folder, made_once):
        super().__init__(name, folder, made_once)
        scale = json.loads((folder / "ws/info").read_text())["scales"][0]
        self.resolution, self.offset = np.array(scale["resolution"]), np.array(scale["voxel_offset"])
        self.voxel = {int(row[0]): np.array(row[1:4], int) for row in self.rows("points")}
        self.truth = {int(supervoxel): int(neuron) for supervoxel, neuron in self.rows("truth")}
        self.size = {int(row[0]): int(row[4]) for row in self.rows("points")}
        errors = [(kind, (int(a), int(b))) for kind, a, b in self.rows("errors")]
        self.false_splits = [pair for kind, pair in errors if kind == "false_split"]
        self.false_merges = [pair for kind, pair in errors if kind == "false_merge"]

    def rows(self, name):
        return list(csv.reader((self.folder / f"{name}.csv").read_text().splitlines()))[1:]

    def nm(self, supervoxel):
        return (self.voxel[supervoxel] + 0.5) * self.resolution

    def point(self, supervoxel, node=None):
        return [node or supervoxel, *self.nm(supervoxel).tolist()]

    def merge(self, pair):
        return [self.point(end) for end in pair]

    def split(self, pair):
        return {"sources": [self.point(pair[0])], "sinks": [self.point(pair[1])]}


def partition(items, labels):
    """Groups the items by label, so that two labellings can be compared whatever their ids."""
    groups = {}
    for item, label in zip(items, labels, strict=True):
        groups.setdefault(label, set()).add(item)
    return {frozenset(group) for group in groups.values()}


def eventually(condition):
    """Waits until a condition holds, and fails if that takes a minute."""
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
