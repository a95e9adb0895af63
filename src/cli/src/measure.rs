//! `chunkedgraph measure` and `chunkedgraph cable`

use std::path::PathBuf;

use analysis::Skeleton;
use anyhow::Result;
use graph::Shard;
use serde_json::{Value, json};

use crate::neurons::{Origin, for_each, roots_among};
use crate::{Output, Storage};

#[derive(clap::Args)]
pub(crate) struct Measure {
    /// The table
    table: String,
    /// Do only part i of n, for machines that share the work
    #[arg(long, value_name = "i/n", default_value = "1/1")]
    shard: Shard,
}

impl Measure {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let made =
            analysis::measure_all(&storage.table(&self.table).await?, self.shard, &output.progress()).await?;
        output.result(
            &format!("Measured {made} more layer-2 nodes of table {}.", self.table),
            &json!({"table": self.table, "layer2_nodes": made}),
        );
        Ok(())
    }
}

#[derive(clap::Args)]
pub(crate) struct Cable {
    /// Ids, SWC files and folders of them [default: all roots of the table]
    neurons: Vec<PathBuf>,
    #[command(flatten)]
    origin: Origin,
}

fn counted(skeleton: &Skeleton) -> [Value; 3] {
    [json!(skeleton.cable_length_nm()), json!(skeleton.branch_points().len()), json!(skeleton.tips().len())]
}

impl Cable {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let graph = self.origin.graph(storage).await?;
        let tracing = self.origin.skeletonizing.tracing();
        let neurons = self.origin.neurons(graph.as_ref(), &self.neurons, &["swc"]).await?;
        let of_roots = match &graph {
            Some(graph) => {
                let count = |_, skeleton: &Skeleton| counted(skeleton);
                analysis::skeletons(graph, &roots_among(&neurons), tracing, count, &output.progress()).await?
            }
            None => Vec::new(),
        };
        let counts = for_each(&neurons, of_roots, |path| Ok(counted(&self.origin.unit.read(path)?)))?;
        let rows = neurons
            .iter()
            .zip(counts)
            .map(|(neuron, [cable, forks, tips])| [json!(neuron.name()), cable, forks, tips]);
        output.table(["neuron", "cable_length_nm", "branch_points", "tips"], rows);
        Ok(())
    }
}
