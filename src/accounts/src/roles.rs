//! Defines roles, the limits of a credential, and how much of a table is open to everyone.

use serde::{Deserialize, Serialize};

/// Used in place of a table's name, this means every present and future table, and also the store's accounts.
pub const ALL_TABLES: &str = "*";

/// What a user may do with a table. Each role includes the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// The user may read everything.
    View,
    /// The user may also edit and label neurons.
    Edit,
    /// The user may also give roles, roll edits back, publish neurons and make sandboxes.
    Admin,
}

impl Role {
    /// Every role with its name, from the lowest to the highest.
    pub const ALL: [(&str, Self); 3] = [("view", Self::View), ("edit", Self::Edit), ("admin", Self::Admin)];

    /// Returns the name that the API and the command line use for this role.
    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }
}

/// The scope of a credential, which is the most that it allows whatever roles its user has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Reach {
    /// The highest role that the credential can act in.
    pub role: Role,
    /// The only table on which the credential is valid, or [`ALL_TABLES`].
    pub table: String,
}

impl Reach {
    /// Returns the scope that allows everything that the user may do.
    pub fn whole() -> Self {
        Self { role: Role::Admin, table: ALL_TABLES.to_owned() }
    }

    pub(crate) fn covers(&self, table: &str) -> bool {
        self.table == ALL_TABLES || self.table == table
    }

    /// Returns whether this scope allows everything that `other` allows.
    pub fn includes(&self, other: &Self) -> bool {
        self.role >= other.role && self.covers(&other.table)
    }
}

/// How much of a table anyone may read without having a role.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Visibility {
    /// Nothing may be read.
    Private,
    /// Only the neurons that were published may be read.
    Published,
    /// Everything may be read.
    Public,
}
