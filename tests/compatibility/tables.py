"""Fills a site with two small tables that hold every kind of record and file that we store."""

from types import SimpleNamespace

import numpy as np
import volumes

ANNOTATIONS = "/annotation/api/v2/aligned_volume/old/table"
RESOLUTION = {f"voxel_resolution_{axis}": 10 for axis in "xyz"}
KEY = {"Idempotency-Key": "a stored key"}


def ingest(site, folder):
    """Makes the table `old`, of four layers. Returns a point in each supervoxel."""
    cells = volumes.cells((16, 32, 64), count=24)
    site.run(
        *("ingest", "--name", "old", "--voxel-size", "10,10,10", "--chunk-size", "16,16,16"),
        *("--affinities", volumes.saved(folder / "affinities.npy", volumes.affinities_of(cells))),
        *("--image", volumes.saved(folder / "image.npy", (cells * 10).astype(np.uint8))),
    )
    site.run("mesh", "old")
    site.run("measure", "old")
    supervoxels = volumes.stored(site, "old", "volume").T
    points = {}
    for id in np.unique(supervoxels[supervoxels > 0]).tolist():
        voxels = np.argwhere(supervoxels == id)
        points[id] = [id, *(voxels[len(voxels) // 2] * 10 + 5).tolist()]
    return points


def separate_pairs(server, points):
    """Returns pairs of points that can be merged. No two pairs have a root in common."""
    pairs, taken = [], set()
    for row in server.get("suggestions", kind="merge", limit=1000)["suggestions"]:
        if taken.isdisjoint(row["root_ids"]):
            taken.update(row["root_ids"])
            pairs.append([points[id] for id in row["supervoxel_ids"]])
    return pairs


def sides(pair):
    return {"sources": pair[:1], "sinks": pair[1:]}


def import_points(site, folder, points):
    voxels = [",".join(str(at // 10) for at in point[1:]) for point in points.values()]
    rows = [
        f"{pre},{post},{('gaba', 'Glü')[number % 2]},{number / 4},{number},{number % 3 == 0}"
        for number, (pre, post) in enumerate(zip(voxels[::2], voxels[::-2], strict=True))
    ]
    header = "pre_x,pre_y,pre_z,post_x,post_y,post_z,nt,score,size,is_checked"
    (folder / "synapses.csv").write_text("\n".join([header, *rows]))
    site.run("synapses", "import", "old", folder / "synapses.csv")


def annotate(ada, bo, points):
    """Stores each kind of change to an annotation table."""
    for name, schema, more in [
        ("types", "cell_type_local", {"notice_text": "Unchecked", "write_permission": "GROUP"}),
        ("notes", "reference_tag", {"table_metadata": {"reference_table": "types"}}),
        ("gone", "bound_tag", {}),
    ]:
        ada.post(ANNOTATIONS, {"table_name": name, "schema_type": schema, "metadata": {**RESOLUTION, **more}})
    rows = [{"pt": {"position": [at // 10 for at in point[1:]]}, "cell_type": "T4"} for point in points]
    ids = bo.post(f"{ANNOTATIONS}/types/annotations", {"annotations": rows})
    ada.post(f"{ANNOTATIONS}/notes/annotations", {"annotations": [{"target_id": ids[0], "tag": "Größe"}]})
    changed = {**rows[0], "id": ids[0], "cell_type": "T5"}
    ada.ask("PUT", f"{ANNOTATIONS}/types/annotations", {"annotations": [changed]})
    ada.ask("DELETE", f"{ANNOTATIONS}/types/annotations", {"annotation_ids": ids[1:2]})
    ada.ask("PUT", ANNOTATIONS, {"table_name": "notes", "metadata": {"read_permission": "PRIVATE"}})
    ada.ask("DELETE", f"{ANNOTATIONS}/gone")


def fill(site, folder):
    """Returns what requests need to know about the stored data."""
    points = ingest(site, folder)
    import_points(site, folder, points)
    with site.serve(table="old", authenticates=True) as ada:
        roles = {"Bo": ("edit",), "Cy": ("view", "--table", "old"), "Di": ("edit",), "Ed": ("edit",)}
        bo, cy, di, ed = (ada.acting_as(site.token(name, *role)) for name, role in roles.items())
        pairs = separate_pairs(ada, points)
        imported_roots = ada.roots(point[0] for point in pairs[0])
        site.run("release", "old", "--name", "raw")

        first = ada.send("POST", "merge", pairs[0], KEY).json()
        undone = bo.post("merge", pairs[1])
        for route in ("undo", "redo"):
            bo.post(route, undone)
        ada.post("split", sides(pairs[1]))
        bo.post("batch", {"edits": [{"merge": pairs[2]}, {"merge": pairs[3]}, {"split": sides(pairs[2])}]})
        di.post("merge", pairs[4])
        ada.post("rollback_user", user_id=di.user)
        # These two do not touch, so their merge makes a fake edge.
        touching = ada.get(f"node/{ada.root(pairs[0][0][0])}/contact_sites")
        spare = (point for pair in pairs[7:] for point in pair)
        distant = [pairs[0][0], next(point for point in spare if str(ada.root(point[0])) not in touching)]
        ada.post("merge", distant, chebyshev_distance=9)
        root = ada.root(pairs[0][0][0])

        for kind, text in [("status", "proofread"), ("cell_type", "Küster"), ("note", "Wrong")]:
            label = bo.post("labels", {"point": pairs[0][0], "kind": kind, "text": text})
        bo.ask("DELETE", f"labels/{label['id']}")
        for kind, pair, decision in [("merge", 4, "no"), ("merge", 2, "skip"), ("split", 3, "yes")]:
            ends = [point[0] for point in pairs[pair]]
            bo.post("decisions", {"kind": kind, "supervoxel_ids": ends, "decision": decision})
        annotate(ada, bo, [pair[0] for pair in pairs[:3]])
        ada.post("releases", {"name": "proofread"})
        # The schedule counts from 1970, so this one is stored but never due.
        ada.post("releases/schedule", {"every_seconds": 10**11})
        ada.post("publish", {"root_ids": [root]})
        ada.post("visibility", {"visibility": "published"})
        ada.post("fork", {"name": "sandbox"})
        ada.on("sandbox").post("merge", pairs[4])

        ada.post(f"/auth/api/v1/user/{bo.user}", {"affiliation": "Lab", "email": "bo@example.org"})
        ada.post(f"/auth/api/v1/user/{ed.user}", {"suspended": True})
        revoked = bo.post("/auth/api/v1/create_token", {"description": "revoked"})
        (entry,) = [one for one in bo.get("/auth/api/v1/user/token") if one["description"] == "revoked"]
        bo.ask("DELETE", f"/auth/api/v1/user/token/{entry['id']}")
        facts = SimpleNamespace(
            tokens={
                "admin": ada.token,
                "editor": bo.token,
                "viewer": cy.token,
                "suspended": ed.token,
                "revoked": revoked,
            },
            supervoxels=list(points),
            pairs=pairs,
            distant=distant,
            root=root,
            imported_roots=imported_roots,
            first_edit=first,
            first_time=ada.get("operations")["operations"][0]["timestamp"],
            last_time=ada.get("operations")["operations"][-1]["timestamp"],
            editor=bo.user,
            state=ada.post("/nglstate/api/v1/post", {"layers": ["ü"]}).rsplit("/", 1)[1],
        )
        ada.process.terminate()
        ada.process.wait()
    return facts
