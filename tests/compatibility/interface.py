"""Lists what the binary offers as one-line facts. A later binary must still have every fact of a release."""

import re
import subprocess

from harness import BINARY, Site

# Setting this variable would send requests to a cloud, so only its name is sought in the binary.
# The other variables that have no flag are set by the tests of what they do.
CLOUD_VARIABLE = "CHUNKEDGRAPH_CLOUD_METADATA"
# No option accepts this as its value, and nothing can be made at this path.
BAD_VALUE = "/dev/null/bad"
HELP_ENTRY = re.compile(r"^(?: {2}| {6})(\S.*?)(?: {2}|$)(.*(?:\n {7,}.*)*)", re.MULTILINE)


def output(*arguments):
    return subprocess.check_output([BINARY, *arguments], text=True)


def command_facts(*command):
    """Yields the flags, arguments and subcommands of a command, and those of its subcommands."""
    name, text = " ".join(["chunkedgraph", *command]), output(*command, "-h")
    usage = re.search(r"^Usage: (.*)", text, re.MULTILINE)[1]
    required = re.sub(r"(--[\w-]+) <[^>]*>", r"\1", re.sub(r"\[\S*\](\.\.\.)?", "", usage))
    for flags in re.findall(r"--[\w|-]+", required):
        yield f"{name} requires {'|'.join(sorted(flags.split('|')))}"
    for heading, entries in re.findall(r"^(\w[^:\n]*):\n((?: .*\n)+)", text, re.MULTILINE):
        for position, (form, about) in enumerate(HELP_ENTRY.findall(entries), 1):
            if heading == "Commands":
                if form != "help":
                    yield f"{name} has the command {form}"
                    yield from command_facts(*command, form)
                continue
            if flags := re.findall(r"(?:^|, )(--?[\w-]+)", form):
                subject = flags[-1]
                aliases = " ".join(re.findall(r"\[alias(?:es)?: (.*?)\]", about))
                yield from (f"{name} has {flag}" for flag in [*flags, *re.findall(r"[\w-]+", aliases)])
                if "<" in form:
                    yield f"{name} {subject} takes a value"
                if "<" not in form or "[<" in form:
                    yield f"{name} {subject} may stand alone"
            else:
                subject = f"argument {position}"
                yield f"{name} has {subject}"
                if form.startswith("<"):
                    yield f"{name} requires {subject}"
            if form.endswith("..."):
                yield f"{name} {subject} takes several values"
            for default in re.findall(r'\[default: (?:\S+|"[^"]*")\]', about):
                yield f"{name} {subject} has {default}"
            for values in re.findall(r"\[possible values: (.*?)\]", about):
                yield from (f"{name} {subject} may be {value}" for value in values.split(", "))


def is_prose(fact, completions):
    """Tells whether a default was typed into a help text, which may be reworded, and is not clap's own."""
    return "[default: " in fact and fact[fact.index("[default: ") :] in completions


def setting_facts(folder):
    """Yields the settings that `serve` really reads: given a bad value for one, it refuses to start."""

    def reads(**environment):
        site = Site(None, **{"CHUNKEDGRAPH_CONFIG": str(file), **environment})
        site.command = [BINARY]
        with site.start("serve", cwd=folder) as process:
            has_started = bool(process.stdout.readline())
            process.kill()
            return not has_started and "is not an option" not in process.stderr.read()

    file, usual = folder / "settings.yml", {"listen": "127.0.0.1:0"}
    file.write_text(str(usual))
    assert not reads(), "the server does not start even with good settings"
    for fact in command_facts("serve"):
        if (found := re.fullmatch("chunkedgraph serve has --(.*)", fact)) and found[1] != "help":
            variable = "CHUNKEDGRAPH_" + found[1].upper().replace("-", "_")
            file.write_text(str(usual))
            if reads(**{variable: BAD_VALUE}):
                yield f"the environment may set {variable}"
            for key in sorted({found[1], found[1].replace("-", "_")} - {"config"}):
                file.write_text(str({**usual, key: BAD_VALUE}))
                if reads():
                    yield f"the settings file may set {key}"
    if CLOUD_VARIABLE.encode() in BINARY.read_bytes():
        yield f"the environment may set {CLOUD_VARIABLE}"


def resolved(document, part):
    """Follows a part of an OpenAPI document that is only a reference."""
    while "$ref" in part:
        keys, part = part["$ref"].split("/")[1:], document
        for key in keys:
            part = part[key]
    return part


def fields(document, schema, path, enclosing=()):
    """Yields the path of every field in a schema, and every value that it lists."""
    if not isinstance(schema, dict) or schema in enclosing:
        return
    enclosing, schema = (*enclosing, schema), resolved(document, schema)
    yield from (f"{path} = {value}" for value in schema.get("enum", []) if value is not None)
    for name, inner in schema.get("properties", {}).items():
        yield f"{path}.{name}"
        yield from fields(document, inner, f"{path}.{name}", enclosing)
    yield from fields(document, schema.get("items"), f"{path}[]", enclosing)
    yield from fields(document, schema.get("additionalProperties"), f"{path}.*", enclosing)
    for inner in (inner for kind in ("allOf", "anyOf", "oneOf") for inner in schema.get(kind, [])):
        yield from fields(document, inner, path, enclosing)


def operations(document):
    """Yields the method, the path and the description of every route, in the order of the document."""
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            parameters = [resolved(document, one) for one in operation.get("parameters", [])]
            yield method.upper(), path, {**operation, "parameters": parameters}


def route_facts(document):
    for method, path, operation in operations(document):
        name = f"{method} {path}"
        yield f"{name} is for {operation['x-permission']}"
        for parameter in operation["parameters"]:
            if parameter["in"] != "path":
                yield f"{name} takes {parameter['name']} in the {parameter['in']}"
        for kind, body in resolved(document, operation.get("requestBody", {})).get("content", {}).items():
            yield f"{name} takes {kind}"
            yield from (f"{name} takes {field}" for field in fields(document, body.get("schema"), "body"))


def metric_facts(text):
    for name, labels in re.findall(r"^(\w+)(?:\{(.*)\})? \S+$", text, re.MULTILINE):
        labels = dict(re.findall(r'(\w+)="(.*?)"', labels))
        yield f"the metric {name} has the labels {sorted(labels)}"
        if "le" in labels:
            yield f"the metric {name} has a bucket up to {float(labels['le'])}"


def facts(folder):
    """Returns every fact of the binary under test. It needs an empty folder."""
    with Site(folder / "data").serve() as server:
        document = server.get("/openapi.json")
        metrics = server.send("GET", "/metrics").text
    return {*command_facts(), *setting_facts(folder), *route_facts(document), *metric_facts(metrics)}


def breaches(released, current):
    """Returns the facts that were lost, and the new requirements of commands that the release had."""
    lost = {fact for fact in released - current if " requires " not in fact}
    required = {fact for fact in current - released if " requires " in fact}
    added = {fact for fact in required if fact.split(" requires ")[0] + " has --help" in released}
    return sorted(f"lost: {fact}" for fact in lost) + sorted(f"new: {fact}" for fact in added)
