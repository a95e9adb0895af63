//! The flags and arguments that name neurons, as ids in a table, as files, or as folders of files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use analysis::{Basis, Skeleton, SkeletonOptions};
use anyhow::{Context, Result, bail};
use graph::{Graph, NodeId, Timestamp};
use rayon::prelude::*;

use super::values;
use crate::input_files::{files_at, parse_file};
use crate::lookup::{self, root_of};
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct SkeletonFlags {
    /// What to make skeletons from: graph is quick and gives about one vertex per chunk, and voxels is slower
    /// but detailed [default: graph]
    #[arg(long, value_parser = values::one_of(Basis::NAMES))]
    basis: Option<Basis>,
    /// Leave out side branches that reach less than this many nanometres [default: 1.5 chunk sides with
    /// --basis graph, 300 with voxels]
    #[arg(long, value_name = "NM", value_parser = values::length)]
    reach: Option<f64>,
}

impl SkeletonFlags {
    pub(crate) fn options(&self) -> SkeletonOptions {
        let mut options = SkeletonOptions::default();
        options.basis = self.basis.unwrap_or_default();
        options.reach_nm = self.reach.map(|reach| reach as f32);
        options
    }
}

#[derive(clap::Args)]
pub(crate) struct SwcUnit {
    /// The size of the SWC files' unit, in nanometres [default: the unit that navis has noted in the file, or
    /// else 1000]
    #[arg(long, value_name = "NM", value_parser = values::length)]
    swc_unit: Option<f64>,
}

impl SwcUnit {
    pub(crate) fn read(&self, path: &Path) -> Result<Skeleton> {
        parse_file(path, |bytes| Skeleton::from_swc(bytes, self.swc_unit))
    }
}

pub(crate) enum Neuron {
    Root(NodeId),
    File(PathBuf),
}

impl Neuron {
    pub(crate) fn name(&self) -> String {
        match self {
            Self::Root(root) => root.to_string(),
            Self::File(path) => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        }
    }
}

/// The flags that say where a command's neurons come from, and how their skeletons are made or read.
#[derive(clap::Args)]
pub(crate) struct NeuronSource {
    /// The table in which to look up neurons that are given by id
    #[arg(long)]
    table: Option<String>,
    /// Use the table as it was at this time: seconds since 1970, or a date and time such as
    /// 2026-01-31T12:00:00Z [default: now]
    #[arg(long, value_name = "TIME", value_parser = values::time, requires = "table")]
    at: Option<Timestamp>,
    #[command(flatten)]
    skeleton: SkeletonFlags,
    #[command(flatten)]
    unit: SwcUnit,
}

impl NeuronSource {
    pub(crate) fn skeleton_options(&self) -> SkeletonOptions {
        self.skeleton.options()
    }

    pub(crate) fn read_swc(&self, path: &Path) -> Result<Skeleton> {
        self.unit.read(path)
    }

    pub(crate) async fn snapshot_time(&self, graph: &Graph) -> Result<Timestamp> {
        lookup::snapshot_time(graph, self.at).await
    }

    /// Opens the table, if one was given.
    pub(crate) async fn graph(&self, storage: &Storage) -> Result<Option<Arc<Graph>>> {
        Ok(match &self.table {
            Some(table) => Some(storage.table(table).await?),
            None => None,
        })
    }

    /// Resolves ids, files and folders to neurons. An empty list means all roots of the table.
    pub(crate) async fn neurons(
        &self,
        graph: Option<&Arc<Graph>>,
        names: &[PathBuf],
        extensions: &[&str],
    ) -> Result<Vec<Neuron>> {
        if names.is_empty() {
            let graph = graph.context("name some neurons, or a --table for all of its roots")?;
            let roots = analysis::all_roots(graph, self.snapshot_time(graph).await?).await?;
            return Ok(roots.into_iter().map(Neuron::Root).collect());
        }
        let mut neurons = Vec::new();
        for name in names {
            match (name.to_str().and_then(|name| name.trim_end_matches(',').parse().ok()), graph) {
                (Some(id), Some(graph)) => neurons.push(Neuron::Root(root_of(graph, id, self.at).await?)),
                (Some(id), None) if !name.exists() => {
                    bail!("{id} is not a file: if it is a root, give its --table")
                }
                _ => neurons.extend(files_at(name, extensions)?.into_iter().map(Neuron::File)),
            }
        }
        Ok(neurons)
    }
}

pub(crate) fn roots_among(neurons: &[Neuron]) -> Vec<NodeId> {
    neurons
        .iter()
        .filter_map(|neuron| if let Neuron::Root(root) = neuron { Some(*root) } else { None })
        .collect()
}

/// Returns one value for each neuron, in order.
///
/// `of_roots` already holds the values for the roots, in the order of [`roots_among`]. The values for files
/// are made by `of_file`, on all cores.
pub(crate) fn map_neurons<T: Send>(
    neurons: &[Neuron],
    of_roots: Vec<T>,
    of_file: impl Fn(&Path) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let read = |neuron: &Neuron| if let Neuron::File(path) = neuron { Some(of_file(path)) } else { None };
    let of_files: Vec<_> = neurons.par_iter().map(read).collect();
    let mut of_roots = of_roots.into_iter();
    of_files.into_iter().filter_map(|made| made.or_else(|| of_roots.next().map(Ok))).collect()
}
