//! Counts the synapses between given neurons. Root 0 is not a neuron, so synapses that have it are left out.

use std::cmp::Reverse;

use foldhash::HashMap;
use graph::{NodeId, Result};

use super::cursor::Cursor;
use super::reader::TableReader;
use crate::model::{Condition, Point, Row, Table};

/// One end of a synapse.
#[derive(Clone, Copy, Debug)]
pub enum Side {
    /// The presynaptic end, which sends.
    Pre,
    /// The postsynaptic end, which receives.
    Post,
}

/// Returns the presynaptic and the postsynaptic root of a synapse, unless one of them is zero.
pub(crate) fn root_pair(row: &Row, sides: [&Point; 2]) -> Option<[u64; 2]> {
    Some(sides.map(|side| row[side.root()].id())).filter(|pair| !pair.contains(&0))
}

/// Counts, for each pair of roots, the synapses that have one of `roots` on each of the sides in `on`.
async fn counts(
    reader: &TableReader,
    table: &Table,
    roots: &[NodeId],
    on: &[Side],
) -> Result<HashMap<[u64; 2], u64>> {
    reader.ensure_roots(roots).await?;
    let sides = table.sides()?;
    let mut counts = HashMap::default();
    let conditions =
        on.iter().map(|&side| Condition::among(sides[side as usize].root(), roots.iter().map(|root| root.0)));
    let mut cursor = Cursor::open(reader, table, conditions.collect()).await?;
    while let Some(rows) = cursor.next().await? {
        rows.iter()
            .filter_map(|row| root_pair(row, sides))
            .for_each(|pair| *counts.entry(pair).or_default() += 1);
    }
    Ok(counts)
}

pub(crate) async fn partners(
    reader: &TableReader,
    table: &Table,
    root: NodeId,
    side: Side,
) -> Result<Vec<(NodeId, u64)>> {
    let mut partners = Vec::from_iter(
        counts(reader, table, &[root], &[side])
            .await?
            .into_iter()
            .map(|(pair, count)| (NodeId(pair[1 - side as usize]), count)),
    );
    partners.sort_unstable_by_key(|&(partner, count)| (Reverse(count), partner));
    Ok(partners)
}

pub(crate) async fn matrix(reader: &TableReader, table: &Table, roots: &[NodeId]) -> Result<Vec<Vec<u64>>> {
    let counts = counts(reader, table, roots, &[Side::Pre, Side::Post]).await?;
    Ok(roots
        .iter()
        .map(|pre| roots.iter().map(|post| counts.get(&[pre.0, post.0]).copied().unwrap_or(0)).collect())
        .collect())
}
