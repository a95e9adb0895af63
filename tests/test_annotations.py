"""Compares stock CAVEclient's annotation and materialization calls with a look-up of every point."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import requests
from caveclient import CAVEclient
from caveclient.materializationengine import MaterializationClient
from points import POINTS, live, triples

TABLES = "/annotation/api/v2/aligned_volume/demo/table"


@pytest.fixture
def authenticates():
    return True


@pytest.fixture
def client(server):
    # CAVEclient's caches are keyed by a client's address in memory, which a later client may get again.
    for method in vars(MaterializationClient).values():
        getattr(method, "cache", {}).clear()
    return CAVEclient("demo", server_address=server.url, auth_token=server.token, write_server_cache=False)


def now():
    return datetime.now(UTC)


def edit(server, demo):
    for pair in demo.false_merges:
        server.post("split", demo.split(pair))
    for pair in demo.false_splits:
        server.post("merge", demo.merge(pair))


def test_synapses_follow_edits_live_and_stay_as_released(synapses, client, server, site, demo, oracle):
    ask, neurons = client.materialize, [*demo.false_merges[0], demo.false_splits[0][0]]
    before, then = oracle.bound(server, synapses), now()
    assert triples(ask.live_live_query("synapses", then)) == triples(before)
    old_roots = server.roots(neurons)
    assert site.run("release", "demo")["version"] == 1
    edit(server, demo)
    after = oracle.bound(server, synapses)
    assert (after.pre_pt_root_id != before.pre_pt_root_id).mean() > 0.1

    assert (
        ask.get_versions() == [1]
        and ask.get_tables() == ["synapses"]
        and ask.get_annotation_count("synapses") == len(before)
    )
    whole = ask.query_table("synapses", materialization_version=1)
    assert triples(whole) == triples(before) and whole[["size", "score", "nt"]].equals(
        before[["size", "score", "nt"]]
    )
    assert np.array_equal(np.stack(whole.post_pt_position), before[POINTS["post"]])
    assert np.array_equal(whole.pre_pt_supervoxel_id, oracle.supervoxels(before[POINTS["pre"]]))
    for old, new in zip(old_roots, server.roots(neurons), strict=True):
        for column in ("pre_pt_root_id", "post_pt_root_id"):
            was, has = (
                triples(frame[frame[column] == root]) for frame, root in [(before, old), (after, new)]
            )
            side = column.split("_")[0] + "_ids"
            assert (
                has
                and triples(
                    ask.synapse_query(**{side: old}, remove_autapses=False, materialization_version=1)
                )
                == was
            )
            assert triples(ask.synapse_query(**{side: [new]}, remove_autapses=False, timestamp=now())) == has
            assert triples(ask.live_query("synapses", now(), filter_equal_dict={column: new})) == has
            for time, root, rows in [(now(), new, has), (then, old, was)]:
                assert (
                    triples(
                        ask.live_live_query("synapses", time, filter_equal_dict={"synapses": {column: root}})
                    )
                    == rows
                )
    with pytest.raises(requests.HTTPError, match="did not live"):
        ask.live_live_query(
            "synapses", now(), filter_equal_dict={"synapses": {"pre_pt_root_id": old_roots[0]}}
        )
    assert triples(ask.live_query("synapses", now())) == triples(after)

    assert server.post("releases", {"name": "corrected"})["version"] == 2
    assert triples(ask.query_table("synapses", materialization_version=2)) == triples(after)
    assert ask.get_timestamp(1) < ask.get_timestamp(2) <= now()


def test_filters_and_pages_give_what_pandas_gives(synapses, client, server, oracle, demo, caplog):
    ask, rows = client.materialize, oracle.bound(server, synapses)
    roots, ids = rows.pre_pt_root_id.value_counts().index[:3].tolist(), rows.id[5:9000:7].tolist()
    low, high = (demo.offset + [-30, 20, 10]).tolist(), (demo.offset + [70, 90, 40]).tolist()
    supervoxel = oracle.supervoxels(rows[POINTS["pre"]])
    for filters, wanted in [
        (
            {"filter_in_dict": {"pre_pt_root_id": roots, "post_pt_root_id": roots}},
            rows.pre_pt_root_id.isin(roots) & rows.post_pt_root_id.isin(roots),
        ),
        (
            {"filter_out_dict": {"post_pt_root_id": [0], "nt": ["ach"]}},
            (rows.post_pt_root_id != 0) & (rows.nt != "ach"),
        ),
        ({"filter_equal_dict": {"pre_pt_root_id": 0}}, rows.pre_pt_root_id == 0),
        ({"filter_equal_dict": {"pre_pt_supervoxel_id": supervoxel.max()}}, supervoxel == supervoxel.max()),
        ({"filter_in_dict": {"id": ids}}, rows.id.isin(ids)),
        ({"filter_in_dict": {"id": []}}, rows.id < 0),
        (
            {"filter_greater_dict": {"id": ids[9]}, "filter_less_equal_dict": {"score": 50}},
            (rows.id > ids[9]) & (rows.score <= 50),
        ),
        (
            {"filter_greater_equal_dict": {"size": 10.5}, "filter_less_dict": {"size": 99}},
            rows["size"].between(11, 98),
        ),
        ({"filter_regex_dict": {"nt": "^(ga|Glü)"}}, rows.nt != "ach"),
        (
            {"filter_spatial_dict": {"post_pt_position": [low, high]}},
            ((rows[POINTS["post"]] >= low) & (rows[POINTS["post"]] <= high)).all(axis=1),
        ),
    ]:
        assert triples(ask.query_table("synapses", **filters)) == triples(rows[wanted]), filters
        assert ask.query_table("synapses", get_counts=True, **filters)["count"].item() == wanted.sum()
        step = wanted.sum() // 3 + 1
        pages = [
            ask.query_table("synapses", offset=start * step, limit=step, **filters) for start in range(3)
        ]
        assert triples(pd.concat(pages)) == triples(rows[wanted])
    assert "Limited to" in caplog.text
    caplog.clear()
    ask.query_table("synapses", limit=len(rows))
    assert "Limited to" not in caplog.text
    in_nm = ask.query_table(
        "synapses", select_columns=["id", "pre_pt_position"], desired_resolution=[1, 1, 1]
    )
    assert list(in_nm) == ["id", "pre_pt_position"] and np.array_equal(
        np.stack(in_nm.pre_pt_position), rows[POINTS["pre"]] * demo.resolution
    )
    assert 900 < len(ask.query_table("synapses", random_sample=1000)) < 1100
    assert triples(ask.tables.synapses(pre_pt_root_id=roots[1]).query()) == triples(
        rows[rows.pre_pt_root_id == roots[1]]
    )
    for filters, cause in [
        ({"absent": 1}, "no column absent"),
        ({"pre_pt_root_id": 7.2e17}, "whole number"),
        ({"pre_pt_position": 1}, "spatial"),
    ]:
        with pytest.raises(requests.HTTPError, match=cause):
            ask.query_table("synapses", filter_equal_dict=filters)


def test_point_tables_are_posted_updated_deleted_and_joined(synapses, client, server, site, demo, oracle):
    write, ask, supervoxels = (
        client.annotation,
        client.materialize,
        [*demo.false_merges[0], *demo.false_splits[0]],
    )
    write.create_table("types", "cell_type_local", "Cell types", (demo.resolution / 2).tolist())
    write.create_table("notes", "reference_tag", "Notes on them", [1, 1, 1], reference_table="types")
    staged = write.stage_annotations("types")
    for number, supervoxel in enumerate(supervoxels):
        staged.add(pt_position=(demo.voxel[supervoxel] * 2 + 1).tolist(), cell_type=f"T{number}")
    ids = write.upload_staged_annotations(staged, progress=False)
    write.post_annotation("notes", [{"target_id": id, "tag": f"about {id}"} for id in ids])
    site.run("release", "demo")
    first, then = server.roots(supervoxels), now()

    moved = {
        "id": ids[0],
        "pt": {"position": (demo.voxel[supervoxels[3]] * 2).tolist()},
        "cell_type": "moved",
    }
    new_id = write.update_annotation("types", moved)[str(ids[0])]
    write.delete_annotation("types", ids[1])
    edit(server, demo)
    site.run("release", "demo")
    (row,) = write.get_annotation("types", [ids[0], ids[1], new_id])
    assert (row["id"], row["pt_position"], row["cell_type"]) == (new_id, moved["pt"]["position"], "moved")
    assert write.get_tables() == ["notes", "synapses", "types"] and write.get_annotation_count("types") == 3
    second = server.roots([supervoxels[2], supervoxels[3], supervoxels[3]])
    for version, time, roots, types in [
        (1, then, first, ["T0", "T1", "T2", "T3"]),
        (2, now(), second, ["T2", "T3", "moved"]),
    ]:
        for found in (
            ask.query_table("types", materialization_version=version),
            ask.live_live_query("types", time),
        ):
            assert (found.pt_root_id.tolist(), found.cell_type.tolist()) == (roots, types)
    noted = ask.query_table("notes", materialization_version=2, filter_equal_dict={"pt_root_id": second[0]})
    assert noted[["tag", "id_ref"]].to_numpy().tolist() == [
        [f"about {ids[0]}", new_id],
        *([f"about {id}", id] for id in ids[2:]),
    ]

    types = pd.DataFrame({"post_pt_root_id": second, "cell_type": ["T2", "T3", "moved"]})
    wanted = (
        oracle.bound(server, synapses)
        .merge(types)
        .query("cell_type != 'T3'")[["id", "cell_type"]]
        .to_numpy()
        .tolist()
    )
    terms = {
        "filter_out_dict": {"types": {"cell_type": ["T3"]}},
        "suffixes": {"synapses": "", "types": "_type"},
    }
    for joined in (
        ask.join_query(
            [["synapses", "post_pt_root_id"], ["types", "pt_root_id"]], materialization_version=2, **terms
        ),
        ask.live_live_query(
            "synapses", now(), joins=[["synapses", "post_pt_root_id", "types", "pt_root_id"]], **terms
        ),
    ):
        assert wanted and joined[["id", "cell_type"]].to_numpy().tolist() == wanted
        assert joined.pt_position.iloc[1].tolist() == demo.voxel[supervoxels[3]].tolist()

    assert (
        write.update_metadata("types", description="Better")["description"]
        == write.get_table_metadata("types")["description"]
        == "Better"
    )
    write.delete_table("notes")
    assert (
        write.get_tables() == ["synapses", "types"]
        and len(ask.query_table("notes", materialization_version=1)) == 4
    )


@pytest.mark.both_stores
def test_imported_rows_can_be_corrected_on_any_server(synapses, client, server, site, oracle, demo):
    rows, ends = oracle.bound(server, synapses), demo.false_splits[0]
    new = {
        f"{side}_pt": {"position": demo.voxel[end].tolist()} for side, end in zip(POINTS, ends, strict=True)
    }
    client.annotation.delete_annotation("synapses", rows.id[:2].tolist())
    with site.serve(authenticates=True) as second:
        (successor,) = second.ask(
            "PUT", f"{TABLES}/synapses/annotations", {"annotations": [{"id": rows.id[2], **new}]}
        ).values()
    (early,) = client.annotation.post_annotation("synapses", {"id": rows.id[17_000] + 1, "nt": "new", **new})
    wanted = sorted(triples(rows[3:]) + [[id, *server.roots(ends)] for id in (successor, early)])
    root = server.root(ends[0])
    assert triples(live(server)) == wanted and client.annotation.get_annotation_count("synapses") == len(
        wanted
    )
    assert triples(live(server, filter_equal_dict={"synapses": {"pre_pt_root_id": root}})) == [
        row for row in wanted if row[1] == root
    ]
    for method, body, status, cause in [
        (
            "POST",
            {"annotations": [new, {"pre_pt": new["pre_pt"]}]},
            400,
            "annotations[1]: post_pt is missing",
        ),
        ("POST", {"annotations": [{**new, "size": 1.5}]}, 400, "size must be"),
        ("POST", {"annotations": [{**new, "colour": 1}]}, 400, "no field colour"),
        ("POST", {"annotations": [{**new, "id": rows.id[0]}]}, 400, "in use"),
        ("PUT", {"annotations": [new]}, 400, "must have an id"),
        ("DELETE", {"annotation_ids": [rows.id[9], rows.id[2]]}, 404, f"no row {rows.id[2]}"),
    ]:
        reply = server.send(method, f"{TABLES}/synapses/annotations", body)
        assert reply.status_code == status and cause in reply.text
    assert triples(live(server)) == wanted


def test_partners_and_the_matrix_count_every_synapse(synapses, server, demo, oracle, site):
    site.run("release", "demo", "--name", "raw")
    released, old = oracle.bound(server, synapses), server.root(demo.false_merges[0][0])
    edit(server, demo)
    for rows, query in [(oracle.bound(server, synapses), {}), (released, {"version": "raw"})]:
        counts = pd.crosstab(rows.pre_pt_root_id, rows.post_pt_root_id).drop(index=0, columns=0)
        roots = counts.index.intersection(counts.columns)[::-1].tolist()
        assert (
            server.post("connectivity", {"root_ids": roots}, **query)["synapses"]
            == counts.loc[roots, roots].to_numpy().tolist()
        )
        partners = server.get(f"root/{roots[0]}/partners", **query)
        for key, line in [("outputs", counts.loc[roots[0]]), ("inputs", counts[roots[0]])]:
            assert [(-row["synapses"], row["root_id"]) for row in partners[key]] == sorted(
                (-count, id) for id, count in line.items() if count
            )
    assert "not a root at that time" in server.send("GET", f"root/{old}/partners").text


def test_an_owner_decides_who_reads_and_writes(client, server, site, demo):
    owner, other = (server.acting_as(site.token(name, "edit")) for name in ("owner", "other"))
    metadata = {f"voxel_resolution_{axis}": 1 for axis in "xyz"}
    owner.post(
        TABLES,
        {
            "table_name": "mine",
            "schema_type": "bound_tag",
            "metadata": {**metadata, "notice_text": "Unchecked\r\nSet-Cookie: a=é"},
        },
    )
    body, query = (
        {"annotations": [{"pt": {"position": [1, 2, 3]}, "tag": "secret"}]},
        "/materialize/api/v3/datastack/demo/query",
    )
    owner.post(f"{TABLES}/mine/annotations", body)
    site.run("release", "demo")
    assert (
        "Unchecked" in other.send("POST", query, {"table": "mine"}).headers["Warning"]
        and not other.http.cookies
    )
    for method, path, sent in [
        ("POST", "/mine/annotations", body),
        ("DELETE", "/mine", None),
        ("PUT", "", {"table_name": "mine", "metadata": {}}),
    ]:
        assert other.send(method, TABLES + path, sent).status_code == 403
    owner.ask("PUT", TABLES, {"table_name": "mine", "metadata": {"read_permission": "PRIVATE"}})
    server.post("fork", {"name": "sandbox"})
    for method, path, sent in [
        ("POST", query, {"table": "mine"}),
        ("POST", query.replace("demo", "sandbox"), {"table": "mine"}),
        ("POST", query.replace("query", "version/1/table/mine/query"), {}),
        ("GET", f"{TABLES}/mine/annotations?annotation_ids=1", None),
        ("GET", "releases/1/mine.parquet", None),
    ]:
        assert [who.send(method, path, sent).status_code for who in (other, owner, server)] == [
            403,
            200,
            200,
        ], path
    assert other.get(TABLES) == [] and client.annotation.get_tables() == ["mine"]
