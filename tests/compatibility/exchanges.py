"""Records requests with their answers, and replays them against a later binary.

Some parts of an answer differ from run to run, such as new ids, secrets and the time. A recording holds a
variable in their place: `<<name>>` within a text, or `<<#name>>` for a number. A variable takes its value
where the replay first meets it. From then on it must keep that value, and later requests may use it.
The few variables in `WILDCARDS` keep no value.
"""

import gzip
import hashlib
import http.client
import io
import json
import math
import re
import time
from contextlib import closing
from datetime import UTC, datetime
from urllib.parse import parse_qs, urlsplit

import pyarrow as pa
import pyarrow.parquet as pq

# The headers that clients rely on. Those that hold a list may gain items.
LIST_HEADERS = [
    "access-control-allow-headers",
    "access-control-allow-methods",
    "access-control-expose-headers",
    "vary",
]
OTHER_HEADERS = [
    "access-control-allow-origin",
    "access-control-max-age",
    "cache-control",
    "content-range",
    "content-type",
    "dataframe_resolution",
    "location",
    "next-after",
    "referrer-policy",
    "set-cookie",
    "used-bounds",
    "warning",
    "www-authenticate",
    "x-accel-buffering",
    "x-content-type-options",
]
# These headers must stay, but their values may change.
PRESENT_HEADERS = ["content-security-policy", "x-request-id"]
WILDCARDS = {
    "any": lambda value: True,
    "digits": lambda value: value.isdigit(),
    "seconds": lambda value: -3600 < value - time.time() < 10**8,
    "milliseconds": lambda value: abs(value / 1000 - time.time()) < 3600,
}
VARIABLE = re.compile(r"<<#?(\w+)>>")
NODE_ID = re.compile(r"(?<![\d.])\d{17,18}(?![\d.]\d|\d)")
SECRET = re.compile(r"eyJ[\w.-]+|\b[0-9a-f]{32}\b")
ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d.\d\d:\d\d:\d\d\.\d+")


def readable(content, media_type=""):
    """Turns a body into JSON values that do not depend on how a library compressed or framed it."""
    if content.startswith(b"\x1f\x8b"):
        return {"gzip": readable(gzip.decompress(content))}
    if content.startswith(b"PAR1") or media_type == "data.arrow":
        is_parquet = content.startswith(b"PAR1")
        table = pq.read_table(io.BytesIO(content)) if is_parquet else pa.ipc.open_stream(content).read_all()
        rows = json.loads(json.dumps(table.to_pylist(), default=str))
        return {"columns": [f"{field.name}: {field.type}" for field in table.schema], "rows": rows}
    if media_type.startswith("text/html"):
        # The words of a page may change, but a script may rely on the fields of its forms.
        text = content.decode()
        return {
            "fields": dict.fromkeys(
                re.findall(r"<(?:input|select|button)[^>]* name=['\"]?(\w+)", text), True
            ),
            "is_page": text.lower().startswith("<!doctype html>"),
        }
    try:
        return json.loads(content, object_hook=unzip_hex)
    except ValueError:
        is_text = content.isascii() and b"\0" not in content or media_type.startswith("text/")
        return content.decode() if is_text else {"sha256": hashlib.sha256(content).hexdigest()}


def unzip_hex(members):
    """The skeleton service sends gzipped files as hexadecimal text."""
    return {
        key: readable(bytes.fromhex(value)) if str(value).startswith("1f8b08") else value
        for key, value in members.items()
    }


def first_event(reply):
    lines = [reply.readline()]
    while lines[-1] and not lines[-1].startswith(b"data:"):
        lines.append(reply.readline())
    ids = [line[3:].strip().decode() for line in lines if line.startswith(b"id:")]
    return {"ids": ids, "data": json.loads(lines[-1].removeprefix(b"data:"))}


def without_wording(request, answer):
    """Reduces a refusal's message to what a later release must keep, so that it may be reworded.

    That is the status at its start, which Neuroglancer shows, and the query parameters that it names.
    """
    body = answer["body"]
    if answer["status"] < 400 or not isinstance(body, dict) or "message" not in body:
        return answer
    start, _, text = body["message"].partition(": ")
    parameters = parse_qs(urlsplit(request["target"]).query)
    named = {f"names {name}": True for name in parameters if re.search(rf"\b{name}\b", text)}
    return {**answer, "body": {**body, "message": {"start": start, **named}}}


class Conversation:
    """Sends requests to one run of a server, and keeps the values that the variables take in it."""

    def __init__(self, url):
        self.url, self.values = url, {"url": url}

    def filled(self, text):
        text = re.sub(r'"(<<#\w+>>)"', r"\1", text)
        return VARIABLE.sub(lambda found: str(self.values.get(found[1], "unknown")), text)

    def send(self, request):
        """Returns the answer. This client, unlike `requests`, sends a path exactly as it is written."""
        headers = {name: self.filled(value) for name, value in request["headers"].items()}
        body = request["body"] and self.filled(request["body"]).encode("latin-1")
        with closing(http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=60)) as connection:
            connection.request(request["method"], self.filled(request["target"]), body, headers)
            reply = connection.getresponse()
            media_type = reply.getheader("content-type", "")
            is_stream = media_type == "text/event-stream" and request["method"] == "GET"
            body = first_event(reply) if is_stream else readable(reply.read(), media_type)
        headers = {name: reply.getheader(name) for name in OTHER_HEADERS if name in reply.headers}
        for name in LIST_HEADERS:
            if name in reply.headers:
                headers[name] = dict.fromkeys(re.split(r",\s*", reply.getheader(name).lower()), True)
        headers.update({name: "present" for name in PRESENT_HEADERS if name in reply.headers})
        return {"status": reply.status, "headers": headers, "body": body}

    def binds(self, name, value):
        if name in WILDCARDS:
            return WILDCARDS[name](value)
        return self.values.setdefault(name, str(value)) == str(value)

    def is_same_value(self, then, now):
        if isinstance(then, str) and (number := re.fullmatch(r"<<#(\w+)>>", then)):
            return type(now) in (int, float) and self.binds(number[1], now)
        if type(then) is not type(now):
            return False
        if isinstance(then, str) and "<<" in then:
            parts = VARIABLE.split(then.replace("<<url>>", self.url))
            found = re.fullmatch(r"([\w.-]+?)".join(map(re.escape, parts[::2])), now)
            return bool(found) and all(map(self.binds, parts[1::2], found.groups()))
        if isinstance(then, float):
            # Processors may round measures differently, but a time must keep its last millisecond.
            return math.isclose(then, now, rel_tol=1e-6) and (abs(then - now) < 5e-4 or not 1e9 < then < 1e10)
        return then == now

    def differences(self, then, now, where=""):
        """Yields where an answer has lost or changed something. An object may gain keys."""
        if isinstance(then, dict) and isinstance(now, dict):
            # An object that is empty or keyed by ids is data, so its keys and their order must stay.
            is_data = all(key.isdigit() or VARIABLE.fullmatch(key) for key in then)
            if is_data and not where.endswith(".fields"):
                yield from self.differences(
                    *([list(item) for item in one.items()] for one in (then, now)), where
                )
                return
            for key, value in then.items():
                if key in now:
                    yield from self.differences(value, now[key], f"{where}.{key}")
                else:
                    yield f"{where}.{key} is missing"
        elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
            for index, (old, new) in enumerate(zip(then, now, strict=True)):
                yield from self.differences(old, new, f"{where}[{index}]")
        elif not self.is_same_value(then, now):
            yield f"{where} was {then!r:.300}, and is {now!r:.300}"

    def replay(self, exchanges):
        """Returns a line for each difference from the recorded answers."""
        return [
            f"{request['method']} {request['target']}: {difference}"
            for request, answer in exchanges
            for difference in self.differences(
                without_wording(request, answer), without_wording(request, self.send(request))
            )
        ]


class Recorder(Conversation):
    """Sends requests to a release, and keeps its answers with variables for what will differ next time."""

    def __init__(self, url):
        super().__init__(url)
        self.exchanges, self.start = [], time.time()
        # Ids stand for themselves until the first edit, after which an unseen id may be a new one.
        self.stored_ids, self.new_ids, self.has_edited = set(), {}, False

    def variable(self, value):
        name = f"v{len(self.values)}"
        self.values[name] = str(value)
        return name

    def node_id(self, digits, mark=""):
        if not self.has_edited:
            self.stored_ids.add(digits)
        if digits in self.stored_ids:
            return digits
        self.new_ids[digits] = self.new_ids.get(digits) or self.variable(digits)
        return f"<<{mark}{self.new_ids[digits]}>>"

    def iso_time(self, found):
        is_stored = datetime.fromisoformat(found[0]).replace(tzinfo=UTC).timestamp() < self.start
        return found[0] if is_stored else re.sub(r"\d+", "<<digits>>", found[0])

    def pattern(self, value, varying, key=None):
        """Replaces the parts of an answer that vary, which include the values of the keys in `varying`."""
        if isinstance(value, dict):
            return {
                self.pattern(name, ()): self.pattern(inner, varying, name) for name, inner in value.items()
            }
        if isinstance(value, list):
            return [self.pattern(inner, varying, key) for inner in value]
        if isinstance(value, str):
            if key in varying:
                return f"<<{self.variable(value)}>>"
            value = ISO_TIME.sub(self.iso_time, value.replace(self.url, "<<url>>"))
            value = SECRET.sub(lambda found: f"<<{self.variable(found[0])}>>", value)
            if "state" in varying:
                value = re.sub(r"(?<=/nglstate/api/v1/)\d+", lambda id: f"<<{self.variable(id[0])}>>", value)
            return NODE_ID.sub(lambda found: self.node_id(found[0]), value)
        if type(value) not in (int, float):
            return value
        if key in varying:
            return f"<<#{self.variable(value)}>>"
        if key == "duration":
            return "<<#any>>"
        if key in ("created", "expires", "timestamp") and value >= int(self.start):
            if value < 10**10:
                return "<<#seconds>>"
            if value >= self.start * 1000:
                return "<<#milliseconds>>"
        if NODE_ID.fullmatch(str(value)) and (id := self.node_id(str(value), "#")) != str(value):
            return id
        return value

    def record(self, request, varying=()):
        answer = self.pattern(self.send(request), varying)
        self.exchanges.append((request, answer))
        return answer

    def take(self):
        """Returns the exchanges since the last call."""
        exchanges, self.exchanges = self.exchanges, []
        return exchanges
