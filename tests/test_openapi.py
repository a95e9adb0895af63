"""Checks that the OpenAPI document tells the truth about the server, and that the app's types follow it."""

import json
import re
import subprocess
from urllib.parse import urlsplit

import pytest
import requests
from compatibility import recording, stored
from compatibility.exchanges import Conversation
from compatibility.interface import operations, resolved
from compatibility.scenario import route_of
from harness import PROJECT, Site
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

JSON = "application/json"


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("empty")).serve() as server:
        return server.get("/openapi.json")


def schema_faults(document, schema, value):
    validator = Draft202012Validator({**schema, "components": document["components"]})
    return [f"{error.json_path}: {error.message:.200}" for error in validator.iter_errors(value)]


class CheckedConversation(Conversation):
    """Compares each JSON reply, and each JSON request that succeeds, with the schemas of its route."""

    def __init__(self, url, document):
        super().__init__(url)
        self.document, self.faults, self.checked = document, [], set()

    def send(self, request):
        answer = super().send(request)
        # The server ignores doubled and trailing slashes.
        path = "/" + "/".join(filter(None, request["target"].split("?")[0].split("/")))
        route = route_of(self.document, {**request, "target": path})
        if route and request["method"] != "HEAD":
            faults = [*self.reply_faults(route, answer), *self.request_faults(route, request, answer)]
            self.faults += [f"{route[0]} {route[1]}: {fault}" for fault in faults]
        return answer

    def reply_faults(self, route, answer):
        status, responses = answer["status"], route[2]["responses"]
        response = responses.get(str(status)) or (status >= 400 and responses["default"])
        if not response:
            return [f"the status {status} is not listed"]
        content = resolved(self.document, response).get("content", {})
        media_type = answer["headers"].get("content-type", "").partition(";")[0]
        if media_type and media_type not in content and "*/*" not in content:
            return [f"{media_type} is not listed for the status {status}"]
        # The recording unpacks the files that the skeleton service sends as hexadecimal text.
        if media_type != JSON or JSON not in content or "'gzip'" in str(answer["body"]):
            return []
        self.checked.add(route[:2])
        return schema_faults(self.document, content[JSON]["schema"], answer["body"])

    def request_faults(self, route, request, answer):
        content = route[2].get("requestBody", {}).get("content", {})
        body = self.filled(request["body"] or "")
        if answer["status"] >= 400 or JSON not in content or not body.startswith(("{", "[")):
            return []
        return schema_faults(self.document, content[JSON]["schema"], json.loads(body))


def test_the_document_is_valid_and_has_a_schema_for_every_body(document):
    validate(document)
    for method, path, operation in operations(document):
        bodies = [operation.get("requestBody", {}), *operation["responses"].values()]
        for body in bodies:
            for content in resolved(document, body).get("content", {}).values():
                assert content.get("schema"), (method, path)


def test_real_requests_and_replies_match_their_schemas(site, document):
    release = max(recording.FIXTURES.glob("*/interface.txt")).parent
    answers = recording.read_answers(release, site)
    stored.unpack(recording.data_file(release, site), site)
    with site.serve_to_nobody() as server:
        conversation = CheckedConversation(server.url, document)
        conversation.replay(answers["reads"] + answers["writes"])
    assert not conversation.faults, "\n".join(sorted(set(conversation.faults)))
    assert len(conversation.checked) > 100


def test_a_reply_that_breaks_its_schema_is_noticed(document):
    root = {"$ref": "#/components/schemas/Root"}
    assert schema_faults(document, root, {"root_id": 7}) == []
    assert schema_faults(document, root, {"root_id": [7]}) and schema_faults(document, root, {})


def test_of_two_routes_that_match_a_path_the_more_specific_is_listed_first(document):
    """The first route that matches is promised to win, and the router prefers the more specific one."""
    listed = [(method, path) for method, path, _ in operations(document)]
    for index, (method, path) in enumerate(listed):
        pattern = re.sub(r"\\\{\w+\\\}", "[^/]+", re.escape(path).replace(r"\{file\}", ".+"))
        hidden = [
            later for same, later in listed[index + 1 :] if same == method and re.fullmatch(pattern, later)
        ]
        assert hidden == [], path


def test_the_page_shows_every_route_and_schema_and_needs_no_other_host(site, document):
    with site.serve_to_nobody() as server:
        page = requests.get(server.url + "/docs").text
    assert page.count("<details>") == len(list(operations(document)))
    assert set(re.findall("href='#(.*?)'", page)) <= set(re.findall("id='(.*?)'", page))
    assert set(document["components"]["schemas"]) <= set(re.findall("id='(.*?)'", page))
    addresses = re.findall("""(?:href|src)=['"]?(http[^'" >]*)""", page)
    assert {urlsplit(address).hostname for address in addresses} == {"127.0.0.1"}


def test_the_types_of_the_app_are_those_of_the_document(document):
    command = ["node", PROJECT / "web/generate-types.js"]
    types = subprocess.run(command, input=json.dumps(document), stdout=subprocess.PIPE, text=True, check=True)
    is_current = types.stdout == (PROJECT / "web/src/api/schema.ts").read_text()
    assert is_current, "run scripts/generate-app-types"
