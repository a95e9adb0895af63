//! Requests and replies of guided proofreading.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::enums::{Correction, CorrectionName, Verdict};
use super::ids::{Id, ReplyId, ReplyIds};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct SuggestionsQuery {
    /// Whether to suggest merges or splits.
    #[param(required = true)]
    #[param(inline)]
    pub kind: Option<CorrectionName>,
    /// Only this neuron is searched.
    pub root_id: Option<u64>,
    /// Which part of a large table is searched, counted from 0. It cannot be combined with `root_id`.
    pub block: Option<u64>,
    /// The most suggestions to list, from 1 to 10,000. The default is 20.
    pub limit: Option<usize>,
    /// If true, also list the supervoxels that each split would cut off.
    pub with_parts: Option<bool>,
    /// If true, prefer merges at which both skeletons end. This is slow.
    pub with_tips: Option<bool>,
    /// The annotation table of points in cell bodies. The default is `somas`.
    pub soma_table: Option<String>,
}

/// A supervoxel, followed by a position x, y, z in nanometres.
#[derive(Serialize, ToSchema)]
pub(crate) struct SuggestedPoint(pub (ReplyId, f64, f64, f64));

/// The body of a suggested edit: the two points of a merge, or the two sides of a split.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum SuggestedBody {
    Merge([SuggestedPoint; 2]),
    Split { sources: Vec<SuggestedPoint>, sinks: Vec<SuggestedPoint> },
}

/// The request that carries out a suggestion.
#[derive(Serialize, ToSchema)]
pub(crate) struct SuggestedEdit {
    /// Where to post the body, relative to the table's address.
    pub path: &'static str,
    pub body: SuggestedBody,
}

/// A likely error of the segmentation.
#[derive(Serialize, ToSchema)]
pub(crate) struct Suggestion {
    pub kind: Correction,
    /// A higher score means that the error is more likely.
    pub score: f64,
    /// The ends of the edge that stands for this suggestion in a decision.
    #[schema(value_type = (ReplyId, ReplyId))]
    pub supervoxel_ids: [ReplyId; 2],
    /// The two roots of a merge, or the one root of a split.
    pub root_ids: ReplyIds,
    #[schema(value_type = (f64, f64, f64))]
    pub position_nm: [f64; 3],
    /// The number of supervoxels on each side.
    #[schema(value_type = (usize, usize))]
    pub sizes: [usize; 2],
    /// The mean affinity of the contact, or null if that is not a finite number.
    #[schema(required)]
    pub affinity: Option<f64>,
    /// The area of the contact.
    pub area: u64,
    pub edit: SuggestedEdit,
    /// How many cell bodies the root holds, if the split was suggested in order to part them.
    pub somas: usize,
    /// The supervoxels that a split would cut off, if `with_parts` was set.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub part: Option<ReplyIds>,
}

/// Suggestions, with the best first.
#[derive(Serialize, ToSchema)]
pub(crate) struct Suggestions {
    pub suggestions: Vec<Suggestion>,
    /// The number of blocks that the table is searched in.
    pub blocks: u64,
}

/// An answer to a suggestion.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with a kind, two supervoxel_ids and a decision")]
pub(crate) struct NewDecision {
    pub kind: Correction,
    /// The `supervoxel_ids` of the suggestion.
    #[schema(min_items = 2, max_items = 2)]
    pub supervoxel_ids: [Id; 2],
    pub decision: Verdict,
}

/// An answer that someone has given to a suggestion.
#[derive(Serialize, ToSchema)]
pub(crate) struct Decision {
    pub kind: Correction,
    #[schema(value_type = (ReplyId, ReplyId))]
    pub supervoxel_ids: [ReplyId; 2],
    pub decision: Verdict,
    pub user_id: u64,
    pub user_name: String,
    /// The time in seconds since 1970.
    pub timestamp: f64,
}

/// All answers to suggestions, oldest first.
#[derive(Serialize, ToSchema)]
pub(crate) struct Decisions {
    pub decisions: Vec<Decision>,
}
