"""Sends the routes random bodies and parameters of about the right shape. None may cause a 5xx reply.

For a longer run with other requests, set FUZZ_ROUNDS and FUZZ_SEED.
"""

import json
import os
import random
import re
import resource
from collections import defaultdict
from urllib.parse import quote, urlencode

import pytest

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
FORM = "application/x-www-form-urlencoded"
QUERY_PATH = "/materialize/api/v3/datastack/demo/query"
# Each filter has a column that it suits, and a good value for that column.
FILTERS = {
    "filter_in_dict": ("size", [1, 2, 3]),
    "filter_notin_dict": ("size", [1, 2, 3]),
    "filter_equal_dict": ("nt", "gaba"),
    "filter_greater_dict": ("size", 500),
    "filter_less_dict": ("score", 50.5),
    "filter_greater_equal_dict": ("id", 1),
    "filter_less_equal_dict": ("size", 500),
    "filter_spatial_dict": ("pre_pt_position", [[0, 0, 0], [300, 300, 99]]),
    "filter_regex_dict": ("nt", "a.*"),
}
COLUMNS = ["id", "pre_pt_root_id", "pre_pt_position", "post_pt_supervoxel_id", "size", "nt"]


class Requests:
    """Makes requests from the server's OpenAPI document. Most of their parts are good, and a few are odd."""

    def __init__(self, server, demo):
        self.random = random.Random(os.environ.get("FUZZ_SEED", "0"))
        self.document = server.get("/openapi.json")
        pairs = demo.false_splits + demo.false_merges
        self.pairs = [[demo.point(end) for end in pair] for pair in pairs]
        supervoxels = [end for pair in pairs for end in pair]
        roots = server.roots(supervoxels)
        ids = [1, 2, *supervoxels, *server.roots(supervoxels, stop_layer=2), *roots, *roots]
        # The document cannot say which values exist, so these stand in for parameters and fields of these names.
        self.known = {
            **dict.fromkeys(["id", "ids", "partner", "root_id", "expected_roots"], ids),
            **dict.fromkeys(["name", "table_name", "synapse_table", "soma_table"], ("synapses", "tags")),
            **dict.fromkeys(["version", "other", "operation_id", "operation_ids", "user_id"], (1, 2)),
            **dict.fromkeys(["schema", "schema_type"], ("synapse", "bound_tag")),
            **dict.fromkeys(["voxel_resolution_x", "voxel_resolution_y", "voxel_resolution_z"], (16,)),
            "table": ["demo"],
            "basis": ["graph"],
            "bounds": ["0-300_0-300_0-99"],
            "encoding": ["flatdict", "swccompressed"],
            "file": ["manifest.json", "16_16_40/128-192_64-128_32-64"],
            "form": [4],
            "redirect": ["/app"],
            "set": [server.get("/segmentation/table/demo/info")["mesh"].removeprefix("meshes-")],
            "supervoxel_ids": pairs,
            "Id": ids,
        }

    def routes(self, is_wanted):
        return [
            (method.upper(), path, operation)
            for path, methods in self.document["paths"].items()
            for method, operation in methods.items()
            if is_wanted(path)
        ]

    def pick(self, values):
        return self.random.choice(ODD if self.random.random() < 0.05 else values)

    def query(self):
        kind = self.random.choice(list(FILTERS))
        column, value = FILTERS[kind]
        if self.random.random() < 0.3:
            column = self.random.choice(COLUMNS)
        if self.random.random() < 0.3:
            value = self.random.choice([self.known["Id"][-9:], *ODD, *(good for _, good in FILTERS.values())])
        options = {"limit": 5, "offset": 5, "select_columns": [column], "desired_resolution": [4, 4, 40]}
        option = self.random.choice(list(options))
        return {
            "table": self.pick(["synapses"]),
            kind: {"synapses": {column: value}},
            option: self.pick([options[option]]),
        }

    def points(self):
        return [[self.pick([part]) for part in point] for point in self.random.choice(self.pairs)]

    def row(self):
        pre, post = ({"position": [at // 16 for at in point[1:]]} for point in self.random.choice(self.pairs))
        row = self.random.choice([{"pre_pt": pre, "post_pt": post, "size": 5}, {"pt": pre, "tag": "a"}])
        return {key: self.pick([value]) for key, value in row.items()}

    def shapes(self):
        """Returns makers for the schemas whose good values the document does not describe, by their names."""
        return {
            "Query": self.query,
            "Point": lambda: self.points()[0],
            "Points": self.points,
            "Sides": lambda: dict(zip(["sources", "sinks"], ([one] for one in self.points()), strict=True)),
            "Positions": lambda: [point[1:] for point in self.points()],
            "AnyObject": self.row,
            "Id": lambda: self.pick(self.known["Id"]),
        }

    def value(self, schema, name=""):
        if name in self.known and "enum" not in schema:
            return self.pick(self.known[name])
        if reference := schema.get("$ref", "").rpartition("/")[2]:
            make = self.shapes().get(reference)
            return make() if make else self.value(self.document["components"]["schemas"][reference])
        if choices := schema.get("oneOf") or schema.get("allOf"):
            return self.value(self.random.choice(choices))
        if "prefixItems" in schema:
            return self.pick([[self.value(item) for item in schema["prefixItems"]]])
        if "items" in schema:
            count = self.random.choice([0, 1, 2, 2, 2, 3])
            return self.pick([[self.value(schema["items"]) for _ in range(count)]])
        if "properties" in schema:
            fields = {
                key: self.value(inner, key)
                for key, inner in schema["properties"].items()
                if key in schema.get("required", []) or self.random.random() < 0.7
            }
            return self.pick([fields])
        if "additionalProperties" in schema:
            return self.pick([{"demo": self.value(schema["additionalProperties"] or {})}])
        usual = {
            "string": ["synapses", "1,2,3", "1", "0"],
            "boolean": [False, True],
            "number": [300, 2e9],
            "integer": [1, 2, 9],
            "null": [None],
        }
        kinds = schema.get("type", list(usual))
        kind = kinds if isinstance(kinds, str) else self.random.choice(kinds)
        return self.pick(schema.get("enum") or usual.get(kind, [{}]))

    def body(self, content_type, schema):
        if content_type == "application/octet-stream":
            return b"".join(id.to_bytes(8, "little") for id in self.random.sample(self.known["Id"], 3))
        if content_type == "text/plain":
            return "".join(f"{n + 1} 0 {self.pick([n])} 2 2 1 {n or -1}\n" for n in range(9)).encode()
        value = self.value(schema)
        return (
            urlencode(value) if content_type == FORM and isinstance(value, dict) else json.dumps(value)
        ).encode()

    def make(self, path, operation):
        """Returns a request's path, body, headers and query parameters."""
        query, headers = {}, {}
        for parameter in operation.get("parameters", []):
            name = parameter["name"]
            text = str(self.value(parameter["schema"], name))
            if parameter["in"] == "path":
                path = path.replace(f"{{{name}}}", quote(text))
            elif self.random.random() < (0.95 if parameter.get("required") else 0.2):
                (headers if parameter["in"] == "header" else query)[name] = quote(text, safe=",")
        body = bytearray()
        if contents := operation.get("requestBody", {}).get("content"):
            headers["Content-Type"], content = next(iter(contents.items()))
            body += self.body(headers["Content-Type"], content["schema"])
        if body and self.random.random() < 0.1:
            body[self.random.randrange(len(body))] = self.random.randrange(256)
        return path, bytes(body), headers, query


def send(server, method, path, body, headers, query):
    """Returns a request's status. A redirect is not followed, because it could lead away from the server."""
    options = {"data": body, "headers": headers, "params": query, "allow_redirects": False, "timeout": 60}
    reply = server.http.request(method, server.url + path, **options)
    assert reply.status_code < 500, (method, path, body, headers, query, reply.text)
    return reply.status_code


def rounds(share=1):
    return range(int(share * int(os.environ.get("FUZZ_ROUNDS", "2000"))))


def share_accepted(statuses):
    """Returns the share of routes that accepted some request. It falls if the requests lose their right shape."""
    return sum(min(own) < 400 for own in statuses.values()) / len(statuses)


@pytest.fixture
def authenticates():
    return True


@pytest.fixture
def maker(server, demo):
    resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (MEMORY_CAP, MEMORY_CAP))
    maker = Requests(server, demo)
    assert maker.shapes().keys() <= maker.document["components"]["schemas"].keys()
    return maker


def test_no_request_is_a_server_error(server, site, maker, oracle, tmp_path):
    oracle.synapses(200).to_csv(tmp_path / "synapses.csv", index=False)
    site.run("synapses", "import", "demo", tmp_path / "synapses.csv")
    metadata = {"description": "Tags", **{f"voxel_resolution_{axis}": 16 for axis in "xyz"}}
    tags = {"table_name": "tags", "schema_type": "bound_tag", "metadata": metadata}
    server.post("/annotation/api/v2/aligned_volume/demo/table", tags)
    site.run("release", "demo")

    accepted_filters = set()
    for _ in rounds(0.15):
        query = maker.query()
        if send(server, "POST", QUERY_PATH, json.dumps(query), {}, {}) == 200:
            accepted_filters |= query.keys() & FILTERS.keys()
    assert accepted_filters == FILTERS.keys()

    # The stream of events never ends, and the routes of accounts have a test of their own.
    routes, statuses = (
        maker.routes(lambda path: not re.search("events|^/(sticky_)?auth/", path)),
        defaultdict(list),
    )
    # What has been deleted cannot be fuzzed any more, so deletions come last.
    for is_deletion, share in ((False, 0.8), (True, 0.05)):
        some = [route for route in routes if (route[0] == "DELETE") == is_deletion]
        if is_deletion:
            site.run("check", "demo")
        for number in rounds(share):
            method, pattern, operation = some[number % len(some)]
            statuses[method, pattern].append(send(server, method, *maker.make(pattern, operation)))
    assert share_accepted(statuses) > 0.8


def test_no_request_about_accounts_is_a_server_error(server, site, maker):
    invitations = [server.post("/auth/api/v1/invitations", {"name": f"Guest {n}"}) for n in range(5)]
    guests = [invitation["user"]["id"] for invitation in invitations]
    maker.known |= {
        "code": [invitation["link"].rpartition("/")[2] for invitation in invitations],
        "token": [
            site.token("Bo", "edit"),
            *(token["id"] for token in server.get("/auth/api/v1/user/token")),
        ],
        "name": ["Cy", "Di", "Ada"],
        "email": ["cy@example.org"],
        "role": ["view", "edit", "admin"],
        **dict.fromkeys(["user", "id"], (*guests, server.user)),
    }
    routes, statuses = maker.routes(lambda path: re.match("/(sticky_)?auth/", path)), defaultdict(list)
    callers = {None: server.acting_as(None), "view": None, "admin": server}
    for number in rounds(0.4):
        method, pattern, operation = routes[number % len(routes)]
        role = maker.random.choice([*callers, "admin"])
        callers[role] = callers[role] or server.acting_as(site.token(f"Caller {number}", role))
        callers[role].http.cookies.clear()
        statuses[method, pattern].append(send(callers[role], method, *maker.make(pattern, operation)))
        # A request may revoke its caller's token or role, and then a new user takes over.
        if role and statuses[method, pattern][-1] in (401, 403):
            me = callers[role].send("GET", "/auth/api/v1/user/me")
            if not me.ok or me.json()["roles"].get("*") != role:
                callers[role] = None
    assert share_accepted(statuses) > 0.8
