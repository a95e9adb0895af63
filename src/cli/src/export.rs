//! `chunkedgraph export`

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use graph::{Graph, NodeId, Timestamp, counting, in_parallel};
use meshing::{Format, Library};
use serde_json::json;
use tempfile::NamedTempFile;
use volume::npy::NpyWriter;
use volume::{VoxelBox, grid_positions};

use crate::{Output, Storage, values};

#[derive(clap::Args)]
pub(crate) struct Export {
    /// The table
    table: String,
    /// Write each voxel's root id, as a NumPy array with axes z, y, x
    #[arg(long, value_name = "OUT.npy", required_unless_present_any = ["mesh", "neuprint"], conflicts_with = "mesh")]
    labels: Option<PathBuf>,
    /// Write a neuron's surface in nanometres, as .obj, .ply, .gltf or .glb
    #[arg(long, visible_alias = "out", value_name = "OUT.obj", requires = "root", conflicts_with = "bounds")]
    mesh: Option<PathBuf>,
    /// The neuron: a root, even a retired one, or any node in it
    #[arg(long, value_name = "ID", requires = "mesh")]
    root: Option<u64>,
    /// Write the synapses and neurons into an empty folder, as the CSV files that neuPrint is loaded from
    #[arg(long, value_name = "DIR", conflicts_with_all = ["labels", "mesh", "bounds"])]
    neuprint: Option<String>,
    /// The annotation table for that, if not the main one
    #[arg(long, value_name = "NAME", requires = "neuprint")]
    synapse_table: Option<String>,
    /// A past time: seconds since 1970, or a date and time such as 2026-01-31T12:00:00Z
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    at: Option<Timestamp>,
    /// Only these voxels, upper ends excluded
    #[arg(long, value_name = "X0-X1_Y0-Y1_Z0-Z1", allow_hyphen_values = true)]
    bounds: Option<VoxelBox>,
}

/// A file that takes the place of `path` only once it is whole.
fn draft_of(path: &Path) -> std::io::Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    tempfile::Builder::new()
        .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666))
        .tempfile_in(folder)
}

fn finish(draft: NamedTempFile, path: &Path) -> std::io::Result<()> {
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    Ok(())
}

impl Export {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let (graph, annotations) = storage.annotated(&self.table).await?;
        if let Some(folder) = &self.neuprint {
            let (view, folder) = (
                annotations.live(values::moment(&graph, self.at).await?).await?,
                volume::Files::open(folder, Path::new("."))?,
            );
            let table = match &self.synapse_table {
                Some(name) => view.table(name)?,
                None => {
                    view.main_synapses().with_context(|| format!("table {} has no synapses", self.table))?
                }
            };
            let count = view.export_neuprint(&table, &folder, &output.progress()).await?;
            output.result(&format!("Wrote {count} synapses to {folder}."), &json!({"synapses": count}));
            return Ok(());
        }
        match (&self.labels, &self.mesh, self.root) {
            (Some(path), ..) => self.write_labels(graph, path, output).await,
            (_, Some(path), Some(id)) => self.write_mesh(graph, NodeId(id), path, storage, output).await,
            _ => bail!("give --labels, or --mesh and --root"),
        }
    }

    async fn write_mesh(
        &self,
        graph: Arc<Graph>,
        id: NodeId,
        path: &Path,
        storage: &Storage,
        output: &Output,
    ) -> Result<()> {
        let format = path.extension().and_then(|end| Format::of_extension(end.to_str()?));
        let format = format.with_context(|| {
            format!("a mesh is written as .obj, .ply, .gltf or .glb, not as {}", path.display())
        })?;
        let root = graph.roots(&[id], self.at.unwrap_or(Timestamp::MAX)).await?[0];
        let root = root.with_context(|| {
            format!("there is no node {id}{}", if self.at.is_some() { " at that time" } else { "" })
        })?;
        let failed = || format!("cannot write {}", path.display());
        let draft = draft_of(path).with_context(failed)?;
        let surface = Library::new(storage.mesh_cache_bytes()).mesher(&graph).await?.surface(root).await?;
        ensure!(!surface.triangles.is_empty(), "root {root} has no voxels at the scale that is meshed");
        let mut out = BufWriter::new(draft.as_file());
        surface.write(format, &mut out).and_then(|()| out.flush()).with_context(failed)?;
        drop(out);
        finish(draft, path).with_context(failed)?;
        output.result(
            &format!("Wrote {}.", path.display()),
            &json!({"mesh": path, "root": root.0, "triangles": surface.triangles.len()}),
        );
        Ok(())
    }

    async fn write_labels(&self, graph: Arc<Graph>, path: &Path, output: &Output) -> Result<()> {
        ensure!(
            path.extension().is_some_and(|end| end.eq_ignore_ascii_case("npy")),
            "labels are written as .npy, not as {}",
            path.display()
        );
        let volume = graph.layout().bounds();
        let bounds = self.bounds.unwrap_or(volume);
        ensure!(
            !bounds.is_empty() && bounds.intersect(&volume) == bounds,
            "the bounds must be a part of the volume, {volume}"
        );
        let at = values::moment(&graph, self.at).await?;

        let failed = || format!("cannot write {}", path.display());
        let draft = draft_of(path).with_context(failed)?;
        let array = Arc::new(NpyWriter::new(draft.reopen()?, bounds).with_context(failed)?);
        let scale = &graph.volume().scales()[0];
        let (blocks, progress) = (scale.chunks_in(&bounds), output.progress());
        let job = |block| {
            write_roots(graph.clone(), scale.chunk_bounds(block).intersect(&bounds), at, array.clone())
        };
        in_parallel(grid_positions(blocks), job, counting(&progress, "exporting", blocks.count() as u64))
            .await?;
        drop(progress);
        finish(draft, path).with_context(failed)?;
        let seconds = at.millis() as f64 / 1e3;
        output.result(
            &format!("Wrote {}.", path.display()),
            &json!({"labels": path, "bounds": bounds.to_string(), "timestamp": seconds}),
        );
        Ok(())
    }
}

async fn write_roots(
    graph: Arc<Graph>,
    bounds: VoxelBox,
    at: Timestamp,
    array: Arc<NpyWriter>,
) -> Result<()> {
    array.write(&graph.root_labels(bounds, at).await?).context("cannot write the labels")
}
