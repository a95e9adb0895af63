//! `chunkedgraph evaluate`

use anyhow::{Result, ensure};
use graph::Timestamp;
use volume::{Array, Axes, Opening};

use crate::values::{self, moment};
use crate::{Output, Storage};

#[derive(clap::Args)]
pub(crate) struct Evaluate {
    /// The table
    table: String,
    /// The true labels, in any format that ingest reads. Label 0 is left out
    #[arg(long, value_name = "PATH")]
    truth: String,
    /// The order of their dimensions, unless the file names them [default: zyx]
    #[arg(long)]
    axes: Option<Axes>,
    /// The table's voxel at which they start, if they cover only a part
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i32>, allow_hyphen_values = true)]
    offset: Option<[i32; 3]>,
    /// A past time: seconds since 1970, or a date and time such as 2026-01-31T12:00:00Z
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    at: Option<Timestamp>,
}

impl Evaluate {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let graph = storage.table(&self.table).await?;
        let (volume, mut opening) = (graph.layout().bounds(), Opening::default());
        (opening.axes, opening.resolution, opening.scratch) =
            (self.axes, Some(graph.layout().resolution()), storage.scratch()?);
        let mut truth = Array::open(&self.truth, &opening)?;
        if let Some(offset) = self.offset {
            truth = truth.moved_to(offset.map(i64::from));
        } else if truth.bounds().shape() == volume.shape() {
            truth = truth.moved_to(volume.min);
        } else {
            ensure!(
                truth.resolution() == opening.resolution,
                "{truth} has the shape {:?} in x, y, z, but the table has {:?}: see --offset and --axes",
                truth.bounds().shape(),
                volume.shape()
            );
        }
        ensure!(
            truth.bounds().intersect(&volume) == truth.bounds(),
            "{truth} covers {}, which is not within the table's {volume}",
            truth.bounds()
        );
        let scores =
            analysis::evaluate(&graph, &truth, moment(&graph, self.at).await?, &output.progress()).await?;
        let text = format!(
            "VOI split {:.4} and merge {:.4} bits, adapted Rand error {:.4}, over {} voxels.",
            scores.voi_split, scores.voi_merge, scores.adapted_rand_error, scores.voxels
        );
        output.result(&text, &serde_json::to_value(scores)?);
        Ok(())
    }
}
