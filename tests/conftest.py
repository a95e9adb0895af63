"""Fixtures, and the settings that keep every client on loopback."""

import os
import socket
import sys
import tempfile

import pytest
from harness import Demo, Emulator, Site

# The clients keep secrets and caches in the home folder, and look for cloud credentials when imported.
HOME = tempfile.TemporaryDirectory()
for name in list(os.environ):
    if name.lower().endswith("_proxy") or name.startswith(
        ("AWS_", "GOOGLE_", "BIGTABLE_", "CHUNKEDGRAPH_", "ORT_", "PIP_", "XDG_")
    ):
        del os.environ[name]
os.environ.update(HOME=HOME.name, NO_GCE_CHECK="true", AWS_EC2_METADATA_DISABLED="true")

# The binary finds ONNX Runtime through this Python, and pip may fetch nothing.
os.environ.update(ORT_DISABLE_TELEMETRY="1", PIP_NO_INDEX="1")
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]

resolve = socket.getaddrinfo


def resolve_only_loopback(host, *arguments, **options):
    assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
    return resolve(host, *arguments, **options)


socket.getaddrinfo = resolve_only_loopback


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    Site(folder / "unused").run("demo", "--write-dataset", folder / "dataset")
    return Demo(folder / "dataset")


@pytest.fixture(scope="session")
def oracle(demo):
    # Importing it any earlier would import a client before the settings above.
    from points import Oracle

    return Oracle(demo)


@pytest.fixture
def synapses(server, site, oracle, tmp_path):
    """More rows than the server reads at once, imported into its table."""
    frame = oracle.synapses(20_000)
    frame.to_csv(tmp_path / "synapses.csv", index=False)
    site.run("synapses", "import", "demo", tmp_path / "synapses.csv")
    return frame


@pytest.fixture
def emulator():
    emulator = Emulator()
    yield emulator
    emulator.process.kill()
    emulator.process.communicate()


@pytest.fixture
def local_site(tmp_path):
    return Site(tmp_path / "data")


@pytest.fixture(params=["embedded", "bigtable"])
def site(request, tmp_path):
    return Site(
        tmp_path / "data", request.getfixturevalue("emulator") if request.param == "bigtable" else None
    )


@pytest.fixture
def authenticates():
    """The tests of stock clients run both ways."""
    return False


@pytest.fixture
def server(site, demo, authenticates):
    """A server of the demo's table, as imported."""
    site.run("import", demo.yml, "--name", "demo")
    with site.serve(authenticates=authenticates) as server:
        yield server
