//! The metadata of a table, which is all that can change about it apart from its rows.

use graph::{Result, UserId};
use serde::{Deserialize, Serialize};

use crate::error::refused;

const LONGEST_TEXT: usize = 100_000;

/// Who may read or write an annotation table. It only narrows what a user's role on the graph allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Access {
    /// Only the table's owner and admins have access.
    Private,
    /// Everyone who has a role on the graph has access.
    Group,
    /// Everyone who may read or write the graph has access, even without a role.
    Public,
}

/// The metadata of an annotation table, which can be changed after the table is created.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct About {
    /// The user who created the table, or to whom it was handed over.
    pub owner: UserId,
    /// A description of what the table holds.
    pub description: String,
    /// A warning that is shown to those who query the table. It may be empty.
    pub notice: String,
    /// The address of a segmentation that shows the table's objects, such as nuclei. It may be empty.
    pub flat_segmentation_source: String,
    /// Who may read the table.
    pub readers: Access,
    /// Who may change the table's rows.
    pub writers: Access,
}

impl About {
    /// Returns empty metadata for a table that everyone may read and only its owner may write.
    pub fn new(owner: UserId) -> Self {
        Self {
            owner,
            description: String::new(),
            notice: String::new(),
            flat_segmentation_source: String::new(),
            readers: Access::Public,
            writers: Access::Private,
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        match [&self.description, &self.notice, &self.flat_segmentation_source]
            .iter()
            .all(|text| text.len() <= LONGEST_TEXT)
        {
            true => Ok(()),
            false => {
                Err(refused(format!("a table's description or notice may have at most {LONGEST_TEXT} bytes")))
            }
        }
    }
}
