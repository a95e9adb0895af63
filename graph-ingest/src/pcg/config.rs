//! Reads the keys of PyChunkedGraph's `dataset.yml` that an import needs.

use serde::Deserialize;

#[derive(Deserialize)]
#[serde(expecting = "the sections data_source and graph_config")]
pub(super) struct Config {
    pub(super) data_source: DataSource,
    pub(super) graph_config: GraphConfig,
}

#[derive(Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE", expecting = "the keys EDGES, COMPONENTS and WATERSHED")]
pub(super) struct DataSource {
    pub(super) edges: String,
    pub(super) components: String,
    pub(super) watershed: String,
    cv_mip: Option<u32>,
}

#[derive(Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE", expecting = "the key CHUNK_SIZE")]
pub(super) struct GraphConfig {
    pub(super) chunk_size: [i64; 3],
    #[serde(default = "default_spatial_bits")]
    pub(super) spatial_bits: u8,
    fanout: Option<u32>,
    layer_id_bits: Option<u32>,
}

fn default_spatial_bits() -> u8 {
    10
}

impl Config {
    /// Parses and checks the file. The error continues a sentence that starts with the file's name.
    pub(super) fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = volume::text::decode(bytes);
        let config: Self = serde_yaml_ng::from_str(&text).map_err(|error| {
            let cause: String = error.to_string().chars().take(200).collect();
            format!("is not a dataset description: {cause}")
        })?;
        let source = &config.data_source;
        let shape = &config.graph_config;
        for (key, value, only) in [
            ("CV_MIP", source.cv_mip, 0),
            ("FANOUT", shape.fanout, 2),
            ("LAYER_ID_BITS", shape.layer_id_bits, 8),
        ] {
            if let Some(value) = value.filter(|&value| value != only) {
                return Err(format!("sets {key} to {value}, but only {only} is supported"));
            }
        }
        Ok(config)
    }
}
