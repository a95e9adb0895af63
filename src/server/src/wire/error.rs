//! The body of every reply that reports a failure.

use serde::Serialize;
use utoipa::ToSchema;

use super::enums::Role;
use super::ids::ReplyIds;

/// Says why a request failed.
#[derive(Serialize, ToSchema)]
#[schema(as = Error)]
pub(crate) struct ErrorBody {
    /// The HTTP status.
    pub code: u16,
    /// The cause, in words for the user.
    pub message: String,
    /// When the request failed, in UTC.
    pub timestamp: String,
    /// How long the request took, in milliseconds.
    pub duration: f64,
    #[serde(flatten)]
    #[schema(inline)]
    pub details: ErrorDetails,
}

/// The keys that only some failures have.
#[derive(Clone, Default, Serialize, ToSchema)]
pub(crate) struct ErrorDetails {
    /// Names the reason why a caller was not let in.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub error: Option<AuthFailure>,
    /// The role that the caller lacks.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub data: Option<MissingRole>,
    /// The edit whose outcome is unknown, because the store failed during the deciding write.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub operation_id: Option<u64>,
    /// The roots that the edit would have retired, if they are not the `expected_roots`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub current_roots: Option<ReplyIds>,
}

/// The reasons why a caller is not let in. All but `foreign_origin` are those of CAVE.
#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum AuthFailure {
    NoToken,
    BadAuthHeader,
    InvalidToken,
    MissingPermission,
    ForeignOrigin,
}

/// A role that a request needs.
#[derive(Clone, Serialize, ToSchema)]
pub(crate) struct MissingRole {
    pub required_permission: Role,
    /// The table on which the role is needed. It is `*` for all tables, and empty for any one table.
    pub auth_dataset: String,
}
