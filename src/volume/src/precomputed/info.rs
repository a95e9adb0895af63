//! Reads and writes the `info` file that describes a precomputed volume.

use serde::Deserialize;
use serde_json::{Value, json};

use super::compressed::BLOCK_SIZE;
use super::scale::Scale;
use crate::{Files, Number, Resolution, Result, VolumeError, VoxelBox};

#[derive(Deserialize)]
pub(crate) struct Info {
    pub(crate) data_type: String,
    pub(crate) num_channels: usize,
    pub(crate) scales: Vec<Scale>,
}

impl Info {
    pub(crate) async fn read(files: &Files) -> Result<Value> {
        let invalid = |problem: String| VolumeError::invalid(files.join("info"), problem);
        let bytes = files.read_decoded("info").await?.ok_or_else(|| invalid("does not exist".into()))?;
        let text = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes);
        serde_json::from_slice(text).map_err(|error| invalid(format!("is not JSON: {error}")))
    }

    /// Checks the content of an `info` file. The error continues a sentence that starts with the file's name.
    pub(crate) fn parse(info: &Value) -> std::result::Result<Self, String> {
        let parsed =
            Self::deserialize(info).map_err(|error| format!("does not describe a volume: {error}"))?;
        let no_scales = parsed.scales.is_empty().then_some("no scales");
        match no_scales.or_else(|| parsed.scales.iter().find_map(Scale::fault)) {
            Some(fault) => Err(format!("has {fault}")),
            None => Ok(parsed),
        }
    }

    /// Makes the `info` file of a new volume. A volume of uint64 is a segmentation, and any other is an
    /// image.
    pub(crate) fn describe(
        number: Number,
        channels: usize,
        scales: &[(VoxelBox, Resolution)],
        chunk_size: [i64; 3],
    ) -> Value {
        let is_labels = number == Number::Unsigned(8);
        let describe = |(bounds, Resolution(sizes)): &(VoxelBox, Resolution)| {
            let mut scale = json!({
                "key": sizes.map(|size| size.to_string()).join("_"),
                "resolution": sizes.map(|size| if size.fract() == 0.0 { json!(size as i64) } else { json!(size) }),
                "size": bounds.shape(), "voxel_offset": bounds.min, "chunk_sizes": [chunk_size], "encoding": "raw",
            });
            if is_labels {
                scale["encoding"] = "compressed_segmentation".into();
                scale["compressed_segmentation_block_size"] = json!(BLOCK_SIZE);
            }
            scale
        };
        json!({
            "type": if is_labels { "segmentation" } else { "image" },
            "data_type": number.to_string(),
            "num_channels": channels,
            "scales": scales.iter().map(describe).collect::<Vec<_>>(),
        })
    }
}
