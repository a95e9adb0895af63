//! Requests and replies about when roots lived, and which came from which.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::common::Empty;
use super::ids::{ReplyId, ReplyIds};
use super::parameters::Time;

/// Whether each node was a current root.
#[derive(Serialize, ToSchema)]
pub(crate) struct IsLatest {
    pub is_latest: Vec<bool>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct RootTimesQuery {
    /// With `latest`, no time in the reply is later than this one.
    #[param(inline)]
    pub timestamp: Option<Time>,
    /// If true, give the times at which the roots were retired, in place of their births.
    pub latest: Option<bool>,
}

/// When each root was born or retired.
#[derive(Serialize, ToSchema)]
pub(crate) struct RootTimes {
    /// The times in seconds since 1970.
    pub timestamp: Vec<f64>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct BirthSpanQuery {
    /// The start of the span.
    #[param(inline)]
    pub start_timestamp: Option<Time>,
    /// The end of the span.
    #[param(inline)]
    pub end_timestamp: Option<Time>,
}

/// The nodes that were born in the span.
#[derive(Serialize, ToSchema)]
pub(crate) struct ValidNodes {
    pub valid_roots: ReplyIds,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct LineageQuery {
    /// The start of the span. The default is the import.
    #[param(inline)]
    pub timestamp_past: Option<Time>,
    /// The end of the span. The default is the present.
    #[param(inline)]
    pub timestamp_future: Option<Time>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct DeltaQuery {
    /// The start of the span.
    #[param(inline)]
    pub timestamp_past: Time,
    /// The end of the span. The default is the present.
    #[param(inline)]
    pub timestamp_future: Option<Time>,
}

/// The ancestors and descendants of some roots, in the node-link format of NetworkX.
#[derive(Serialize, ToSchema)]
pub(crate) struct LineageGraph {
    pub directed: bool,
    pub multigraph: bool,
    pub graph: Empty,
    pub nodes: Vec<LineageNode>,
    pub links: Vec<LineageLink>,
}

/// A root in a lineage graph.
#[derive(Serialize, ToSchema)]
pub(crate) struct LineageNode {
    pub id: ReplyId,
    /// When the root was born, in seconds since 1970.
    pub timestamp: f64,
    /// The operation that retired the root. A current root has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub operation_id: Option<ReplyId>,
}

/// Says that an edit made the root `target` from the root `source`.
#[derive(Serialize, ToSchema)]
pub(crate) struct LineageLink {
    pub source: ReplyId,
    pub target: ReplyId,
}

/// What some roots were at a past time.
#[derive(Serialize, ToSchema)]
pub(crate) struct PastIdMapping {
    /// The ancestors of each root at the past time.
    pub past_id_map: IndexMap<String, ReplyIds>,
    /// For each ancestor that has only been merged since, the root that it became.
    pub future_id_map: IndexMap<String, ReplyId>,
}

/// The roots that the edits of a span retired and made.
#[derive(Serialize, ToSchema)]
pub(crate) struct DeltaRoots {
    pub old_roots: ReplyIds,
    pub new_roots: ReplyIds,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct DelimiterQuery {
    /// The text between the date and the time. The default is a space.
    pub delimiter: Option<String>,
}

/// A time as text.
#[derive(Serialize, ToSchema)]
pub(crate) struct IsoTime {
    /// The time in UTC, such as `2026-01-31 12:00:00.000000+00:00`.
    pub iso: String,
}
