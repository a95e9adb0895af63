//! Neurons as commands name them: roots, files, and folders of files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use analysis::{Basis, Skeleton, Tracing};
use anyhow::{Context, Result, anyhow, bail, ensure};
use graph::{Graph, NodeId, Timestamp};

use crate::{Storage, values};

#[derive(clap::Args)]
pub(crate) struct Skeletonizing {
    /// Make skeletons from the layer-2 graph, which is quick, or from the voxels, which is fine [default: graph]
    #[arg(long, value_parser = values::one_of(Basis::NAMES))]
    basis: Option<Basis>,
    /// Leave out side branches that reach less far [default: 1.5 chunks for the graph, 300 for voxels]
    #[arg(long, value_name = "NM", value_parser = values::length)]
    reach: Option<f64>,
}

impl Skeletonizing {
    pub(crate) fn tracing(&self) -> Tracing {
        let mut tracing = Tracing::default();
        (tracing.basis, tracing.reach_nm) =
            (self.basis.unwrap_or_default(), self.reach.map(|reach| reach as f32));
        tracing
    }
}

#[derive(clap::Args)]
pub(crate) struct SwcUnit {
    /// The nanometres in a unit of the SWC files [default: as navis has noted in the file, or else 1000]
    #[arg(long, value_name = "NM", value_parser = values::length)]
    swc_unit: Option<f64>,
}

impl SwcUnit {
    pub(crate) fn read(&self, path: &Path) -> Result<Skeleton> {
        parsed(path, |bytes| Skeleton::from_swc(bytes, self.swc_unit))
    }
}

pub(crate) fn parsed<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T, String>) -> Result<T> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    parse(&bytes).map_err(|fault| anyhow!("{}: {fault}", path.display()))
}

pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
}

/// A file itself, or those of a folder that have one of the extensions, by name.
pub(crate) fn files_at(path: &Path, extensions: &[&str]) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.with_context(|| format!("cannot read {}", path.display()))?;
    let is_hidden =
        |file: &Path| file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    files.retain(|file| !is_hidden(file) && extensions.iter().any(|end| has_extension(file, end)));
    ensure!(!files.is_empty(), "{} has no .{} file", path.display(), extensions.join(" or ."));
    files.sort();
    Ok(files)
}

/// The root of a node at a time. A root stands for itself, even a retired one.
pub(crate) async fn root_of(graph: &Graph, id: u64, at: Option<Timestamp>) -> Result<NodeId> {
    let root = graph.roots(&[NodeId(id)], at.unwrap_or(Timestamp::MAX)).await?[0];
    root.with_context(|| format!("there is no node {id}{}", if at.is_some() { " at that time" } else { "" }))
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

/// Where a command's neurons come from.
#[derive(clap::Args)]
pub(crate) struct Origin {
    /// The table of the neurons that are given by id
    #[arg(long)]
    table: Option<String>,
    /// A past time: seconds since 1970, or a date and time such as 2026-01-31T12:00:00Z
    #[arg(long, value_name = "TIME", value_parser = values::time, requires = "table")]
    pub(crate) at: Option<Timestamp>,
    #[command(flatten)]
    pub(crate) skeletonizing: Skeletonizing,
    #[command(flatten)]
    pub(crate) unit: SwcUnit,
}

impl Origin {
    pub(crate) async fn graph(&self, storage: &Storage) -> Result<Option<Arc<Graph>>> {
        Ok(match &self.table {
            Some(table) => Some(storage.table(table).await?),
            None => None,
        })
    }

    /// No names stand for all roots of the table.
    pub(crate) async fn neurons(
        &self,
        graph: Option<&Arc<Graph>>,
        names: &[PathBuf],
        extensions: &[&str],
    ) -> Result<Vec<Neuron>> {
        if names.is_empty() {
            let graph = graph.context("name some neurons, or a --table for all of its roots")?;
            let roots = analysis::all_roots(graph, values::moment(graph, self.at).await?).await?;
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

/// Something for each neuron: the next of `of_roots`, or what is made of its file, on all cores.
pub(crate) fn for_each<T: Send>(
    neurons: &[Neuron],
    of_roots: Vec<T>,
    of_file: impl Fn(&Path) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    use rayon::prelude::*;
    let read = |neuron: &Neuron| if let Neuron::File(path) = neuron { Some(of_file(path)) } else { None };
    let (of_files, mut of_roots): (Vec<_>, _) =
        (neurons.par_iter().map(read).collect(), of_roots.into_iter());
    of_files.into_iter().filter_map(|made| made.or_else(|| of_roots.next().map(Ok))).collect()
}
