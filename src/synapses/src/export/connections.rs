//! Counts the synapses of every connection and every neuron in a table.

use std::path::Path;

use graph::Result;

use crate::model::{Point, Row};
use crate::storage::{Sorter, decode};

/// How many synapses and partners a neuron has. Index 0 is for its outputs, and index 1 for its inputs.
#[derive(Default)]
pub(crate) struct Degrees {
    pub(crate) synapses: [u64; 2],
    pub(crate) partners: [u64; 2],
}

/// Counts all connections of a table by sorting on disk, so that its memory does not grow with the table.
pub(crate) struct ConnectionCounter {
    pairs: Sorter,
    ends: Sorter,
}

impl ConnectionCounter {
    pub(crate) fn new(scratch: &Path) -> Result<Self> {
        Ok(Self { pairs: Sorter::new(scratch)?, ends: Sorter::new(scratch)? })
    }

    pub(crate) fn add(&mut self, row: &Row, [pre, post]: [&Point; 2]) -> Result<()> {
        self.pairs.push_encoded((row[pre.root()].id(), row[post.root()].id()), &[])
    }

    /// Calls `connection` for each connected pair of roots and then `neuron` for each root, both in ascending
    /// order.
    ///
    /// A synapse whose other end has no root counts among a neuron's synapses, but makes no connection.
    pub(crate) fn finish(
        mut self,
        mut connection: impl FnMut([u64; 2], u64) -> Result<()>,
        mut neuron: impl FnMut(u64, Degrees) -> Result<()>,
    ) -> Result<()> {
        let mut pairs = self.pairs.sorted()?;
        while let Some(((pre, post), count)) = pairs.next_count()? {
            let is_connection = pre != 0 && post != 0;
            if is_connection {
                connection([pre, post], count)?;
            }
            [(pre, 0), (post, 1)]
                .into_iter()
                .filter(|end| end.0 != 0)
                .try_for_each(|end| self.ends.push(end, &(count, is_connection)))?;
        }
        let mut ends = self.ends.sorted()?;
        let mut degrees = Degrees::default();
        while let Some(((root, side), bytes)) = ends.next()? {
            let (count, is_connection): (u64, bool) = decode(bytes)?;
            degrees.synapses[side as usize] += count;
            degrees.partners[side as usize] += u64::from(is_connection);
            if ends.next_key().is_none_or(|next| next.0 != root) {
                neuron(root, std::mem::take(&mut degrees))?;
            }
        }
        Ok(())
    }
}
