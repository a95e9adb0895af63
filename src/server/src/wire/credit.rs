//! Requests and replies about who has done how much proofreading.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::enums::OperationKind;
use super::ids::ReplyId;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct ContributorsQuery {
    /// If false, do not measure what each edit added or removed, which is faster. The default is true.
    pub volumes: Option<bool>,
}

/// A user, with the numbers of their edits.
#[derive(Serialize, ToSchema)]
pub(crate) struct Contributor {
    pub user_id: u64,
    pub user_name: String,
    pub user_affiliation: String,
    pub edits: u64,
    pub merges: u64,
    pub splits: u64,
}

/// An edit that belongs to a neuron.
#[derive(Serialize, ToSchema)]
pub(crate) struct Contribution {
    pub operation_id: ReplyId,
    /// The time in seconds since 1970.
    pub timestamp: f64,
    pub user_id: u64,
    pub kind: OperationKind,
    /// The voxels that the edit added to the neuron. It is negative for a removal, and null if it was not measured.
    #[schema(required)]
    pub voxels: Option<i64>,
    /// The same amount in cubic nanometres.
    #[schema(required)]
    pub volume_nm3: Option<f64>,
}

/// Who made the edits that belong to a neuron.
#[derive(Serialize, ToSchema)]
pub(crate) struct Contributors {
    /// The user with the most edits comes first.
    pub contributors: Vec<Contributor>,
    pub edits: Vec<Contribution>,
}

/// The users of a table, ranked by their edits that have not been undone.
#[derive(Serialize, ToSchema)]
pub(crate) struct Leaderboard {
    pub users: Vec<Contributor>,
}
