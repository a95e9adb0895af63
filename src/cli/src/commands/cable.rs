//! `chunkedgraph cable` prints the cable length, branch points and tips of neurons.

use std::path::PathBuf;

use analysis::Skeleton;
use anyhow::Result;
use serde_json::{Value, json};

use crate::flags::neurons::{NeuronSource, map_neurons, roots_among};
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Cable {
    /// The neurons to measure: ids in the --table, SWC files, or folders of SWC files [default: all roots of
    /// the table]
    neurons: Vec<PathBuf>,
    #[command(flatten)]
    source: NeuronSource,
}

fn cable_statistics(skeleton: &Skeleton) -> [Value; 3] {
    [json!(skeleton.cable_length_nm()), json!(skeleton.branch_points().len()), json!(skeleton.tips().len())]
}

impl Cable {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let graph = self.source.graph(storage).await?;
        let neurons = self.source.neurons(graph.as_ref(), &self.neurons, &["swc"]).await?;
        let of_roots = match &graph {
            Some(graph) => {
                let count = |_, skeleton: &Skeleton| cable_statistics(skeleton);
                analysis::skeletons(
                    graph,
                    &roots_among(&neurons),
                    self.source.skeleton_options(),
                    count,
                    &output.progress(),
                )
                .await?
            }
            None => Vec::new(),
        };
        let counts =
            map_neurons(&neurons, of_roots, |path| Ok(cable_statistics(&self.source.read_swc(path)?)))?;
        let rows = neurons
            .iter()
            .zip(counts)
            .map(|(neuron, [cable, forks, tips])| [json!(neuron.name()), cable, forks, tips]);
        output.table(["neuron", "cable_length_nm", "branch_points", "tips"], rows);
        Ok(())
    }
}
