"""The fixtures that all tests share, and the settings that keep every client on loopback."""

import fcntl
import os
import shutil
import socket
import sys
import tempfile

import pytest
from harness import Dataset, Demo, Emulator, Site, shared

# The clients keep secrets and caches in the home folder, and look for cloud credentials when imported.
HOME = tempfile.TemporaryDirectory()
for name in list(os.environ):
    if name.lower().endswith("_proxy") or name.startswith(
        ("AWS_", "GOOGLE_", "BIGTABLE_", "CHUNKEDGRAPH_", "ORT_", "PIP_", "XDG_")
    ):
        del os.environ[name]
os.environ.update(HOME=HOME.name, NO_GCE_CHECK="true", AWS_EC2_METADATA_DISABLED="true")

# Should a fault ever make the binary ask a cloud's metadata server, the request must stay on this machine. This
# socket holds a port and accepts nothing.
NOWHERE = socket.socket()
NOWHERE.bind(("127.0.0.1", 0))
ADDRESS = "{}:{}".format(*NOWHERE.getsockname())
os.environ.update(
    GCE_METADATA_HOST=ADDRESS, GCE_METADATA_IP=ADDRESS, AWS_METADATA_ENDPOINT=f"http://{ADDRESS}"
)

# The binary finds ONNX Runtime through this Python, and pip may fetch nothing.
os.environ.update(ORT_DISABLE_TELEMETRY="1", PIP_NO_INDEX="1")
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]

resolve = socket.getaddrinfo


def resolve_only_loopback(host, *arguments, **options):
    assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
    return resolve(host, *arguments, **options)


socket.getaddrinfo = resolve_only_loopback


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_stores"):
        metafunc.parametrize("site", ["embedded", "bigtable"], indirect=True)


def pytest_collection_modifyitems(items):
    """Starts the slow tests first, so that no core is left idle while the last of them ends."""
    items.sort(key=lambda item: item.get_closest_marker("slow") is None)


@pytest.fixture(scope="session")
def made_once(tmp_path_factory, worker_id):
    """Gives a function that fills a folder once for the whole run, however many processes share the run."""
    own = tmp_path_factory.getbasetemp()
    common = own if worker_id == "master" else own.parent

    def made_once(name, fill):
        folder, done = common / name, common / f"{name}.done"
        with (common / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)
                fill(folder)
                done.touch()
        return folder

    return made_once


@pytest.fixture(scope="session")
def demo(made_once):
    def write(folder):
        Site(folder / "unused").run("demo", "--write-dataset", folder / "dataset")

    return Demo("demo", made_once("demo", write) / "dataset", made_once)


@pytest.fixture(scope="session")
def cortex(made_once):
    """A real dataset of 97,148 supervoxels."""
    return Dataset("cortex", shared("data/cortex"), made_once)


@pytest.fixture(scope="session")
def oracle(demo):
    # This import loads cloud-volume, which must not happen before the environment is set up above.
    from points import Oracle

    return Oracle(demo)


@pytest.fixture
def synapses(server, site, oracle, tmp_path):
    """Imports synapses into the demo's table, and returns them. They are more than the server reads at once."""
    frame = oracle.synapses(20_000)
    frame.to_csv(tmp_path / "synapses.csv", index=False)
    site.run("synapses", "import", "demo", tmp_path / "synapses.csv")
    return frame


@pytest.fixture
def emulator():
    with Emulator() as emulator:
        yield emulator


@pytest.fixture
def site(request, tmp_path):
    """An empty site on the embedded store. A test that is marked `both_stores` also runs on Bigtable."""
    is_bigtable = getattr(request, "param", "embedded") == "bigtable"
    return Site(tmp_path / "data", request.getfixturevalue("emulator") if is_bigtable else None)


@pytest.fixture
def authenticates():
    """Whether `server` asks for tokens. A module or a test overrides this fixture to turn that on."""
    return False


@pytest.fixture
def server(site, demo, authenticates):
    """A server of the demo's table, before any edit."""
    site.load(demo)
    with site.serve(authenticates=authenticates) as server:
        yield server
