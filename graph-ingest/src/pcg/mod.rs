//! Opens datasets in PyChunkedGraph's ingest format, which `docs/import.md` describes.

mod config;
pub(crate) mod format;

use std::path::Path;
use std::sync::Arc;

use async_trait::async_trait;
use graph::{Chunk, ChunkSource, Dataset, Layout, Result, SourceEdges};
use volume::{Files, LabelVolume, VolumeError};

use self::config::Config;

const LONGEST_LISTING: usize = 1000;

struct ChunkFiles {
    edges: Files,
    components: Files,
}

#[async_trait]
impl ChunkSource for ChunkFiles {
    async fn edges(&self, chunk: Chunk) -> Result<SourceEdges> {
        let edges_name = format::edges_name(chunk);
        let components_name = format::components_name(chunk);
        let file = self.edges.join(&edges_name).to_string();
        let components = self.components.read_decoded(&components_name).await?.unwrap_or_default();
        let missing_activity =
            components.is_empty().then(|| self.components.join(&components_name).to_string());
        let components = format::decode_components(&components)
            .map_err(|problem| VolumeError::invalid(self.components.join(&components_name), problem))?;
        let edges = match self.edges.read_decoded(&edges_name).await? {
            Some(bytes) => format::decode_edges(&bytes, &components).map(Some),
            None if components.joins_any() => Err("is missing, though its chunk has components".into()),
            None => Ok(None),
        };
        Ok(SourceEdges {
            edges: edges.map_err(|problem| VolumeError::invalid(&file, problem))?,
            file,
            missing_activity,
        })
    }
}

/// Opens a location from `dataset.yml`. A relative one starts at `base`, the folder or bucket that holds that
/// file.
fn resolve(location: &str, base: &Files) -> Result<Files> {
    let location = location.trim();
    let base_text = base.to_string();
    if !base.is_local() && !location.contains("://") && !location.starts_with(['/', '~']) {
        return Ok(base.join(location.trim_start_matches("./")));
    }
    Ok(Files::open(location, Path::new(&base_text))?)
}

/// Opens the dataset that a `dataset.yml` describes. `location` is the path or URL of that file.
///
/// # Errors
///
/// Fails if the file is missing, is not a dataset description, or has settings that are not supported. It
/// also fails if the watershed volume cannot be opened, or if the folder of edges or of components is missing
/// or has no such files.
pub async fn open_pcg_dataset(location: &str) -> Result<Dataset> {
    let (folder, name) = Files::open_parent(location)?;
    let invalid = |problem: String| VolumeError::invalid(location, problem);
    let bytes = folder.read_decoded(name).await?.ok_or_else(|| invalid("does not exist".into()))?;
    let Config { data_source: source, graph_config: shape } = Config::parse(&bytes).map_err(invalid)?;

    let edges = resolve(&source.edges, &folder)?;
    let components = resolve(&source.components, &folder)?;
    for (key, files) in [("EDGES", &edges), ("COMPONENTS", &components)] {
        if files.is_missing_folder() {
            return Err(invalid(format!("gives {files} as {key}, but there is no such folder")).into());
        }
    }
    let volume = LabelVolume::open(resolve(&source.watershed, &folder)?).await?;
    let scale = &volume.scales()[0];
    let layout = Layout::new(scale.bounds(), scale.resolution, shape.chunk_size, shape.spatial_bits)
        .map_err(|error| invalid(format!("has a CHUNK_SIZE or SPATIAL_BITS that cannot be used: {error}")))?;
    // A missing file counts as an empty chunk, so a wrong folder would silently give a graph without edges.
    for (key, files, prefix) in [("EDGES", &edges, "edges_"), ("COMPONENTS", &components, "components_")] {
        // The check passes if the listing fails, as on a web server, or is cut short before the files we look
        // for.
        if files.list(LONGEST_LISTING).await.is_ok_and(|names| {
            names.len() < LONGEST_LISTING && !names.iter().any(|name| name.starts_with(prefix))
        }) {
            return Err(
                invalid(format!("gives {files} as {key}, but no file there is named {prefix}X_Y_Z")).into()
            );
        }
    }
    let origin = format!("{edges} {components} {}", volume.files());
    Ok(Dataset::new(layout, volume, Arc::new(ChunkFiles { edges, components }), origin))
}
