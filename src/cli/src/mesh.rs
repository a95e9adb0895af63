//! `chunkedgraph mesh`

use anyhow::Result;
use graph::Shard;
use meshing::{Library, Settings};
use serde_json::json;

use crate::{Output, Storage};

#[derive(clap::Args)]
pub(crate) struct Mesh {
    /// The table
    table: String,
    /// Do only part i of n, for machines that share the work
    #[arg(long, value_name = "i/n", default_value = "1/1")]
    shard: Shard,
    /// The scale of the volume to mesh, where 0 is the finest. The table remembers it [at first: 0]
    #[arg(long, visible_alias = "mip")]
    scale: Option<usize>,
    /// How far simplification may move the surface; 0 turns it off. The table remembers it [at first: 40]
    #[arg(long, value_name = "NM")]
    max_error: Option<f32>,
    /// The highest layer that gets stitched fragments. The table remembers it [at first: below the roots, at most 6]
    #[arg(long, value_name = "LAYER")]
    max_layer: Option<u8>,
    /// Only store the settings, and leave meshes to be made when they are asked for
    #[arg(long)]
    settings_only: bool,
}

impl Mesh {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let graph = storage.table(&self.table).await?;
        let mut settings = Settings::of(&graph).await?;
        settings.scale = self.scale.unwrap_or(settings.scale);
        settings.max_error_nm = self.max_error.unwrap_or(settings.max_error_nm);
        settings.max_layer = self.max_layer.unwrap_or(settings.max_layer);
        settings.store(&graph).await?;
        let mesher = Library::new(storage.mesh_cache_bytes()).mesher(&graph).await?;
        let made =
            if self.settings_only { 0 } else { mesher.mesh_all(self.shard, &output.progress()).await? };
        output.result(
            &format!("Packed {made} new fragments of table {}.", self.table),
            &json!({"table": self.table, "fragments": made, "settings": settings}),
        );
        Ok(())
    }
}
