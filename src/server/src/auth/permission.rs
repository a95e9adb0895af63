//! The permissions that routes declare.

use accounts::Role;

/// Who may use a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Permission {
    Anyone,
    /// Any user who is not suspended.
    User,
    /// A user who has a role on some table.
    Member,
    /// Those who have `View`, and anyone if the table has published neurons.
    Describe,
    /// Those who have `View`, and anyone if the node in the path is published.
    ViewNode,
    /// A user who has the role `view` on the table in the path, and anyone if that table is public.
    View,
    /// A user who has the role `edit` on the table in the path.
    Edit,
    /// An admin of the table in the path.
    Admin,
    /// An admin of some table. The handler checks that it is the right one.
    AnyAdmin,
    /// An admin of all tables.
    SiteAdmin,
}

impl Permission {
    pub(super) fn role(self) -> Role {
        match self {
            Self::Edit => Role::Edit,
            Self::Admin | Self::AnyAdmin | Self::SiteAdmin => Role::Admin,
            _ => Role::View,
        }
    }

    /// The method cannot tell this, because some routes that only read take their input by POST.
    pub(crate) fn only_reads(self) -> bool {
        matches!(self, Self::Describe | Self::ViewNode | Self::View)
    }
}
