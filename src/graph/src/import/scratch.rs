//! What the jobs of a build leave for one another.

use serde::Serialize;
use serde::de::DeserializeOwned;
use store::{Cell, Key, RowWrite, Timestamp};

use super::{Build, Pass};
use crate::catalog::Stage;
use crate::keys::{Kind, VALUE};
use crate::{Chunk, Error, Result, record};

/// A note of the top layers can outgrow a cell, so it is cut into rows of this size.
const PAGE_BYTES: usize = 32 << 20;

#[derive(Clone, Copy)]
pub(super) enum Note {
    /// The edges that other chunks list into this one, a column for each.
    Inbox,
    Frontier,
    /// The steps to the nodes that were made in this chunk.
    OwnSteps,
    /// The steps above its frontier.
    OuterSteps,
    Done(Pass),
}

impl Build {
    pub(super) fn note_key(&self, note: Note, chunk: Chunk) -> Key {
        let tag = match note {
            Note::Inbox => 0,
            Note::Frontier => 1,
            Note::OwnSteps => 2,
            Note::OuterSteps => 3,
            Note::Done(pass) => 4 + pass as u8,
        };
        [self.graph.keys.row(Kind::Scratch, self.graph.layout().chunk_id(chunk)), vec![tag]].concat()
    }

    fn page_key(&self, note: Note, chunk: Chunk, page: usize) -> Key {
        [&self.note_key(note, chunk)[..], &(page as u32).to_be_bytes()].concat()
    }

    /// The last page is the one that is not full.
    pub(super) fn note_rows(&self, note: Note, chunk: Chunk, value: &impl Serialize) -> Vec<RowWrite> {
        let bytes = record::encode(&self.note_key(note, chunk), value);
        let row = |page| {
            let value = bytes.slice(page * PAGE_BYTES..bytes.len().min((page + 1) * PAGE_BYTES));
            RowWrite::set(
                self.page_key(note, chunk, page),
                [Cell { column: VALUE.into(), time: Timestamp::ZERO, value }],
            )
        };
        (0..=bytes.len() / PAGE_BYTES).map(row).collect()
    }

    pub(super) async fn read_note<T: DeserializeOwned>(&self, note: Note, chunk: Chunk) -> Result<Option<T>> {
        let mut bytes = Vec::new();
        for page in 0.. {
            let row = self.graph.store().read_row(self.page_key(note, chunk, page)).await?;
            let Some(cell) = row.get(VALUE) else { return Ok(None) };
            bytes.extend_from_slice(&cell.value);
            if cell.value.len() < PAGE_BYTES {
                break;
            }
        }
        record::decode(&self.note_key(note, chunk), &bytes).map(Some)
    }

    /// Call after reading notes. Another process that finishes the same build deletes them.
    pub(super) async fn ensure_notes_were_whole(&self) -> Result<()> {
        match self.graph.env.entry(self.graph.name()).await? {
            Some(table) if table.id == self.graph.table.id && table.stage == Stage::Building => Ok(()),
            _ => Err(Error::Refused(format!(
                "another process has finished or replaced table {}",
                self.graph.name()
            ))),
        }
    }
}
