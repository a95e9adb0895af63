//! `chunkedgraph export` writes labels, meshes, skeletons and neuPrint files for other programs.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use analysis::{Skeleton, Soma};
use anyhow::{Context, Result, bail, ensure};
use graph::{Graph, NodeId, Timestamp, counting, in_parallel};
use meshing::{Format, MeshService};
use serde_json::json;
use volume::npy::NpyWriter;
use volume::{PointNm, VoxelBox, grid_positions};

use crate::atomic_file::{AtomicFile, cannot_write};
use crate::flags::neurons::SkeletonFlags;
use crate::flags::values;
use crate::input_files::has_extension;
use crate::lookup;
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Export {
    /// The name of the table to export from
    table: String,
    /// Write the root id of every voxel to this file, as a NumPy array with the axes z, y, x
    #[arg(long, value_name = "OUT.npy", required_unless_present_any = ["mesh", "neuprint", "swc"], conflicts_with_all = ["mesh", "root"])]
    labels: Option<PathBuf>,
    /// Write the mesh of the neuron given with --root to this .obj, .ply, .gltf or .glb file, in nanometres
    #[arg(long, visible_alias = "out", value_name = "OUT.obj", requires = "root", conflicts_with = "bounds")]
    mesh: Option<PathBuf>,
    /// Write the skeleton of the neuron given with --root to this SWC file, in micrometres. Without --root,
    /// name a folder to get a file for every root
    #[arg(long, value_name = "OUT.swc", conflicts_with_all = ["labels", "mesh", "neuprint", "bounds"])]
    swc: Option<PathBuf>,
    /// The neuron to export: its root id, even an outdated one, or the id of any supervoxel or node in it
    #[arg(long, value_name = "ID")]
    root: Option<u64>,
    #[command(flatten)]
    skeleton: SkeletonFlags,
    /// The centre of the neuron's cell body, in nanometres. The skeleton then starts there
    #[arg(long, value_name = "X,Y,Z", value_parser = values::triple::<f64>, allow_hyphen_values = true, requires_all = ["swc", "root"])]
    soma: Option<[f64; 3]>,
    /// The radius of the cell body, in nanometres. Everything inside it becomes one vertex of the skeleton
    #[arg(long, value_name = "NM", default_value_t = Soma::DEFAULT_RADIUS_NM, requires = "soma")]
    soma_radius: f32,
    /// Write the synapses and neurons into this empty folder, as the CSV files that neuPrint loads
    #[arg(long, value_name = "DIR", conflicts_with_all = ["labels", "mesh", "root", "bounds"])]
    neuprint: Option<String>,
    /// The annotation table to export for neuPrint [default: the main synapse table]
    #[arg(long, value_name = "NAME", requires = "neuprint")]
    synapse_table: Option<String>,
    /// Export the table as it was at this time: seconds since 1970, or a date and time such as
    /// 2026-01-31T12:00:00Z [default: now]
    #[arg(long, value_name = "TIME", value_parser = values::time)]
    at: Option<Timestamp>,
    /// Write only the labels in this box of voxels. The upper ends are excluded [default: the whole volume]
    #[arg(long, value_name = "X0-X1_Y0-Y1_Z0-Z1", allow_hyphen_values = true)]
    bounds: Option<VoxelBox>,
}

impl Export {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let (graph, annotations) = storage.table_with_annotations(&self.table).await?;
        if let Some(folder) = &self.neuprint {
            let view = lookup::annotations_at(&graph, &annotations, self.at).await?;
            let folder = volume::Files::open(folder, Path::new("."))?;
            let table = lookup::synapse_table(&view, self.synapse_table.as_deref(), &self.table)?;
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
        let root = lookup::root_of(&graph, id, self.at).await?;
        let mut options = self.skeleton.options();
        let path = if path.is_dir() { &path.join(format!("{root}.swc")) } else { path };
        options.soma =
            self.soma.map(|centre| Soma { position: PointNm(centre), radius_nm: self.soma_radius });
        let file = AtomicFile::create(path)?;
        let skeleton = analysis::skeleton(&graph, root, options).await?;
        file.write_and_commit(|out| out.write_all(skeleton.swc(root).as_bytes()))?;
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
        std::fs::create_dir_all(folder).with_context(|| cannot_write(folder))?;
        let roots = analysis::all_roots(&graph, lookup::snapshot_time(&graph, self.at).await?).await?;
        let into = folder.to_owned();
        let write = move |root: NodeId, skeleton: &Skeleton| {
            let file = AtomicFile::create(&into.join(format!("{root}.swc")))?;
            file.write_and_commit(|out| out.write_all(skeleton.swc(root).as_bytes()))
                .map(|()| skeleton.cable_length_nm())
        };
        let lengths =
            analysis::skeletons(&graph, &roots, self.skeleton.options(), write, &output.progress()).await?;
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
        let root = lookup::root_of(&graph, id, self.at).await?;
        let file = AtomicFile::create(path)?;
        let surface =
            MeshService::new(storage.mesh_cache_bytes()).mesher(&graph).await?.surface(root).await?;
        ensure!(!surface.triangles.is_empty(), "root {root} has no voxels at the scale that is meshed");
        file.write_and_commit(|out| surface.write(format, out))?;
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
        let at = lookup::snapshot_time(&graph, self.at).await?;

        let file = AtomicFile::create(path)?;
        let array = Arc::new(NpyWriter::new(file.reopen()?, bounds).with_context(|| cannot_write(path))?);
        let scale = &graph.volume().scales()[0];
        let blocks = scale.chunks_in(&bounds);
        let progress = output.progress();
        let job = |block| {
            write_roots(graph.clone(), scale.chunk_bounds(block).intersect(&bounds), at, array.clone())
        };
        in_parallel(grid_positions(blocks), job, counting(&progress, "exporting", blocks.count() as u64))
            .await?;
        drop(progress);
        file.commit()?;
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
