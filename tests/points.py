"""Makes up synapses in the demo's volume, and finds their roots by looking up every point."""

import numpy as np
import pandas as pd
from cloudvolume import CloudVolume

POINTS = {side: [f"{side}_{axis}" for axis in "xyz"] for side in ("pre", "post")}


class Oracle:
    def __init__(self, demo):
        self.offset = demo.offset
        self.labels = np.array(CloudVolume(f"file://{demo.folder}/ws", progress=False)[:, :, :])[..., 0]
        self.inside = np.argwhere(self.labels)

    def synapses(self, count, seed=0):
        """Returns synapses with long, unordered ids. Some lie on background or outside the volume."""
        random = np.random.default_rng(seed)
        frame = pd.DataFrame(
            {"id": random.permutation(count) * 3 + 2**60, "size": random.integers(1, 999, count)}
        )
        for columns in POINTS.values():
            voxels = self.inside[random.integers(len(self.inside), size=count)]
            voxels[::11] = random.integers(-20, np.array(self.labels.shape) + 20, voxels[::11].shape)
            frame[columns] = voxels + self.offset
        return frame.assign(
            score=random.integers(1, 400, count) / 4, nt=random.choice(["gaba", "ach", "Glü"], count)
        )

    def supervoxels(self, voxels):
        local = np.asarray(voxels).reshape(-1, 3) - self.offset
        is_inside = ((local >= 0) & (local < self.labels.shape)).all(axis=1)
        return np.where(is_inside, self.labels[tuple((local * is_inside[:, None]).T)], 0).astype(np.int64)

    def roots(self, server, voxels, **query):
        ids, places = np.unique(self.supervoxels(voxels), return_inverse=True)
        return np.array(server.roots(ids, **query), np.int64)[places]

    def bound(self, server, frame, **query):
        """Returns the synapses sorted by id, with the root of each end in the columns that CAVE uses."""
        roots = {
            f"{side}_pt_root_id": self.roots(server, frame[columns], **query)
            for side, columns in POINTS.items()
        }
        return frame.assign(**roots).sort_values("id", ignore_index=True)


def triples(frame):
    return frame[["id", "pre_pt_root_id", "post_pt_root_id"]].to_numpy().tolist()


def live(server, table="synapses", **body):
    reply = server.post(
        f"/materialize/api/v3/datastack/{server.table}/query", {"table": table, **body}, return_pyarrow=False
    )
    return pd.DataFrame(reply)


def tables_path(server):
    return f"/annotation/api/v2/aligned_volume/{server.table}/table"


def create_tags(server, name="tags", **metadata):
    """Creates an empty annotation table whose rows are a point and a tag."""
    metadata |= {f"voxel_resolution_{axis}": 1 for axis in "xyz"}
    server.post(tables_path(server), {"table_name": name, "schema_type": "bound_tag", "metadata": metadata})


def post_tags(server, tags, name="tags"):
    rows = [{"pt": {"position": [1, 2, 3]}, "tag": tag} for tag in tags]
    return server.post(f"{tables_path(server)}/{name}/annotations", {"annotations": rows})
