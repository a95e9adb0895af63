//! Meshes a cube of labels on one thread, and prints the time and a summary for `meshing.py` to compare.
//!
//!     mesh_block FILE_OF_UINT32 SIDE MAX_ERROR_NM

use std::error::Error;
use std::time::Instant;

use chunkedgraph_meshing::Block;
use serde_json::json;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, file, side, max_error]: [String; 4] =
        Vec::from_iter(std::env::args()).try_into().map_err(|_| "give a file, a side and an error")?;
    let labels = std::fs::read(file)?.as_chunks().0.iter().map(|&label| u32::from_le_bytes(label)).collect();
    let started = Instant::now();
    let (block, found) = Block::of_labels(labels, [side.parse()?; 3], [16.0, 16.0, 40.0]);
    let surfaces = block.surfaces(max_error.parse()?);
    let seconds = started.elapsed().as_secs_f64();
    let summaries = found.iter().zip(&surfaces).map(|(label, surface)| {
        let sums =
            [0, 1, 2].map(|axis| surface.vertices.iter().map(|vertex| f64::from(vertex[axis])).sum::<f64>());
        json!([label, surface.triangles.len(), surface.vertices.len(), sums])
    });
    println!("{}", json!({"seconds": seconds, "meshes": summaries.collect::<Vec<_>>()}));
    Ok(())
}
