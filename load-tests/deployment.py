"""Runs the binary that CHUNKEDGRAPH names on a temporary data folder, and gives cheap clients of its server."""

import contextlib
import http.client
import json
import os
import select
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

TABLE = "t"
BINARY = os.environ.get("CHUNKEDGRAPH", str(Path(__file__).parent.parent / "target/release/chunkedgraph"))
# These two statuses mean that nothing was changed, and that the request should be sent again.
TRY_AGAIN = (429, 503)
# A client gets these when the server dies, hangs up, or does not answer in time.
NO_REPLY = (OSError, http.client.HTTPException)


class WrongResult(Exception):
    """The server or a command did something other than it should."""


class Reply(NamedTuple):
    status: int
    body: bytes
    retry_after_seconds: float


class Deployment:
    """A data folder, and at most one server of it. The server asks for tokens."""

    def __init__(self, folder: str, cache_mib: int, options: tuple[str, ...]) -> None:
        self.options = options
        self.command = [BINARY, "--data", folder, "--json", "--cache-mib", str(cache_mib)]
        self.server: subprocess.Popen[bytes] | None = None
        self.port: int | None = None
        self.kills = 0

    def run(self, *arguments: str) -> Any:
        done = subprocess.run([*self.command, *arguments], capture_output=True, text=True, check=False)
        if done.returncode:
            raise WrongResult(f"{arguments[0]} failed: {done.stderr.strip()}")
        return json.loads(done.stdout)

    def token(self, user: str, role: str) -> str:
        return str(self.run("token", "--user", user, "--role", role)["token"])

    def start(self) -> None:
        self.server = subprocess.Popen(
            [*self.command, "serve", "--listen", "127.0.0.1:0", *self.options], stdout=subprocess.PIPE
        )
        assert self.server.stdout
        if not select.select([self.server.stdout], [], [], 120)[0] or not (
            greeting := self.server.stdout.readline()
        ):
            raise WrongResult("the server did not start")
        self.port = int(json.loads(greeting)["url"].rpartition(":")[2])

    def kill(self) -> None:
        """Ends the server with SIGKILL. Clients forget its port first, since another program may get it next."""
        self.port = None
        self.kills += 1
        if self.server:
            self.server.kill()
            self.server.communicate()
            self.server = None

    def restart(self) -> None:
        self.kill()
        self.start()

    def address(self) -> tuple[str, int]:
        if (port := self.port) is None:
            raise ConnectionRefusedError("the server is down")
        return "127.0.0.1", port

    def peak_mib(self) -> int:
        """Returns the most memory that the present server has had resident."""
        assert self.server
        if self.server.poll() is not None:
            raise WrongResult(f"the server ended by itself, with status {self.server.returncode}")
        status = Path(f"/proc/{self.server.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) >> 10


@contextlib.contextmanager
def deployed(dataset: Path, cache_mib: int = 1024, *serve_options: str) -> Iterator[Deployment]:
    """Imports the dataset in a folder as `TABLE`, and starts a server."""
    with tempfile.TemporaryDirectory() as folder:
        deployment = Deployment(folder, cache_mib, serve_options)
        try:
            deployment.run("import", str(dataset / "dataset.yml"), "--name", TABLE)
            deployment.start()
            yield deployment
        finally:
            deployment.kill()


def full_path(path: str) -> str:
    return path if path.startswith("/") else f"/segmentation/api/v1/table/{TABLE}/{path}"


class Client:
    """One connection, which is kept alive. A path without a leading slash starts at the routes of `TABLE`."""

    def __init__(self, deployment: Deployment, token: str, patience_seconds: float = 120) -> None:
        self.deployment, self.token, self.patience_seconds = deployment, token, patience_seconds
        self.connection: http.client.HTTPConnection | None = None

    def hang_up(self) -> None:
        if self.connection:
            self.connection.close()
        self.connection = None

    def begin(
        self, path: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> http.client.HTTPConnection:
        """Sends a GET, or a POST if there is a body, and does not wait for the reply."""
        old = self.connection and self.connection.sock
        # An idle socket is readable only if the server has closed it.
        if not old or select.select([old], [], [], 0)[0]:
            self.hang_up()
        if not self.connection:
            self.connection = http.client.HTTPConnection(*self.deployment.address(), self.patience_seconds)
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        own = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        self.connection.request(
            "GET" if body is None else "POST", full_path(path), data, {**own, **(headers or {})}
        )
        return self.connection

    def send(self, path: str, body: Any = None, headers: Mapping[str, str] | None = None) -> Reply:
        try:
            reply = self.begin(path, body, headers).getresponse()
            return Reply(reply.status, reply.read(), float(reply.getheader("Retry-After", "1")))
        except NO_REPLY:
            self.hang_up()
            raise

    def fetch(self, path: str, body: Any = None) -> bytes:
        """Returns the body of a reply, whose status must be 200."""
        try:
            reply = self.send(path, body)
        except NO_REPLY as error:
            raise WrongResult(f"{path} got no reply: {error!r}") from error
        if reply.status != 200:
            raise WrongResult(f"{path} got status {reply.status}: {reply.body[:300]!r}")
        return reply.body

    def ask(self, path: str, body: Any = None) -> Any:
        return json.loads(self.fetch(path, body))

    def timed(self, path: str, body: Any = None) -> tuple[float, bytes]:
        """Returns the milliseconds that `fetch` takes, and its result."""
        start = time.perf_counter()
        found = self.fetch(path, body)
        return (time.perf_counter() - start) * 1e3, found


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise WrongResult(f"{what} is {str(found)[:300]}, but should be {str(wanted)[:300]}")


def percentiles(milliseconds: list[float]) -> dict[str, float]:
    """Summarizes times. Each percentile is one of the times, and is never lower than an interpolated one."""
    ordered = sorted(milliseconds)
    shares = {"median_ms": 0.5, "p95_ms": 0.95, "max_ms": 1} if ordered else {}
    return {"count": len(ordered)} | {
        name: round(ordered[min(int(share * len(ordered)), len(ordered) - 1)], 2)
        for name, share in shares.items()
    }


@contextlib.contextmanager
def reporting() -> Iterator[tuple[dict[str, Any], list[str]]]:
    """Gives figures and faults to fill in. At the end it prints both as JSON, and exits with 1 if there is a fault."""
    figures: dict[str, Any] = {}
    faults: list[str] = []
    try:
        yield figures, faults
    except WrongResult as error:
        faults.append(str(error))
    print(json.dumps({**figures, "faults": list(dict.fromkeys(faults))[:20]}, indent=2))
    sys.exit(1 if faults else 0)
