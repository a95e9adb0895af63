"""The clients of `soak.py`. Each is a generator that yields the seconds to pause before its next step."""

import contextlib
import gzip
import itertools
import json
import random
import socket
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from deployment import NO_REPLY, TABLE, TRY_AGAIN, Client, Deployment, Reply, WrongResult, expect, full_path
from workload import ANNOTATIONS, Edit, Workload, annotation_path

ROWS_PER_POST = 200
SLOW_SOCKETS = 30
Steps = Iterator[float]


@dataclass
class Ledger:
    """What the server has told the clients. All of it must still be true at the end."""

    new_roots_by_operation: dict[int, list[int]] = field(default_factory=dict)
    number_by_row_id: dict[int, int] = field(default_factory=dict)
    # The first numbers of the posts that got no reply. Each may have been applied, but only as a whole.
    unanswered_posts: set[int] = field(default_factory=set)
    followed_operations: list[int] = field(default_factory=list)
    # These hold the statuses, and the milliseconds of each success, for each kind of client.
    outcomes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    times: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))


class Clients:
    def __init__(self, deployment: Deployment, work: Workload, patience_seconds: float) -> None:
        self.deployment, self.work, self.patience_seconds = deployment, work, patience_seconds
        self.viewer = deployment.token("viewer", "view")
        self.ledger = Ledger()

    def connect(self, token: str) -> Client:
        return Client(self.deployment, token, self.patience_seconds)

    def send(
        self, kind: str, client: Client, path: str, body: Any = None, headers: Mapping[str, str] | None = None
    ) -> Reply | None:
        """Sends a well-behaved request. It may go unanswered only because the server was killed."""
        kills, was_down, start = self.deployment.kills, self.deployment.port is None, time.perf_counter()
        try:
            reply = client.send(path, body, headers)
        except NO_REPLY as error:
            was_killed = was_down or self.deployment.port is None or self.deployment.kills != kills
            if isinstance(error, TimeoutError) or not was_killed:
                raise WrongResult(f"{path} got no reply from a running server: {error!r}") from error
            self.ledger.outcomes[kind].append("server killed")
            return None
        self.ledger.outcomes[kind].append(str(reply.status))
        if reply.status == 200:
            self.ledger.times[kind].append((time.perf_counter() - start) * 1e3)
        elif reply.status not in (400, 409, *TRY_AGAIN):
            raise WrongResult(f"{path} got status {reply.status}: {reply.body[:300]!r}")
        return reply

    def read(self, kind: str, client: Client, path: str, body: Any = None) -> Any:
        """Sends a request that is never wrong. Returns its JSON, or None if the server is down or full."""
        reply = self.send(kind, client, path, body)
        if reply is None or reply.status in TRY_AGAIN:
            return None
        expect(f"the status of {path}, with {reply.body[:200]!r},", reply.status, 200)
        return json.loads(reply.body)

    def edit(self, client: Client, edit: Edit, key: str, hangs_up_first: bool) -> int | None:
        """Repeats an edit under one key until it is answered. Returns its id, unless it was refused."""
        headers, deadline = {"Idempotency-Key": key}, time.monotonic() + 2 * self.patience_seconds
        if hangs_up_first:
            with contextlib.suppress(*NO_REPLY):
                client.begin(*edit, headers)
            client.hang_up()
        while (reply := self.send("edits", client, *edit, headers)) is None or reply.status in TRY_AGAIN:
            if time.monotonic() > deadline:
                raise WrongResult(f"a {edit[0]} was turned away again and again")
            time.sleep(0.2)
        answer = json.loads(reply.body)
        id: int | None = answer["operation_id"] if reply.status == 200 else None
        if id is not None:
            expect(f"an earlier answer with the id {id}", self.ledger.new_roots_by_operation.get(id), None)
            self.ledger.new_roots_by_operation[id] = sorted(answer["new_root_ids"])
        return id

    def editor(self, name: str, token: str, corrections: list[Edit]) -> Steps:
        """Corrects errors and undoes the corrections. Editors have their own errors, but share neurons."""
        client, choices = self.connect(token), random.Random(name)
        applied: dict[int, int | None] = {}
        for number in itertools.count():
            place = choices.randrange(len(corrections))
            key, hangs_up_first = f"{name} {number}", choices.random() < 0.1
            if earlier := applied.pop(place, None):
                self.edit(client, ("undo", {"operation_id": earlier}), key, hangs_up_first)
            else:
                applied[place] = self.edit(client, corrections[place], key, hangs_up_first)
            yield choices.uniform(0, 0.6)

    def poster(self, token: str) -> Steps:
        client = self.connect(token)
        for first in itertools.count(0, ROWS_PER_POST):
            numbers = range(first, first + ROWS_PER_POST)
            reply = self.send(
                "posts", client, f"{annotation_path()}/annotations", self.work.synapses(numbers)
            )
            if reply is None:
                self.ledger.unanswered_posts.add(first)
            elif reply.status not in TRY_AGAIN:
                expect("the status of a post", reply.status, 200)
                ids = json.loads(reply.body)
                expect("the ids that were given out twice", self.ledger.number_by_row_id.keys() & ids, set())
                self.ledger.number_by_row_id.update(zip(ids, numbers, strict=True))
            yield 0.5

    def follow(self, client: Client) -> bool:
        """Reads the next page of the log, and tells whether it had any operations."""
        seen = self.ledger.followed_operations
        page = self.read("log", client, f"operations?limit=1000{f'&after={seen[-1]}' if seen else ''}")
        seen += [row["operation_id"] for row in page["operations"]] if page else []
        return bool(page and page["operations"])

    def follower(self) -> Steps:
        client = self.connect(self.viewer)
        while True:
            self.follow(client)
            yield 0.3

    def script(self, seed: int) -> Steps:
        """Looks up neurons, their supervoxels, their history and their synapses."""
        client, choices = self.connect(self.viewer), random.Random(seed)
        while True:
            supervoxel = choices.choice(self.work.supervoxels)
            if found := self.read("roots", client, f"node/{supervoxel}/root"):
                root = found["root_id"]
                leaves = self.read("reads", client, f"node/{root}/leaves")
                if leaves and supervoxel not in leaves["leaf_ids"]:
                    raise WrongResult(f"the root {root} lacks its supervoxel {supervoxel}")
                self.read("reads", client, choices.choice([f"root/{root}/tabular_change_log", "leaderboard"]))
                outputs = {ANNOTATIONS: {"pre_pt_root_id": root}}
                path = f"/materialize/api/v3/datastack/{TABLE}/query?allow_invalid_root_ids=true"
                self.send("queries", client, path, {"table": ANNOTATIONS, "filter_equal_dict": outputs})
            yield 0.2

    def costly_request(self, choices: random.Random) -> tuple[str, Any]:
        root = self.work.root_of[choices.choice(self.work.supervoxels)]
        some = {"root_ids": choices.sample(self.work.roots, 10)}
        requests: list[tuple[str, Any]] = [
            (f"root/{root}/measures", None),
            (f"root/{root}/skeleton", None),
            (f"root/{root}/similar", None),
            (f"root/{root}/contributors", None),
            (f"node/{root}/contact_sites", None),
            ("suggestions?kind=merge&with_tips=1", None),
            ("nblast", some),
            (f"/skeletoncache/api/v1/{TABLE}/bulk/gen_skeletons", some),
        ]
        return choices.choice(requests)

    def analyst(self, seed: int) -> Steps:
        client, choices = self.connect(self.viewer), random.Random(seed)
        while True:
            self.send("analysis", client, *self.costly_request(choices))
            yield 1

    def vanisher(self) -> Steps:
        """Asks for costly things, and leaves before they are answered."""
        client, choices = self.connect(self.viewer), random.Random("vanisher")
        while True:
            with contextlib.suppress(*NO_REPLY):
                client.begin(*self.costly_request(choices))
                self.ledger.outcomes["vanishing"].append("sent")
            yield choices.uniform(0, 0.2)
            client.hang_up()
            yield 1

    def slow_clients(self) -> Steps:
        """Holds sockets that say nothing, send a byte each second, or never read their replies."""
        rest = f"HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {self.viewer}\r\n"
        root = self.work.root_of[self.work.supervoxels[len(self.work.supervoxels) // 2]]
        # Each habit is what a socket sends at first, and what it sends each second from then on.
        habits = itertools.cycle(
            [
                ("", ""),
                (f"GET /healthz {rest}X-Slow: ", "a"),
                (f"POST {full_path('roots')} {rest}Content-Length: 1000000\r\n\r\n", " "),
                (f"GET {full_path('events?after=0')} {rest}\r\n", ""),
                (f"GET {full_path(f'node/{root}/subgraph')} {rest}\r\n" * 20, ""),
            ]
        )
        held: list[tuple[socket.socket, str]] = []
        while True:
            # The oldest socket makes room for a new one, so that each is held for a while.
            for old, _ in held[:-SLOW_SOCKETS]:
                old.close()
            del held[:-SLOW_SOCKETS]
            with contextlib.suppress(OSError):
                opening, drip = next(habits)
                held.append((socket.create_connection(self.deployment.address(), 5), drip))
                held[-1][0].sendall(opening.encode())
                self.ledger.outcomes["slow"].append("connected")
            for _ in range(3):
                for own, drip in held:
                    with contextlib.suppress(OSError):
                        own.sendall(drip.encode())
                yield 1

    def stranger(self) -> Steps:
        """Has no token, and sends eight huge bodies at once. Each must be refused, or its connection closed."""
        mebibyte = b" " * (1 << 20)
        bomb = gzip.compress(mebibyte * 60)
        while True:
            for path, body, headers in [
                ("roots", bomb, {"Content-Encoding": "gzip"}),
                ("/auth/login", bomb, {"Content-Encoding": "gzip"}),
                ("batch", mebibyte * 16, {}),
                ("/no/such/route", mebibyte * 16, {}),
                ("merge", mebibyte, {"Content-Length": str(1 << 40)}),
            ]:
                clients, sent = [self.connect("") for _ in range(8)], []
                for client in clients:
                    with contextlib.suppress(ConnectionError):
                        sent.append(client.begin(path, body, headers))
                        # The server may wait for the rest of a body that was promised, unless we end it.
                        if "Content-Length" in headers:
                            with contextlib.suppress(OSError):
                                sent[-1].sock.shutdown(socket.SHUT_WR)
                outcomes = ["closed"] * (len(clients) - len(sent))
                for connection in sent:
                    try:
                        outcomes.append(str(connection.getresponse().status))
                    except ConnectionError:
                        outcomes.append("closed")
                for client in clients:
                    client.hang_up()
                self.ledger.outcomes["oversized"] += outcomes
                if wrong := set(outcomes) - {
                    "closed",
                    "400",
                    "401",
                    "403",
                    "404",
                    "408",
                    "413",
                    "415",
                    "429",
                    "503",
                }:
                    raise WrongResult(f"a huge body for {path} without a token got the status {wrong}")
                yield 2

    def health_check(self) -> Steps:
        """Is less patient than the others, because a kill would otherwise end a hang before anyone noticed it."""
        client = Client(self.deployment, "", patience_seconds=5)
        while True:
            if reply := self.send("healthz", client, "/healthz"):
                expect("the status of /healthz", reply.status, 200)
            yield 0.2
