//! `chunkedgraph flood`

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use volume::{Array, Axes, Opening, VoxelBox, npy};

use crate::draft::Draft;
use crate::models::{Flooding, Inference};
use crate::{Output, values};

#[derive(clap::Args)]
pub(crate) struct Flood {
    /// The electron-microscope image, in any format that ingest reads
    #[arg(long, value_name = "PATH")]
    image: String,
    /// The order of its dimensions, unless its file names them [default: zyx]
    #[arg(long)]
    axes: Option<Axes>,
    /// A voxel deep inside the object
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>, allow_hyphen_values = true)]
    seed: [i64; 3],
    /// Only these voxels, upper ends excluded
    #[arg(long, value_name = "X0-X1_Y0-Y1_Z0-Z1", allow_hyphen_values = true)]
    bounds: Option<VoxelBox>,
    /// Stop after the network has run so often
    #[arg(long, value_name = "N")]
    steps: Option<usize>,
    /// Write each voxel's logit of being in the object, as float32 with axes z, y, x
    #[arg(long, value_name = "OUT.npy")]
    out: PathBuf,
    #[command(flatten)]
    inference: Inference,
    #[command(flatten)]
    flooding: Flooding,
}

impl Flood {
    pub(crate) fn run(self, output: &Output) -> Result<()> {
        let mut opening = Opening::default();
        opening.axes = self.axes;
        let image = Array::open(&self.image, &opening)?;
        let draft = Draft::of(&self.out)?;
        let options = self.flooding.options(self.inference);
        let bounds = self.bounds.unwrap_or(image.bounds());
        let trial =
            ingest::flood_from(&options, &image, (bounds, self.seed), self.steps.unwrap_or(usize::MAX))?;
        draft.finish_with(|out| {
            out.write_all(&npy::header_of("f4", bounds))?;
            trial.logits.values.iter().try_for_each(|logit| out.write_all(&logit.to_le_bytes()))
        })?;
        output.result(
            &format!(
                "Filled {} voxels in {} steps, and wrote {}.",
                trial.voxels,
                trial.steps,
                self.out.display()
            ),
            &json!({"voxels": trial.voxels, "steps": trial.steps, "logits": self.out}),
        );
        Ok(())
    }
}
