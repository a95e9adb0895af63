//! `chunkedgraph mesh` stores a table's mesh settings, and makes its meshes ahead of time.

use anyhow::Result;
use graph::Shard;
use meshing::{MeshService, Settings};
use serde_json::json;

use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Mesh {
    /// The name of the table to mesh
    table: String,
    /// Do only part i of n, to split the work among several machines
    #[arg(long, value_name = "i/n", default_value = "1/1")]
    shard: Shard,
    /// The scale (mip level) of the volume to mesh, where 0 is the finest. It is saved with the table
    /// [initially: 0]
    #[arg(long, visible_alias = "mip")]
    scale: Option<usize>,
    /// How many nanometres simplification may move the surface. 0 turns simplification off. It is saved with
    /// the table [initially: 40]
    #[arg(long, value_name = "NM")]
    max_error: Option<f32>,
    /// The highest graph layer whose nodes get meshes stitched from their children's. It is saved with the
    /// table [initially: the layer below the roots, at most 6]
    #[arg(long, value_name = "LAYER")]
    max_layer: Option<u8>,
    /// Only save the settings. Each mesh is then made when a viewer first asks for it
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
        let mesher = MeshService::new(storage.mesh_cache_bytes()).mesher(&graph).await?;
        let made =
            if self.settings_only { 0 } else { mesher.mesh_all(self.shard, &output.progress()).await? };
        output.result(
            &format!("Packed {made} new fragments of table {}.", self.table),
            &json!({"table": self.table, "fragments": made, "settings": settings}),
        );
        Ok(())
    }
}
