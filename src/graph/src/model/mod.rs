//! The graph's values and algorithms. Nothing here reads or writes a store or a file.

mod click;
mod counts;
mod cut;
mod edge;
mod editor;
mod flow;
mod in_force;
mod layout;
mod life;
mod node;
mod operation;
mod plan;
mod rebuild;
mod redating;
mod region;
mod root_queues;

pub(crate) use click::supervoxels_of;
pub use click::{Click, Point};
pub use counts::Counts;
pub(crate) use cut::Cut;
pub(crate) use edge::ends_of;
pub use edge::{Edge, KnownEdge};
pub use editor::{Editor, RequestKey};
pub(crate) use in_force::{clicked_edits_in_force, rolled_back, without_reversed};
pub use layout::{Chunk, Layout};
pub use life::Life;
pub(crate) use node::{
    Body, CrossChunkEdge, L2Node, Node, ParentNode, ParentPointer, Parents, pointers_above, top,
};
pub use operation::{Action, Event, Operation};
pub(crate) use plan::EditPlan;
pub(crate) use rebuild::{Rebuilt, rebuild};
pub use redating::Redating;
pub(crate) use region::{DraftNodes, Region};
pub use root_queues::QueuePlace;
pub(crate) use root_queues::RootQueues;
