//! The settings that a table's meshes are made with. They are stored with the table, so all servers agree on
//! them.

use graph::{Error, Graph, Result};
use serde::{Deserialize, Serialize};
use volume::{VolumeError, VoxelBox};

const FILE: &str = "meshes/settings.json";
/// A fragment of this layer is 16 chunks wide. Larger ones take too long to stitch again after an edit.
const DEFAULT_MAX_LAYER: u8 = 6;

/// How a table's meshes are made.
///
/// Changing the scale or the error starts a new set of fragments, which clients fetch from a new address.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The scale (mip level) of the volume that is meshed, where 0 is the finest.
    pub scale: usize,
    /// The greatest distance, in nanometres, from a vertex of the exact surface to the simplified surface.
    /// Zero turns simplification off.
    pub max_error_nm: f32,
    /// The highest layer whose nodes are listed in manifests and meshed ahead of time.
    pub max_layer: u8,
}

impl Settings {
    /// Reads the settings of a table.
    ///
    /// A sandbox without settings of its own uses those of the table that it was forked from. If none are
    /// stored, the defaults apply.
    ///
    /// # Errors
    ///
    /// Returns [`Error::File`] if the settings file cannot be read, or if it holds settings that are not
    /// valid for the table.
    pub async fn of(graph: &Graph) -> Result<Self> {
        let mut folder = graph.files();
        let mut stored = graph.files().read(FILE).await?;
        if stored.is_none() {
            folder = graph.imported_files();
            stored = folder.read(FILE).await?;
        }
        let Some(bytes) = stored else {
            return Ok(Self {
                scale: 0,
                max_error_nm: 40.0,
                max_layer: (graph.layout().layers() - 1).min(DEFAULT_MAX_LAYER),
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

    /// Stores these as the table's settings.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Refused`] if a value is out of range, or if chunk borders cut through the voxels of
    /// the chosen scale. Returns [`Error::File`] if that scale cannot be read or the settings cannot be
    /// written.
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

    /// Returns the size of a meshed voxel along each axis, counted in voxels of the finest scale.
    fn factors(&self, graph: &Graph) -> [f64; 3] {
        let fine = graph.layout().resolution().0;
        let coarse = graph.volume().scales()[self.scale].resolution.0;
        // Resolutions are often written with few digits, so the ratio is rounded to two decimals.
        std::array::from_fn(|axis| (coarse[axis] / fine[axis] * 100.0).round() / 100.0)
    }

    /// Clips a box of the finest voxels to the volume, and converts it to voxels of the meshed scale.
    pub(crate) fn at_mesh_scale(&self, graph: &Graph, voxels: VoxelBox) -> VoxelBox {
        voxels
            .intersect(&graph.layout().bounds())
            .cells([0; 3], self.factors(graph).map(|factor| factor as i64))
    }
}
