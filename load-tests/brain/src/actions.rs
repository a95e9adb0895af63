//! Imitates what proofreaders and scripts do. Each action checks the server's answers against the generated
//! tissue.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use graph::Chunk;
use serde_json::{Value, json};
use volume::{VoxelBox, grid_positions};

use crate::client::{Client, Timings};
use crate::tissue::{NEURONS_PER_CHUNK, PER_CHUNK, Tissue};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(crate) enum Action {
    /// Look up the root of a supervoxel, and then that root's supervoxels in the same chunk
    Read,
    /// Split a neuron, and merge it again
    Edit,
    /// Split the largest neuron, and merge it again
    EditLargest,
    /// Select a neuron as Neuroglancer does, and edit one neuron in ten
    Proofread,
    /// Look up the roots of 1,000 supervoxels in a chunk, and then all supervoxels and the layer-2 graph of
    /// one neuron
    Script,
}

/// One simulated user.
pub(crate) struct Actor<'a> {
    tissue: &'a Tissue,
    client: Client,
    random: fastrand::Rng,
    /// The indices of the tissue's chunks that it works in.
    chunks: &'a [usize],
    /// Its number among the actors. They divide the L2 nodes by this number, so that no two edit the same
    /// one.
    number: usize,
    actor_count: usize,
    /// The time that it waits between a split and the merge that undoes it.
    pause: Duration,
}

fn ids(list: &Value) -> Vec<u64> {
    graph::distinct(list.as_array().into_iter().flatten().filter_map(Value::as_u64))
}

impl<'a> Actor<'a> {
    pub(crate) fn new(
        tissue: &'a Tissue,
        client: Client,
        random: fastrand::Rng,
        chunks: &'a [usize],
        number: usize,
        actor_count: usize,
        pause: Duration,
    ) -> Self {
        Self { tissue, client, random, chunks, number, actor_count, pause }
    }

    /// Counts the time since `due` towards the next request.
    pub(crate) fn time_next_from(&mut self, due: Instant) {
        self.client.time_next_from(due);
    }

    pub(crate) fn into_timings(self) -> Timings {
        self.client.into_timings()
    }

    fn root(&mut self, chunk: [i64; 3], counter: u64) -> Result<u64> {
        let path = format!("node/{}/root", self.tissue.id(chunk, counter));
        self.client.request("root", &path, None)?["root_id"].as_u64().context("the answer has no root")
    }

    fn leaves_in(&mut self, root: u64, chunk: [i64; 3]) -> Result<Vec<u64>> {
        let path =
            format!("node/{root}/leaves?bounds={}", self.tissue.layout().voxels_of(Chunk::smallest(chunk)));
        Ok(ids(&self.client.request("leaves in a chunk", &path, None)?["leaf_ids"]))
    }

    /// Looks up a root and its supervoxels in one chunk. Half of the L2 node is a right answer too, because
    /// another actor may just have split it.
    fn read(&mut self, chunk: [i64; 3], slot: u64) -> Result<u64> {
        let l2_node = self.tissue.l2_node(slot);
        let neck = self.tissue.neck(slot);
        let root = self.root(chunk, l2_node.start)?;
        let leaves = self.leaves_in(root, chunk)?;
        let reaches = |end| {
            leaves.iter().copied().eq((l2_node.start..end).map(|counter| self.tissue.id(chunk, counter).0))
        };
        ensure!(reaches(l2_node.end) || reaches(neck), "root {root} has the wrong leaves in chunk {chunk:?}");
        Ok(root)
    }

    /// Sends what Neuroglancer sends when a root appears in a view of 12 chunks, except the requests for mesh
    /// fragments.
    fn show(&mut self, root: u64, chunk: [i64; 3]) -> Result<()> {
        let path = format!("manifest/{root}:0?verify=1&prepend_seg_ids=1");
        let manifest = self.client.request("manifest", &path, None)?;
        ensure!(manifest["fragments"][0].is_string(), "root {root} has no fragments");
        let view = VoxelBox::of_cell([0; 3], chunk, [3, 4, 1]).intersect(&self.tissue.chunks());
        grid_positions(view).try_for_each(|chunk| self.leaves_in(root, chunk).map(drop))
    }

    /// Splits an L2 node at its neck and merges it again. Returns the roots that the two edits made.
    fn edit(&mut self, chunk: [i64; 3], slot: u64) -> Result<Vec<u64>> {
        let layout = self.tissue.layout();
        let neck = self.tissue.neck(slot);
        let [x, y, z] = layout.resolution().centre(&layout.voxels_of(Chunk::smallest(chunk))).0;
        let [a, b] = [neck - 3, neck + 2].map(|counter| json!([self.tissue.id(chunk, counter).0, x, y, z]));
        let split =
            self.client.request("split", "split?remesh=0", Some(&json!({"sources": [a], "sinks": [b]})))?;
        ensure!(ids(&split["new_root_ids"]).len() == 2, "a split in chunk {chunk:?} gave {split}");
        std::thread::sleep(self.pause);
        let merge = self.client.request("merge", "merge?remesh=0", Some(&json!([a, b])))?;
        ensure!(ids(&merge["new_root_ids"]).len() == 1, "a merge in chunk {chunk:?} gave {merge}");
        Ok([ids(&split["new_root_ids"]), ids(&merge["new_root_ids"])].concat())
    }

    fn script(&mut self, chunk: [i64; 3], slot: u64) -> Result<()> {
        let l2_node = self.tissue.l2_node(slot);
        let neuron = self.tissue.neuron(slot, chunk);
        let counters =
            l2_node.clone().chain(std::iter::repeat_with(|| self.random.u64(1..=PER_CHUNK))).take(1000);
        let body =
            json!({"node_ids": Vec::from_iter(counters.map(|counter| self.tissue.id(chunk, counter).0))});
        let roots = self.client.request("1,000 roots", "roots", Some(&body))?["root_ids"].take();
        let leaves =
            ids(&self.client.request("all leaves", &format!("node/{}/leaves", roots[0]), None)?["leaf_ids"]);
        let links =
            self.client.request("layer-2 graph", &format!("node/{}/lvl2_graph", roots[0]), None)?["edge_graph"]
                .take();
        let all =
            grid_positions(neuron).flat_map(|chunk| l2_node.clone().map(move |counter| (chunk, counter)));
        let is_whole =
            leaves == graph::distinct(all.map(|(chunk, counter)| self.tissue.id(chunk, counter).0));
        let is_tree = links.as_array().is_some_and(|links| links.len() + 1 == neuron.count());
        ensure!(
            is_whole && is_tree && roots[0] == roots[l2_node.count() - 1],
            "root {} is not its whole neuron",
            roots[0]
        );
        Ok(())
    }

    pub(crate) fn act(&mut self, action: Action) -> Result<()> {
        let all = self.tissue.chunks();
        let number = self.number;
        let actors = self.actor_count;
        let chunk = all.position(self.chunks[self.random.usize(..self.chunks.len())]);
        let slot = self.random.u64(1..=NEURONS_PER_CHUNK);
        let own_slot =
            1 + (number + actors * self.random.usize(..NEURONS_PER_CHUNK as usize / actors)) as u64;
        match action {
            Action::Read => self.read(chunk, slot).map(drop),
            Action::Edit => self.edit(chunk, own_slot).map(drop),
            Action::EditLargest => {
                let own = Vec::from_iter(self.chunks.iter().skip(number).step_by(actors));
                let &&place = self.random.choice(&own).context("there are more connections than chunks")?;
                self.edit(all.position(place), 0).map(drop)
            }
            Action::Script => self.script(chunk, slot),
            Action::Proofread => {
                let root = self.read(chunk, own_slot)?;
                self.show(root, chunk)?;
                if self.random.u8(..10) == 0 {
                    let roots = self.edit(chunk, own_slot)?;
                    let latest = self.client.request(
                        "is latest",
                        "is_latest_roots",
                        Some(&json!({"node_ids": roots})),
                    )?;
                    ensure!(latest["is_latest"] == json!([false, false, true]), "{roots:?} are {latest}");
                    roots.into_iter().try_for_each(|root| self.show(root, chunk))?;
                }
                Ok(())
            }
        }
    }
}
