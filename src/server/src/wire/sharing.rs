//! Requests and replies about opening a table to everyone, and about sandboxes.

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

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

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct Confirmation {
    /// The name of the table, once more. Without it, nothing is deleted.
    pub confirm: Option<String>,
}

/// One of your stored viewer states.
#[derive(Serialize, ToSchema)]
pub(crate) struct OwnState {
    pub id: u64,
    /// How much of your allowance the state takes.
    pub bytes: u64,
}

/// Your stored viewer states.
#[derive(Serialize, ToSchema)]
pub(crate) struct OwnStates(pub Vec<OwnState>);
