//! How a table's meshes are made. Every server reads this from the table's files.

use graph::{Error, Graph, Result};
use serde::{Deserialize, Serialize};
use volume::{VolumeError, VoxelBox};

const FILE: &str = "meshes/settings.json";
/// A fragment of this layer spans 16 chunks. Larger ones make an edit slow to show.
const USUAL_TOP_LAYER: u8 = 6;

/// Changing the scale or the error starts a new set of fragments, at a new address.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// Which scale of the volume is meshed; 0 is the finest.
    pub scale: usize,
    /// How far simplification may leave any vertex of the voxels' surface. Zero turns it off.
    pub max_error_nm: f32,
    /// The highest layer whose nodes have fragments.
    pub max_layer: u8,
}

impl Settings {
    /// The table's stored settings, or those of a sandbox's original, or the defaults.
    pub async fn of(graph: &Graph) -> Result<Self> {
        let mut folder = graph.files();
        let mut stored = graph.files().read(FILE).await?;
        if stored.is_none() {
            (folder, stored) = (graph.imported_files(), graph.imported_files().read(FILE).await?);
        }
        let Some(bytes) = stored else {
            return Ok(Self {
                scale: 0,
                max_error_nm: 40.0,
                max_layer: (graph.layout().layers() - 1).min(USUAL_TOP_LAYER),
            });
        };
        let parsed = serde_json::from_slice::<Self>(&bytes).map_err(|error| error.to_string());
        let checked = parsed
            .and_then(|settings| settings.check(graph).map(|()| settings).map_err(|error| error.to_string()));
        Ok(checked.map_err(|cause| {
            VolumeError::invalid(
                folder.join(FILE),
                format!("is damaged ({cause}): delete it to go back to the defaults"),
            )
        })?)
    }

    /// Makes these the table's settings.
    pub async fn store(&self, graph: &Graph) -> Result<()> {
        self.check(graph)?;
        Ok(graph
            .files()
            .write(FILE, serde_json::to_vec(self).expect("settings can be serialized").into())
            .await?)
    }

    fn check(&self, graph: &Graph) -> Result<()> {
        let layout = graph.layout();
        let scales = graph.volume().scales();
        let ensure =
            |holds: bool, otherwise: String| if holds { Ok(()) } else { Err(Error::Refused(otherwise)) };
        ensure(
            self.scale < scales.len(),
            format!("the volume's scales are 0 to {}, so there is no scale {}", scales.len() - 1, self.scale),
        )?;
        ensure((0.0..=1e6).contains(&self.max_error_nm), "the error must be from 0 to 1,000,000 nm".into())?;
        ensure(
            (2..layout.layers()).contains(&self.max_layer),
            format!("the highest meshed layer must be from 2 to {}", layout.layers() - 1),
        )?;
        let divides = |(axis, factor): (usize, f64)| {
            [layout.chunk_size()[axis], layout.bounds().min[axis]]
                .iter()
                .all(|at| factor.fract() == 0.0 && at.checked_rem(factor as i64) == Some(0))
        };
        let fits = self.factors(graph).into_iter().enumerate().all(divides);
        ensure(
            fits,
            format!("chunk borders cut through the voxels of scale {}: choose a finer one", self.scale),
        )?;
        Ok(graph.volume().ensure_readable(&scales[self.scale])?)
    }

    /// How many of the finest voxels each meshed voxel spans.
    fn factors(&self, graph: &Graph) -> [f64; 3] {
        let fine = graph.layout().resolution().0;
        let coarse = graph.volume().scales()[self.scale].resolution.0;
        // A resolution is often written with few digits.
        std::array::from_fn(|axis| (coarse[axis] / fine[axis] * 100.0).round() / 100.0)
    }

    /// The meshed voxels that cover some of the finest.
    pub(crate) fn scaled(&self, graph: &Graph, voxels: VoxelBox) -> VoxelBox {
        voxels
            .intersect(&graph.layout().bounds())
            .cells([0; 3], self.factors(graph).map(|factor| factor as i64))
    }
}
