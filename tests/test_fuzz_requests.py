"""Sends the routes random bodies and parameters of about the right shape. None may cause a 5xx reply.

For a longer run with other requests, set FUZZ_ROUNDS and FUZZ_SEED.
"""

import json
import os
import random
import re
import resource

ODD = [
    None,
    True,
    0,
    -1,
    255,
    2**31,
    2**63,
    2**64 - 1,
    2**64,
    1e308,
    -1e308,
    1e-320,
    0.5,
    "",
    "é\0",
    "*",
    [],
    {},
]
MEMORY_CAP = 4 << 30


class Requests:
    def __init__(self, seed, document, server, demo):
        self.random, self.schemas = random.Random(seed), document["components"]["schemas"]
        pairs = demo.false_splits + demo.false_merges
        self.points = [demo.point(end) for pair in pairs for end in pair]
        supervoxels = [point[0] for point in self.points]
        self.ids = [1, 2, *supervoxels, *server.roots(supervoxels), *server.roots(supervoxels, stop_layer=2)]
        self.words = ["synapses", "synapse", "graph", "csv", "parquet", "0-99_0-99_0-99", "1,2,3", "1", "0"]

    def pick(self, values):
        return self.random.choice(ODD if self.random.random() < 0.1 else values)

    def query(self):
        column = self.pick(["id", "pre_pt_root_id", "pre_pt_position", "post_pt_supervoxel_id", "size"])
        value = self.pick([1, self.ids[:9], [[0, 0, 0], [99, 99, 99]], "a.*"])
        kind = self.pick(["in", "out", "equal", "greater", "less_equal", "spatial", "regex"])
        return {
            "table": self.pick(["synapses"]),
            "timestamp": self.pick(["2100-01-01T00:00:00"]),
            f"filter_{kind}_dict": {"synapses": {str(column): value}},
            self.random.choice(["limit", "offset", "select_columns", "desired_resolution"]): self.pick(
                [5, [column]]
            ),
        }

    def value(self, schema):
        name = schema.get("$ref", "").rpartition("/")[2]
        if name == "Query":
            return self.query()
        if name == "Point":
            return [self.pick([part]) for part in self.random.choice(self.points)]
        if name and name != "Id":
            return self.value(self.schemas[name])
        if "oneOf" in schema:
            return self.value(self.random.choice(schema["oneOf"]))
        if "items" in schema:
            return self.pick(
                [[self.value(schema["items"]) for _ in range(self.random.choice([0, 1, 2, 2, 3]))]]
            )
        if "properties" in schema:
            return self.pick([{key: self.value(inner) for key, inner in schema["properties"].items()}])
        usual = {"string": self.words, "boolean": [0, 1], "number": [300, 2e9], "integer": [1, 2, 9]}
        return self.pick(schema.get("enum") or usual.get(str(schema.get("type")), self.ids))

    def make(self, path, operation):
        query = {}
        for parameter in operation["parameters"]:
            name = parameter["name"]
            named = {"table": ["demo"], "name": ["synapses"], "version": [1], "id": self.ids, "ids": self.ids}
            value = self.pick(named[name]) if name in named else self.value(parameter["schema"])
            if parameter["in"] == "path":
                path = path.replace(f"{{{name}}}", str(value))
            elif self.random.random() < 0.3:
                query[name] = str(value)
        content = next(iter(operation.get("requestBody", {}).get("content", {}).values()), None)
        body = bytearray(json.dumps(self.value(content["schema"])).encode() if content else b"")
        if body and self.random.random() < 0.1:
            body[self.random.randrange(len(body))] = self.random.randrange(256)
        return path, bytes(body), query


def test_no_request_is_a_server_error(site, demo, oracle, tmp_path):
    site.load(demo)
    oracle.synapses(200).to_csv(tmp_path / "synapses.csv", index=False)
    site.run("synapses", "import", "demo", tmp_path / "synapses.csv")
    site.run("release", "demo")
    with site.serve(authenticates=True) as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
        document = server.get("/openapi.json")
        maker, statuses = Requests(os.environ.get("FUZZ_SEED", "0"), document, server, demo), []
        # The stream of events never ends, and the routes of accounts could revoke our own token.
        routes = [
            (method.upper(), path, operation)
            for path, methods in document["paths"].items()
            for method, operation in methods.items()
            if not re.search("events|^/auth", path)
        ]
        for _ in range(int(os.environ.get("FUZZ_ROUNDS", "2000"))):
            method, pattern, operation = maker.random.choice(routes)
            path, body, query = maker.make(pattern, operation)
            reply = server.send(method, path, body, **query)
            assert reply.status_code < 500, (method, path, body, query, reply.text)
            statuses.append(reply.status_code)
    assert 0.1 < statuses.count(200) / len(statuses) < 0.9
    site.run("check", "demo")
