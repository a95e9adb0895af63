//! `chunkedgraph export`

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use analysis::{Skeleton, Soma};
use anyhow::{Context, Result, bail, ensure};
use graph::{Graph, NodeId, Timestamp, counting, in_parallel};
use meshing::{Format, Library};
use serde_json::json;
use volume::npy::NpyWriter;
use volume::{PointNm, VoxelBox, grid_positions};

use crate::draft::{Draft, failure};
use crate::neurons::{Skeletonizing, has_extension, root_of};
use crate::{Output, Storage, values};

#[derive(clap::Args)]
pub(crate) struct Export {
    /// The table
    table: String,
    /// Write each voxel's root id, as a NumPy array with axes z, y, x
    #[arg(long, value_name = "OUT.npy", required_unless_present_any = ["mesh", "neuprint", "swc"], conflicts_with_all = ["mesh", "root"])]
    labels: Option<PathBuf>,
    /// Write a neuron's surface in nanometres, as .obj, .ply, .gltf or .glb
    #[arg(long, visible_alias = "out", value_name = "OUT.obj", requires = "root", conflicts_with = "bounds")]
    mesh: Option<PathBuf>,
    /// Write a neuron's skeleton in micrometres. Without --root, write those of all roots into a folder
    #[arg(long, value_name = "OUT.swc", conflicts_with_all = ["labels", "mesh", "neuprint", "bounds"])]
    swc: Option<PathBuf>,
    /// The neuron: a root, even a retired one, or any node in it
    #[arg(long, value_name = "ID")]
    root: Option<u64>,
    #[command(flatten)]
    skeletonizing: Skeletonizing,
    /// The centre of its cell body in nanometres, where the skeleton then starts
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<f64>, allow_hyphen_values = true, requires_all = ["swc", "root"])]
    soma: Option<[f64; 3]>,
    /// All within this distance of it becomes one vertex
    #[arg(long, value_name = "NM", default_value_t = Soma::USUAL_RADIUS_NM, requires = "soma")]
    soma_radius: f32,
    /// Write the synapses and neurons into an empty folder, as the CSV files that neuPrint is loaded from
    #[arg(long, value_name = "DIR", conflicts_with_all = ["labels", "mesh", "root", "bounds"])]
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

impl Export {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let (graph, annotations) = storage.annotated(&self.table).await?;
        if let Some(folder) = &self.neuprint {
            let view = annotations.live(values::moment(&graph, self.at).await?).await?;
            let folder = volume::Files::open(folder, Path::new("."))?;
            let table = crate::synapses::named_or_main(&view, self.synapse_table.as_deref(), &self.table)?;
            let count = view.export_neuprint(&table, &folder, &output.progress()).await?;
            output.result(&format!("Wrote {count} synapses to {folder}."), &json!({"synapses": count}));
            return Ok(());
        }
        match (&self.labels, &self.mesh, &self.swc, self.root) {
            (Some(path), ..) => self.write_labels(graph, path, output).await,
            (_, Some(path), _, Some(id)) => self.write_mesh(graph, id, path, storage, output).await,
            (_, _, Some(path), Some(id)) => self.write_skeleton(graph, id, path, output).await,
            (_, _, Some(folder), None) => self.write_skeletons(graph, folder, output).await,
            _ => bail!("give --labels, --swc, or --mesh and --root"),
        }
    }

    async fn write_skeleton(&self, graph: Arc<Graph>, id: u64, path: &Path, output: &Output) -> Result<()> {
        let root = root_of(&graph, id, self.at).await?;
        let mut tracing = self.skeletonizing.tracing();
        let path = if path.is_dir() { &path.join(format!("{root}.swc")) } else { path };
        tracing.soma =
            self.soma.map(|centre| Soma { position: PointNm(centre), radius_nm: self.soma_radius });
        let draft = Draft::of(path)?;
        let skeleton = analysis::skeleton(&graph, root, tracing).await?;
        draft.finish_with(|out| out.write_all(skeleton.swc(root).as_bytes()))?;
        output.result(
            &format!("Wrote {}.", path.display()),
            &json!({"swc": path, "root": root.0, "cable_length_nm": skeleton.cable_length_nm()}),
        );
        Ok(())
    }

    async fn write_skeletons(&self, graph: Arc<Graph>, folder: &Path, output: &Output) -> Result<()> {
        ensure!(
            !has_extension(folder, "swc"),
            "give the --root for {}, or a folder for all roots",
            folder.display()
        );
        std::fs::create_dir_all(folder).with_context(|| failure(folder))?;
        let roots = analysis::all_roots(&graph, values::moment(&graph, self.at).await?).await?;
        let into = folder.to_owned();
        let write = move |root: NodeId, skeleton: &Skeleton| {
            let draft = Draft::of(&into.join(format!("{root}.swc")))?;
            draft
                .finish_with(|out| out.write_all(skeleton.swc(root).as_bytes()))
                .map(|()| skeleton.cable_length_nm())
        };
        let lengths =
            analysis::skeletons(&graph, &roots, self.skeletonizing.tracing(), write, &output.progress())
                .await?;
        output.result(
            &format!("Wrote {} skeletons to {}.", roots.len(), folder.display()),
            &json!({"swc": folder, "skeletons": roots.len(), "cable_length_nm": lengths.into_iter().sum::<Result<f64>>()?}),
        );
        Ok(())
    }

    async fn write_mesh(
        &self,
        graph: Arc<Graph>,
        id: u64,
        path: &Path,
        storage: &Storage,
        output: &Output,
    ) -> Result<()> {
        let format = path.extension().and_then(|end| Format::of_extension(end.to_str()?));
        let format = format.with_context(|| {
            format!("a mesh is written as .obj, .ply, .gltf or .glb, not as {}", path.display())
        })?;
        let root = root_of(&graph, id, self.at).await?;
        let draft = Draft::of(path)?;
        let surface = Library::new(storage.mesh_cache_bytes()).mesher(&graph).await?.surface(root).await?;
        ensure!(!surface.triangles.is_empty(), "root {root} has no voxels at the scale that is meshed");
        draft.finish_with(|out| surface.write(format, out))?;
        output.result(
            &format!("Wrote {}.", path.display()),
            &json!({"mesh": path, "root": root.0, "triangles": surface.triangles.len()}),
        );
        Ok(())
    }

    async fn write_labels(&self, graph: Arc<Graph>, path: &Path, output: &Output) -> Result<()> {
        ensure!(has_extension(path, "npy"), "labels are written as .npy, not as {}", path.display());
        let volume = graph.layout().bounds();
        let bounds = self.bounds.unwrap_or(volume);
        ensure!(
            !bounds.is_empty() && bounds.intersect(&volume) == bounds,
            "the bounds must be a part of the volume, {volume}"
        );
        let at = values::moment(&graph, self.at).await?;

        let draft = Draft::of(path)?;
        let array = Arc::new(NpyWriter::new(draft.file.reopen()?, bounds).with_context(|| failure(path))?);
        let scale = &graph.volume().scales()[0];
        let blocks = scale.chunks_in(&bounds);
        let progress = output.progress();
        let job = |block| {
            write_roots(graph.clone(), scale.chunk_bounds(block).intersect(&bounds), at, array.clone())
        };
        in_parallel(grid_positions(blocks), job, counting(&progress, "exporting", blocks.count() as u64))
            .await?;
        drop(progress);
        draft.finish()?;
        let seconds = at.seconds();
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
