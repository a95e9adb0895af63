//! Requests and replies about opening a table to everyone, and about sandboxes.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::enums::Visibility;

/// Says what anyone may read of a table: nothing, its published neurons, or everything.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(expecting = "an object with a visibility")]
pub(crate) struct TableVisibility {
    pub visibility: Visibility,
}

/// The sandbox to make.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with a name")]
pub(crate) struct NewSandbox {
    pub name: String,
}

/// A sandbox that was made.
#[derive(Serialize, ToSchema)]
pub(crate) struct Sandbox {
    pub table: String,
    /// The moment of the original table from which the sandbox starts, in seconds since 1970.
    pub timestamp: f64,
}
