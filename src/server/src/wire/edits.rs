//! Requests and replies of merge, split, batch, undo, redo and rollback.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::ids::{Id, ReplyId, ReplyIds, at_most};
use super::parameters::IdList;
use super::points::Points;

const MOST_STEPS: usize = 10_000;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct EditQuery {
    /// If the edit would retire any other root, it is refused with status 409 and `current_roots`.
    #[param(inline)]
    pub expected_roots: Option<IdList>,
    /// If false, the new roots are not meshed until someone asks for their meshes. The default is true.
    pub remesh: Option<bool>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct MergeQuery {
    /// How many chunks apart the two points of a merge may be. The default is 3.
    pub chebyshev_distance: Option<u64>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct AdminMergeQuery {
    /// If true, the two points may already belong to one root.
    pub allow_same_segment_merge: Option<bool>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct SplitQuery {
    /// If false, each source and the sink at the same index name one edge to remove. The default is true.
    pub mincut: Option<bool>,
}

/// The points on the two sides of a split.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with sources and sinks")]
pub(crate) struct Sides {
    pub sources: Points,
    pub sinks: Points,
}

/// One edit of a batch.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BatchStep {
    Merge(Points),
    Split(Sides),
}

/// Merges and splits that are applied as one operation.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with edits")]
pub(crate) struct Batch {
    /// At most 10,000 edits, in the order in which they are applied.
    #[serde(deserialize_with = "at_most::<MOST_STEPS, _, _>")]
    pub edits: Vec<BatchStep>,
}

/// The operation to undo or to redo.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with an operation_id")]
pub(crate) struct OperationChoice {
    pub operation_id: Id,
}

/// The outcome of an edit.
#[derive(Serialize, ToSchema)]
pub(crate) struct EditOutcome {
    /// The new operation, or null if there was nothing to change.
    #[schema(required)]
    pub operation_id: Option<ReplyId>,
    pub new_root_ids: ReplyIds,
}

/// What a split would do.
#[derive(Serialize, ToSchema)]
pub(crate) struct SplitPreview {
    /// The supervoxels of the source side, of the sink side, and of any other component in the box.
    pub supervoxel_connected_components: Vec<ReplyIds>,
    /// Whether the split would be refused, because it frees only the paths between the points of one side.
    pub illegal_split: bool,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct RollbackQuery {
    /// The user whose edits are taken back.
    pub user_id: u64,
    /// The edits that shall stay.
    #[param(inline)]
    pub skip_operation_ids: Option<IdList>,
    /// If true, the reply says what would be taken back, and nothing is changed.
    pub dry_run: Option<bool>,
}

/// The outcome of a rollback.
#[derive(Serialize, ToSchema)]
pub(crate) struct RollbackOutcome {
    /// The edits that were taken back.
    pub operation_id: Vec<u64>,
    /// The time of each of those edits, in milliseconds since 1970.
    pub timestamp: Vec<u64>,
    /// The edits that could not be taken back, each with the reason.
    pub refused: IndexMap<String, String>,
    pub rollback: EditOutcome,
}
