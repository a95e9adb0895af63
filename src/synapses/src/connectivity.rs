//! Who connects to whom, and how strongly. Root 0 is no neuron, and is left out.

use std::cmp::Reverse;
use std::path::Path;

use foldhash::HashMap;
use graph::{NodeId, Result};

use crate::definition::Point;
use crate::filter::Condition;
use crate::refused;
use crate::sorter::{Sorter, decode};
use crate::value::Row;
use crate::view::{Table, View};

/// One end of a synapse.
#[derive(Clone, Copy, Debug)]
pub enum Side {
    /// The sending one.
    Pre,
    /// The receiving one.
    Post,
}

impl Table {
    pub(crate) fn sides(&self) -> Result<[&Point; 2]> {
        self.definition.sides().ok_or_else(|| refused(format!("{} is not a table of synapses", self.name())))
    }
}

pub(crate) fn pair_in(row: &Row, sides: [&Point; 2]) -> Option<[u64; 2]> {
    Some(sides.map(|side| row[side.root()].id())).filter(|pair| !pair.contains(&0))
}

impl View {
    pub(crate) async fn ensure_roots(&self, roots: &[NodeId]) -> Result<()> {
        match self.absent_among(roots).await?.first() {
            Some(root) => Err(refused(format!(
                "{root} is not a root at that time: give the current root, or a time at which it lived"
            ))),
            None => Ok(()),
        }
    }

    async fn counts(&self, table: &Table, roots: &[NodeId], on: &[Side]) -> Result<HashMap<[u64; 2], u64>> {
        self.ensure_roots(roots).await?;
        let sides = table.sides()?;
        let mut counts = HashMap::default();
        let conditions = on
            .iter()
            .map(|&side| Condition::among(sides[side as usize].root(), roots.iter().map(|root| root.0)));
        let mut cursor = self.cursor(table, conditions.collect()).await?;
        while let Some(rows) = cursor.next().await? {
            rows.iter()
                .filter_map(|row| pair_in(row, sides))
                .for_each(|pair| *counts.entry(pair).or_default() += 1);
        }
        Ok(counts)
    }

    /// The other ends of the synapses that have `root` on that side, with their numbers, most first.
    pub async fn partners(&self, table: &Table, root: NodeId, side: Side) -> Result<Vec<(NodeId, u64)>> {
        let mut partners = Vec::from_iter(
            self.counts(table, &[root], &[side])
                .await?
                .into_iter()
                .map(|(pair, count)| (NodeId(pair[1 - side as usize]), count)),
        );
        partners.sort_unstable_by_key(|&(partner, count)| (Reverse(count), partner));
        Ok(partners)
    }

    /// A row for each sending root, and a column for each receiving one.
    pub async fn matrix(&self, table: &Table, roots: &[NodeId]) -> Result<Vec<Vec<u64>>> {
        let counts = self.counts(table, roots, &[Side::Pre, Side::Post]).await?;
        Ok(roots
            .iter()
            .map(|pre| roots.iter().map(|post| counts.get(&[pre.0, post.0]).copied().unwrap_or(0)).collect())
            .collect())
    }
}

/// For each side, how many synapses a neuron has there, and with how many partners.
#[derive(Default)]
pub(crate) struct Degrees {
    pub(crate) synapses: [u64; 2],
    pub(crate) partners: [u64; 2],
}

/// Counts all connections of a table, in memory that does not grow with it.
pub(crate) struct Census {
    pairs: Sorter,
    ends: Sorter,
}

impl Census {
    pub(crate) fn new(scratch: &Path) -> Result<Self> {
        Ok(Self { pairs: Sorter::new(scratch)?, ends: Sorter::new(scratch)? })
    }

    pub(crate) fn add(&mut self, row: &Row, [pre, post]: [&Point; 2]) -> Result<()> {
        self.pairs.push_encoded((row[pre.root()].id(), row[post.root()].id()), &[])
    }

    /// In order. A synapse whose other end has no root still counts for a neuron.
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
