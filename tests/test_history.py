"""Tests the log of operations, the credit for edits, and the labels of neurons."""

import csv
import io

import pandas as pd
import pytest

ODD_NAMES = ['=HYPERLINK("x")', "<script>alert(1)</script>", "@Zoë, 'the' \"third\"", "-1+2"]


@pytest.fixture
def authenticates():
    return True


@pytest.mark.both_stores
def test_operations_are_filtered_and_paged_alike_in_every_format(server, site, demo):
    other = server.acting_as(site.token("other", "edit"))
    pairs = demo.false_splits[:4]
    ids = [
        who.post("merge", demo.merge(pair))["operation_id"]
        for who, pair in zip([server, other] * 2, pairs, strict=True)
    ]
    ids.append(other.post("split", demo.split(demo.false_merges[0]))["operation_id"])
    ids.append(server.post("undo", {"operation_id": ids[1]})["operation_id"])
    rows = server.get("operations")["operations"]

    def found(**query):
        return [ids.index(row["operation_id"]) for row in server.get("operations", **query)["operations"]]

    box = "_".join(f"{at}-{at + 1}" for at in demo.voxel[pairs[1][1]])
    assert found() == list(range(6)) and found(user_id=other.user) == [1, 3, 4]
    assert found(kind="split,undo") == [4, 5] and found(bounds=box) == [1, 5]
    assert found(start_time=rows[1]["timestamp"], end_time=rows[3]["timestamp"], user_id=server.user) == [2]
    root = server.root(pairs[0][0])
    logged = server.get(f"root/{root}/tabular_change_log", filtered=0)
    own = [ids.index(id) for row, id in logged["operation_id"].items() if logged["in_neuron"][row]]
    assert 0 in own and found(root_id=root) == own

    first = server.get("operations", limit=4)
    second = server.get("operations", limit=4, after=first["next_after"])
    assert first["operations"] + second["operations"] == rows and second["next_after"] is None
    assert server.send("GET", "operations", limit=4, format="csv").headers["Next-After"] == str(ids[3])
    parquet = pd.read_parquet(io.BytesIO(server.send("GET", "operations", format="parquet").content))
    text = pd.read_csv(
        io.BytesIO(server.send("GET", "operations", format="csv").content), parse_dates=["timestamp"]
    )
    for table in (parquet, text):
        assert list(table.columns) == list(rows[0]) and table.operation_id.tolist() == ids
        assert [time.timestamp() for time in table.timestamp] == [row["timestamp"] for row in rows]
        assert table.x.isna().tolist() == [False] * 5 + [True] and table.x[0] == demo.voxel[pairs[0][0]][0]
    for column in ("new_root_ids", "about_operation_ids"):
        assert [cell.tolist() for cell in parquet[column]] == [row[column] for row in rows]
        assert text[column].tolist() == [str(row[column]).replace(" ", "") for row in rows]
    assert pd.read_parquet(
        io.BytesIO(server.send("GET", "operations", format="parquet", kind="redo").content)
    ).empty


def test_credit_follows_the_neuron_and_measures_each_edit(server, site, demo):
    def size(supervoxel):
        return sum(demo.size[id] for id in server.leaves(server.root(supervoxel)))

    def credit(supervoxel):
        reply = server.get(f"root/{server.root(supervoxel)}/contributors")
        return {row["user_name"]: (row["merges"], row["splits"]) for row in reply["contributors"]}, [
            edit["voxels"] for edit in reply["edits"]
        ]

    other, (a, b) = server.acting_as(site.token("other", "edit")), demo.false_merges[0]
    whole = size(a)
    other.post("split", demo.split((a, b)))
    assert credit(a) == ({"other": (0, 1)}, [size(a) - whole]) and credit(b)[1] == [size(b) - whole]
    # A merge that only restores the imported state earns no credit, and cancels that of the split.
    rejoined = server.post("merge", demo.merge((a, b)))
    assert credit(a) == ({}, [])
    server.post("undo", rejoined)

    c, d = next(pair for pair in demo.false_splits if not set(server.roots(pair)) & set(server.roots([a, b])))
    smaller = min(size(c), size(d))
    server.post("merge", demo.merge((c, d)))
    assert credit(c) == ({"Ada": (1, 0)}, [smaller])
    board = server.get("leaderboard")["users"]
    assert sorted((row["user_name"], row["merges"], row["splits"]) for row in board) == [
        ("Ada", 1, 0),
        ("other", 0, 1),
    ]


@pytest.mark.both_stores
def test_labels_stay_with_their_point_through_edits(server, site, demo, tmp_path):
    other, (a, b) = server.acting_as(site.token("other", "edit")), demo.false_merges[0]

    def said(supervoxel, **query):
        reply = server.get(f"root/{server.root(supervoxel)}/labels", **query)
        return reply["status"], reply["cell_type"]

    def label(who, supervoxel, kind, text):
        return who.post(
            "labels", {"point": demo.point(supervoxel, server.root(supervoxel)), "kind": kind, "text": text}
        )

    label(server, a, "status", "in_progress")
    done, kind = label(other, a, "status", "proofread"), label(server, b, "cell_type", "T4a")
    assert said(a) == ("proofread", "T4a")
    server.post("split", demo.split((a, b)))
    assert (said(a), said(b)) == (("proofread", None), (None, "T4a"))
    assert [row["root_id"] for row in server.get("labels", kind="cell_type", text="T4a")["labels"]] == [
        server.root(b)
    ]
    assert other.send("DELETE", f"labels/{kind['id']}").status_code == 403
    other.ask("DELETE", f"labels/{done['id']}")
    assert said(a) == ("in_progress", None) and said(a, timestamp=done["timestamp"]) == ("proofread", None)
    site.run("backup", "demo", tmp_path / "backup")
    site.run("restore", tmp_path / "backup", "--name", "copied")
    assert server.on("copied").get("labels") == server.get("labels")


def test_user_text_stays_text(server, site, demo):
    people = [server.acting_as(site.token(name, "edit")) for name in ODD_NAMES]
    for person, pair in zip(people, demo.false_splits, strict=False):
        person.post("merge", demo.merge(pair))
    assert [row["user_name"] for row in server.get("operations")["operations"]] == ODD_NAMES
    rows = csv.DictReader(
        io.StringIO(server.send("GET", "operations", format="csv").content.decode("utf-8-sig"))
    )
    assert [row["user_name"] for row in rows] == [
        name if name[0] == "<" else "'" + name for name in ODD_NAMES
    ]

    markup = ODD_NAMES[1]
    people[1].post("/auth/api/v1/create_token", {"description": markup})
    invitation = server.post(f"/auth/api/v1/user/{people[1].user}/invitation")["link"].removeprefix(
        server.url
    )
    for who, path in [
        (server, "/auth/people"),
        (people[1], "/auth/account"),
        (people[1], "/sticky_auth/settings/tokens"),
        (server, invitation),
    ]:
        page = who.send("GET", path)
        assert "&lt;script&gt;alert(1)" in page.text and markup not in page.text
        assert "default-src 'none'" in page.headers["Content-Security-Policy"]
    assert (
        "<b>x"
        not in server.send(
            "GET", "/auth/login", headers={"X-Forwarded-Prefix": "/'><b>x"}, redirect="/'><b>x"
        ).text
    )
    assert server.send("POST", "/auth/api/v1/invitations", {"name": "a\r\nSet-Cookie: b"}).status_code == 400
    note = "line\r\n\ndata: <b>&\u2028🧠"
    assert (
        server.post("labels", {"point": demo.point(demo.false_merges[0][0]), "kind": "note", "text": note})[
            "text"
        ]
        == note
    )
