//! `chunkedgraph flood` runs a flood-filling network from one seed.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use volume::{Array, ArrayOptions, Axes, VoxelBox, npy};

use crate::atomic_file::AtomicFile;
use crate::flags::models::{FloodFlags, ModelFlags};
use crate::flags::values;
use crate::output::Output;

#[derive(clap::Args)]
pub(crate) struct Flood {
    /// The electron-microscope image, in any format that ingest reads
    #[arg(long, value_name = "PATH")]
    image: String,
    /// The order of the image's axes, if its file does not name them [default: zyx]
    #[arg(long)]
    axes: Option<Axes>,
    /// The voxel to start from. Choose one deep inside the object
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<i64>, allow_hyphen_values = true)]
    seed: [i64; 3],
    /// Stay within this box of voxels. The upper ends are excluded [default: the whole image]
    #[arg(long, value_name = "X0-X1_Y0-Y1_Z0-Z1", allow_hyphen_values = true)]
    bounds: Option<VoxelBox>,
    /// Stop after the network has run this many times [default: when the object is complete]
    #[arg(long, value_name = "N")]
    steps: Option<usize>,
    /// The NumPy file to write. For each voxel it holds the logit (log-odds) of being in the object, as
    /// float32 with the axes z, y, x
    #[arg(long, value_name = "OUT.npy")]
    out: PathBuf,
    #[command(flatten)]
    model_flags: ModelFlags,
    #[command(flatten)]
    flood_flags: FloodFlags,
}

impl Flood {
    pub(crate) fn run(self, output: &Output) -> Result<()> {
        let mut array_options = ArrayOptions::default();
        array_options.axes = self.axes;
        let image = Array::open(&self.image, &array_options)?;
        let file = AtomicFile::create(&self.out)?;
        let options = self.flood_flags.options(self.model_flags);
        let bounds = self.bounds.unwrap_or(image.bounds());
        let trial =
            ingest::flood_from(&options, &image, (bounds, self.seed), self.steps.unwrap_or(usize::MAX))?;
        file.write_and_commit(|out| {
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
