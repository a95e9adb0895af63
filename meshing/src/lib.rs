//! Meshes of nodes, which fit together at every time. `docs/meshes.md` explains how.

mod ahead;
mod block;
mod draco;
mod formats;
mod library;
mod march;
mod mesher;
mod nearness;
mod pieces;
mod settings;
mod shelves;
mod simplify;
mod surface;
#[cfg(test)]
mod tests;
mod topology;

pub use block::Block;
pub use formats::Format;
pub use library::Library;
pub use mesher::Mesher;
pub use settings::Settings;
pub use surface::Surface;
