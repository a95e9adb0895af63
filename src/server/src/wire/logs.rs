//! Requests and replies of the change logs that PyChunkedGraph's clients read.
//!
//! The tables and the details of operations write ids as numbers, whatever the request asked for.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::enums::OperationKind;
use super::ids::{ReplyId, ReplyIds};
use super::parameters::{IdList, Time};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct FilteredQuery {
    /// If true, only the edits that belong to the neuron count. The default is true for tables, and false for `change_log`.
    pub filtered: Option<bool>,
}

/// The edits among a root's ancestors, oldest first. Each column maps row numbers to cells, as pandas reads it.
#[derive(Serialize, ToSchema)]
pub(crate) struct ChangeTable {
    pub operation_id: IndexMap<String, u64>,
    /// The times in milliseconds since 1970.
    pub timestamp: IndexMap<String, u64>,
    pub user_id: IndexMap<String, String>,
    pub before_root_ids: IndexMap<String, Vec<u64>>,
    pub after_root_ids: IndexMap<String, Vec<u64>>,
    pub is_merge: IndexMap<String, bool>,
    /// This column is there only with `filtered=false`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub in_neuron: Option<IndexMap<String, bool>>,
    /// This column is there only with `filtered=false`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub is_relevant: Option<IndexMap<String, bool>>,
    pub user_name: IndexMap<String, String>,
    pub user_affiliation: IndexMap<String, String>,
}

/// The `ChangeTable` of each root, as a string that holds its JSON.
#[derive(Serialize, ToSchema)]
pub(crate) struct ChangeTables(pub IndexMap<String, String>);

/// The numbers of splits and merges.
#[derive(Default, Serialize, ToSchema)]
pub(crate) struct EditCounts {
    pub n_splits: usize,
    pub n_mergers: usize,
}

/// A summary of the edits among a root's ancestors.
#[derive(Serialize, ToSchema)]
pub(crate) struct ChangeSummary {
    #[serde(flatten)]
    pub total: EditCounts,
    /// The counts of each user, by their id.
    pub user_info: IndexMap<String, EditCounts>,
    pub operations_ids: ReplyIds,
    /// The roots that those operations retired.
    pub past_ids: ReplyIds,
}

/// The merges among a root's ancestors. The two lists are parallel.
#[derive(Serialize, ToSchema)]
pub(crate) struct MergeLog {
    /// For each merge, a list that holds the pair of clicked supervoxels.
    pub merge_edges: Vec<[[ReplyId; 2]; 1]>,
    /// For each merge, two lists that each hold one clicked voxel.
    pub merge_edge_coords: Vec<[[[i64; 3]; 1]; 2]>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct DetailsQuery {
    /// The operations to describe. Those that do not exist are left out.
    #[param(inline)]
    pub operation_ids: IdList,
}

/// Who made an edit, when, where, and which edges it changed. The first keys depend on its kind.
#[derive(Default, Serialize, ToSchema)]
pub(crate) struct OperationDetails {
    /// The supervoxels on the source side of a split.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub source_ids: Option<Vec<u64>>,
    /// The supervoxels on the sink side of a split.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub sink_ids: Option<Vec<u64>>,
    /// The voxels that were clicked on the first side of a merge or a split.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub source_coords: Option<Vec<[i64; 3]>>,
    /// The voxels that were clicked on the second side of a merge or a split.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub sink_coords: Option<Vec<[i64; 3]>>,
    /// How far beyond its points a split looked, in voxels.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub bb_offset: Option<[i64; 3]>,
    /// The operation that an undo took back.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub undo_operation_id: Option<u64>,
    /// The operation that a redo applied again.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub redo_operation_id: Option<u64>,
    /// The operations that a rollback took back.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub undo_operation_ids: Option<Vec<u64>>,
    /// The supervoxels that were clicked in a batch.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub clicked_ids: Option<Vec<u64>>,
    /// The voxels that were clicked in a batch.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub clicked_coords: Option<Vec<[i64; 3]>>,
    /// The user's id.
    pub user: String,
    pub timestamp: String,
    /// The roots that the operation made.
    pub roots: Vec<u64>,
    /// The roots that the operation retired.
    pub old_roots: Vec<u64>,
    pub kind: OperationKind,
    /// This is always 0, for success, because a refused edit is in no log.
    pub operation_status: u8,
    /// For a merge this is only the clicked pair, as PyChunkedGraph's clients expect.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub added_edges: Option<Vec<[u64; 2]>>,
    /// All edges that the operation made active.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub activated_edges: Option<Vec<[u64; 2]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub removed_edges: Option<Vec<[u64; 2]>>,
}

/// The details of each operation, by its id.
#[derive(Serialize, ToSchema)]
pub(crate) struct DetailsByOperation(pub IndexMap<String, OperationDetails>);

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct UserOperationsQuery {
    /// The user whose edits are listed. The default is the caller.
    pub user_id: Option<u64>,
    /// If true, also list undos, redos and the edits that were undone.
    pub include_undone: Option<bool>,
}

/// A user's edits, oldest first. Each column maps row numbers to cells, as pandas reads it.
#[derive(Serialize, ToSchema)]
pub(crate) struct UserOperations {
    pub operation_id: IndexMap<String, u64>,
    /// The times in milliseconds since 1970.
    pub timestamp: IndexMap<String, u64>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct RecentQuery {
    /// The start of the span. The default is the import.
    #[param(inline)]
    pub timestamp: Option<Time>,
    /// The end of the span. The default is the present.
    #[param(inline)]
    pub timestamp_end: Option<Time>,
}

/// All edits of a span, oldest first. Each column maps row numbers to cells, as pandas reads it.
#[derive(Serialize, ToSchema)]
pub(crate) struct RecentOperations {
    pub operation_id: IndexMap<String, u64>,
    /// The times in milliseconds since 1970.
    pub timestamp: IndexMap<String, u64>,
    pub user_id: IndexMap<String, String>,
    pub is_merge: IndexMap<String, bool>,
}
