//! Turns an image, affinities or labels into a table. `docs/ingest.md` describes the stages.
//!
//! [`Ingest`] is the entry. It opens the `inputs` and makes a `plan`, which is a list of steps, and the `runner`
//! runs them. The other modules each hold the data and the jobs of one kind of step.

mod agglomeration_table;
mod agglomerator;
mod attempt;
mod cutter;
mod edges;
mod flooding;
mod frames;
mod images;
mod ingest;
mod inputs;
mod jobs;
mod mask;
mod options;
mod plan;
mod region_graph;
mod repaired;
mod runner;
mod somas;
mod step;
mod supervoxels;
mod tissue;
mod values;

pub use self::ingest::Ingest;
pub use self::options::{IngestOptions, Stage, Start};
pub use self::runner::Outcome;
