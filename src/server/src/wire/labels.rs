//! Requests and replies about the status, the cell type and the notes of neurons.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::enums::LabelKind;
use super::ids::ReplyId;
use super::parameters::Time;
use super::points::Point;

#[derive(Deserialize)]
pub(crate) struct LabelPath {
    pub label: u64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct LabelsQuery {
    /// The moment to look at. The default is the present.
    #[param(inline)]
    pub timestamp: Option<Time>,
    /// Only labels of this kind are listed.
    #[param(inline)]
    pub kind: Option<LabelKind>,
    /// Only labels with exactly this text are listed.
    pub text: Option<String>,
}

/// A label to anchor at a point.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with a point, a kind and a text")]
pub(crate) struct NewLabel {
    pub point: Point,
    #[schema(value_type = LabelKind)]
    pub kind: String,
    /// From 1 to 10,000 characters. A status must be `in_progress` or `proofread`.
    pub text: String,
}

/// A label. It stays with its supervoxel through every edit.
#[derive(Serialize, ToSchema)]
pub(crate) struct Label {
    pub id: ReplyId,
    #[schema(value_type = LabelKind)]
    #[schema(required)]
    pub kind: Option<&'static str>,
    pub text: String,
    /// The root of the label's supervoxel.
    pub root_id: ReplyId,
    pub supervoxel_id: ReplyId,
    /// The voxel that was clicked.
    #[schema(value_type = (i64, i64, i64))]
    pub position: [i64; 3],
    pub user_id: u64,
    pub user_name: String,
    /// When the label was made, in seconds since 1970.
    pub timestamp: f64,
}

/// The id of a label.
#[derive(Serialize, ToSchema)]
pub(crate) struct LabelId {
    pub id: ReplyId,
}

/// The label that was made. If the store failed after it was saved, there is only its id.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
pub(crate) enum AddedLabel {
    Whole(Label),
    OnlyId(OnlyLabelId),
}

/// The id of a label that could not be described.
#[derive(Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct OnlyLabelId {
    pub id: ReplyId,
}

/// The labels of one neuron, oldest first.
#[derive(Serialize, ToSchema)]
pub(crate) struct NeuronLabels {
    /// The text of the newest status label.
    #[schema(required)]
    pub status: Option<String>,
    /// The text of the newest cell type label.
    #[schema(required)]
    pub cell_type: Option<String>,
    pub labels: Vec<Label>,
}

/// The labels of a table.
#[derive(Serialize, ToSchema)]
pub(crate) struct TableLabels {
    pub labels: Vec<Label>,
}
