//! Who sent a request, and which roles they have.

use std::sync::Arc;

use accounts::{ALL_TABLES, ANONYMOUS, Identity, Role};
use graph::UserId;

use crate::http::describe::Input;
use crate::http::error::{ApiError, Result};
use crate::http::extract::{extractor, stored};
use crate::wire::enums;
use crate::wire::error::{AuthFailure, ErrorDetails, MissingRole};

/// The sender of a request. Only this module can make one, after it has checked the request's credential.
#[derive(Clone)]
pub(crate) struct Caller {
    identity: Option<Arc<Identity>>,
    is_unrestricted: bool,
}

extractor!(Caller, |parts| Ok(stored::<Self>(parts).clone()));
impl Input for Caller {}

impl Caller {
    pub(super) fn new(identity: Option<Arc<Identity>>) -> Self {
        Self { identity, is_unrestricted: false }
    }

    /// The caller on a server without authentication, who has no account and may do everything.
    pub(super) fn unrestricted() -> Self {
        Self { identity: None, is_unrestricted: true }
    }

    pub(crate) fn identity(&self) -> Option<&Identity> {
        self.identity.as_deref()
    }

    /// Returns the identity for a route that needs a user, and so cannot work without authentication.
    pub(crate) fn logged_in(&self) -> Result<&Identity> {
        self.identity()
            .ok_or_else(|| ApiError::bad_request("this server runs with --no-auth, so nobody is logged in"))
    }

    /// Returns whether the caller is a stranger to a server that has accounts.
    pub(crate) fn is_stranger(&self) -> bool {
        !self.is_unrestricted && self.identity.is_none()
    }

    pub(crate) fn user_id(&self) -> UserId {
        self.identity().map_or(ANONYMOUS, |identity| identity.user.id)
    }

    pub(crate) fn has(&self, role: Role, table: &str) -> bool {
        self.is_unrestricted || self.identity().is_some_and(|identity| identity.role_on(table) >= Some(role))
    }

    pub(crate) fn require(&self, role: Role, table: &str) -> Result<()> {
        if self.has(role, table) { Ok(()) } else { Err(self.missing_role(role, table)) }
    }

    /// Returns the refusal for a caller who lacks a role. An empty `table` means that any one table would do.
    pub(crate) fn missing_role(&self, role: Role, table: &str) -> ApiError {
        let scope = match table {
            "" => "some table".to_owned(),
            ALL_TABLES => "all tables".to_owned(),
            _ => format!("table {table}"),
        };
        let message = if self.identity().is_some_and(|identity| identity.user.is_suspended) {
            "your account is suspended".to_owned()
        } else {
            format!("you need the role {} on {scope}, and a token that allows it", role.name())
        };
        ApiError::forbidden(message).with_details(ErrorDetails {
            error: Some(AuthFailure::MissingPermission),
            data: Some(MissingRole {
                required_permission: enums::Role(role),
                auth_dataset: table.to_owned(),
            }),
            ..ErrorDetails::default()
        })
    }
}
