//! Degrees of trust.

use serde::{Deserialize, Serialize};

/// Stands for every table, present and future, and for the store's accounts.
pub const ALL_TABLES: &str = "*";

/// Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// Read everything.
    View,
    /// Edit and label.
    Edit,
    /// Give roles, roll back, publish and fork.
    Admin,
}

impl Role {
    /// Each with its name.
    pub const ALL: [(&str, Self); 3] = [("view", Self::View), ("edit", Self::Edit), ("admin", Self::Admin)];

    /// Its name.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

/// The most that a credential allows, whatever roles its user has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reach {
    /// The highest role.
    pub role: Role,
    /// The only table, or [`ALL_TABLES`].
    pub table: String,
}

impl Reach {
    /// All that the user may do.
    pub fn whole() -> Self {
        Self { role: Role::Admin, table: ALL_TABLES.to_owned() }
    }

    pub(crate) fn covers(&self, table: &str) -> bool {
        self.table == ALL_TABLES || self.table == table
    }

    /// Whether it allows all that `other` does.
    pub fn includes(&self, other: &Self) -> bool {
        self.role >= other.role && self.covers(&other.table)
    }
}

/// What of a table anyone may read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Visibility {
    /// Nothing.
    Private,
    /// The neurons that were published.
    Published,
    /// Everything.
    Public,
}
