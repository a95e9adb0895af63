//! What is stored about nodes, edges and operations, and how it is loaded and cached.

pub(crate) mod chunk_index;
mod edge_files;
pub(crate) mod known_edges;
pub(crate) mod nodes;
pub(crate) mod operations;
pub(crate) mod parents;
mod places;
pub(crate) mod root_state;
