//! What proofreaders and scripts do. Each action checks its answers against the tissue.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use graph::Chunk;
use serde_json::{Value, json};
use volume::{VoxelBox, grid_positions};

use crate::client::Client;
use crate::tissue::{LANES, PER_CHUNK, Tissue};

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub(crate) enum Action {
    /// The root of a supervoxel, then its leaves in that chunk
    Read,
    /// A split of a neuron, and the merge that mends it
    Edit,
    /// The same on the largest neuron
    EditLargest,
    /// What Neuroglancer asks of the graph: a neuron is selected, and one in ten is edited
    Proofread,
    /// The roots of 1,000 supervoxels in a chunk, and all leaves and the layer-2 graph of a neuron
    Script,
}

pub(crate) struct Actor<'a> {
    pub(crate) tissue: &'a Tissue,
    pub(crate) client: Client,
    pub(crate) random: fastrand::Rng,
    /// The places among the tissue's chunks that it works in.
    pub(crate) chunks: &'a [usize],
    /// Its number, and how many actors there are. No two of them edit one piece.
    pub(crate) turn: (usize, usize),
    /// Between a split and its merge.
    pub(crate) pause: Duration,
}

fn ids(list: &Value) -> Vec<u64> {
    graph::distinct(list.as_array().into_iter().flatten().filter_map(Value::as_u64))
}

impl Actor<'_> {
    fn root(&mut self, chunk: [i64; 3], counter: u64) -> Result<u64> {
        let path = format!("node/{}/root", self.tissue.id(chunk, counter));
        self.client.ask("root", &path, None)?["root_id"].as_u64().context("the answer has no root")
    }

    fn leaves_in(&mut self, root: u64, chunk: [i64; 3]) -> Result<Vec<u64>> {
        let path =
            format!("node/{root}/leaves?bounds={}", self.tissue.layout.voxels_of(Chunk::smallest(chunk)));
        Ok(ids(&self.client.ask("leaves in a chunk", &path, None)?["leaf_ids"]))
    }

    /// The piece may be cut at its neck just now.
    fn read(&mut self, chunk: [i64; 3], lane: u64) -> Result<u64> {
        let piece = self.tissue.piece(lane);
        let neck = self.tissue.neck(lane);
        let root = self.root(chunk, piece.start)?;
        let leaves = self.leaves_in(root, chunk)?;
        let reaches = |end| {
            leaves.iter().copied().eq((piece.start..end).map(|counter| self.tissue.id(chunk, counter).0))
        };
        ensure!(reaches(piece.end) || reaches(neck), "root {root} has the wrong leaves in chunk {chunk:?}");
        Ok(root)
    }

    /// What Neuroglancer asks when a root appears in a view of 12 chunks, but for its fragments.
    fn show(&mut self, root: u64, chunk: [i64; 3]) -> Result<()> {
        let path = format!("manifest/{root}:0?verify=1&prepend_seg_ids=1");
        let manifest = self.client.ask("manifest", &path, None)?;
        ensure!(manifest["fragments"][0].is_string(), "root {root} has no fragments");
        let view = VoxelBox::of_cell([0; 3], chunk, [3, 4, 1]).intersect(&self.tissue.chunks);
        grid_positions(view).try_for_each(|chunk| self.leaves_in(root, chunk).map(drop))
    }

    /// Returns the roots that the split and the merge made.
    fn edit(&mut self, chunk: [i64; 3], lane: u64) -> Result<Vec<u64>> {
        let layout = &self.tissue.layout;
        let neck = self.tissue.neck(lane);
        let [x, y, z] = layout.resolution().centre(&layout.voxels_of(Chunk::smallest(chunk))).0;
        let [a, b] = [neck - 3, neck + 2].map(|counter| json!([self.tissue.id(chunk, counter).0, x, y, z]));
        let split =
            self.client.ask("split", "split?remesh=0", Some(&json!({"sources": [a], "sinks": [b]})))?;
        ensure!(ids(&split["new_root_ids"]).len() == 2, "a split in chunk {chunk:?} gave {split}");
        std::thread::sleep(self.pause);
        let merge = self.client.ask("merge", "merge?remesh=0", Some(&json!([a, b])))?;
        ensure!(ids(&merge["new_root_ids"]).len() == 1, "a merge in chunk {chunk:?} gave {merge}");
        Ok([ids(&split["new_root_ids"]), ids(&merge["new_root_ids"])].concat())
    }

    fn script(&mut self, chunk: [i64; 3], lane: u64) -> Result<()> {
        let piece = self.tissue.piece(lane);
        let neuron = self.tissue.neuron(lane, chunk);
        let counters =
            piece.clone().chain(std::iter::repeat_with(|| self.random.u64(1..=PER_CHUNK))).take(1000);
        let body =
            json!({"node_ids": Vec::from_iter(counters.map(|counter| self.tissue.id(chunk, counter).0))});
        let roots = self.client.ask("1,000 roots", "roots", Some(&body))?["root_ids"].take();
        let leaves =
            ids(&self.client.ask("all leaves", &format!("node/{}/leaves", roots[0]), None)?["leaf_ids"]);
        let links =
            self.client.ask("layer-2 graph", &format!("node/{}/lvl2_graph", roots[0]), None)?["edge_graph"]
                .take();
        let all = grid_positions(neuron).flat_map(|chunk| piece.clone().map(move |counter| (chunk, counter)));
        let is_whole =
            leaves == graph::distinct(all.map(|(chunk, counter)| self.tissue.id(chunk, counter).0));
        let is_tree = links.as_array().is_some_and(|links| links.len() + 1 == neuron.count());
        ensure!(
            is_whole && is_tree && roots[0] == roots[piece.count() - 1],
            "root {} is not its whole neuron",
            roots[0]
        );
        Ok(())
    }

    pub(crate) fn act(&mut self, action: Action) -> Result<()> {
        let all = self.tissue.chunks;
        let (number, actors) = self.turn;
        let chunk = all.position(self.chunks[self.random.usize(..self.chunks.len())]);
        let lane = self.random.u64(1..=LANES);
        let own_lane = 1 + (number + actors * self.random.usize(..LANES as usize / actors)) as u64;
        match action {
            Action::Read => self.read(chunk, lane).map(drop),
            Action::Edit => self.edit(chunk, own_lane).map(drop),
            Action::EditLargest => {
                let own = Vec::from_iter(self.chunks.iter().skip(number).step_by(actors));
                let &&place = self.random.choice(&own).context("there are more connections than chunks")?;
                self.edit(all.position(place), 0).map(drop)
            }
            Action::Script => self.script(chunk, lane),
            Action::Proofread => {
                let root = self.read(chunk, own_lane)?;
                self.show(root, chunk)?;
                if self.random.u8(..10) == 0 {
                    let roots = self.edit(chunk, own_lane)?;
                    let latest =
                        self.client.ask("is latest", "is_latest_roots", Some(&json!({"node_ids": roots})))?;
                    ensure!(latest["is_latest"] == json!([false, false, true]), "{roots:?} are {latest}");
                    roots.into_iter().try_for_each(|root| self.show(root, chunk))?;
                }
                Ok(())
            }
        }
    }
}
