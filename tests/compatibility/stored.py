"""Packs a site's stored data into an archive, and unpacks it again. For Bigtable that includes the rows.

Bigtable's few messages are written here by their field numbers, because Google's client library would bring
a search for credentials and an exporter of metrics into the tests.
"""

import json
import tarfile

import grpc
from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet

INSTANCE = b"projects/project/instances/instance"
TABLE = INSTANCE + b"/tables/chunkedgraph"
DATA_SERVICE = "/google.bigtable.v2.Bigtable"
ADMIN_SERVICE = "/google.bigtable.admin.v2.BigtableTableAdmin"
ROWS_FILE = "bigtable.json"


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def message(*values):
    """Encodes a protocol buffer whose fields are numbered from 1. Each value is a number or bytes."""
    return b"".join(
        varint(number << 3) + varint(value)
        if isinstance(value, int)
        else varint(number << 3 | 2) + varint(len(value)) + value
        for number, value in enumerate(values, 1)
    )


def repeated(content, number):
    """Returns every value of one field of a protocol buffer."""
    return [
        field.data for field in UnknownFieldSet(Empty.FromString(content)) if field.field_number == number
    ]


def single(content, number, default=b""):
    return (repeated(content, number) or [default])[0]


def connect(site):
    return grpc.insecure_channel(site.environment["BIGTABLE_EMULATOR_HOST"])


def cell_of(chunk):
    """Decodes a `CellChunk`. The emulator sends each cell whole, with its row, family and column."""
    return {
        "row": single(chunk, 1).hex(),
        "family": single(single(chunk, 2), 1).hex(),
        "column": single(single(chunk, 3), 1).hex(),
        "micros": single(chunk, 4, 0),
        "value": single(chunk, 6).hex(),
    }


def dump_rows(site):
    with connect(site) as channel:
        table = channel.unary_unary(f"{ADMIN_SERVICE}/GetTable")(message(TABLE), timeout=60)
        replies = channel.unary_stream(f"{DATA_SERVICE}/ReadRows")(message(TABLE), timeout=60)
        cells = [cell_of(chunk) for reply in replies for chunk in repeated(reply, 1)]
    return {"table": table.hex(), "cells": cells}


def load_rows(site, dump):
    with connect(site) as channel:
        creation = message(INSTANCE, b"chunkedgraph", bytes.fromhex(dump["table"]))
        channel.unary_unary(f"{ADMIN_SERVICE}/CreateTable")(creation, timeout=60)
        for cell in dump["cells"]:
            row, family, column, value = (
                bytes.fromhex(cell[key]) for key in ("row", "family", "column", "value")
            )
            mutation = message(message(family, column, cell["micros"], value))
            channel.unary_unary(f"{DATA_SERVICE}/MutateRow")(message(TABLE, row, mutation), timeout=60)


def without_owner(entry):
    entry.uid, entry.gid, entry.uname, entry.gname = 0, 0, "", ""
    return entry


def pack(site, path):
    if site.is_bigtable:
        (site.folder / ROWS_FILE).write_text(json.dumps(dump_rows(site)))
    with tarfile.open(path, "w:xz") as archive:
        archive.add(site.folder, "data", filter=without_owner)


def unpack(path, site):
    """Fills an empty site, whose folder must be named `data`."""
    with tarfile.open(path) as archive:
        archive.extractall(site.folder.parent, filter="data")
    if site.is_bigtable:
        load_rows(site, json.loads((site.folder / ROWS_FILE).read_text()))
