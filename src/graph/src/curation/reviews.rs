//! What proofreaders have answered when asked whether two supervoxels should be merged, or split.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use store::{Cell, Key, Row, RowWrite, Timestamp};

use crate::error::{Error, Result};
use crate::ids::{NodeId, UserId};
use crate::model::Edge;
use crate::read::Hierarchy;
use crate::record;
use crate::storage::{Kind, Page, TableStore};
use crate::support::distinct;

/// The edit that a suggestion proposes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Correction {
    /// Two roots should be joined.
    Merge,
    /// One root should be divided.
    Split,
}

/// A proofreader's answer to a suggestion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The suggestion is right.
    Yes,
    /// The suggestion is wrong.
    No,
    /// The proofreader leaves the suggestion for someone else.
    Skip,
}

/// One user's answer to a suggestion. It is tied to an edge and not to a root, so it outlasts edits elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Review {
    /// The edge that the suggestion is about.
    pub edge: Edge,
    /// The edit that was suggested.
    pub correction: Correction,
    /// What the user answered.
    pub verdict: Verdict,
    /// The user who answered.
    pub user: UserId,
    /// The time of the answer.
    pub time: Timestamp,
}

fn reviews_in(rows: &[(Key, Row)]) -> Result<Vec<Review>> {
    let cells = rows.iter().flat_map(|(key, row)| row.0.iter().map(|cell| record::decode(key, &cell.value)));
    let mut reviews = cells.collect::<Result<Vec<Review>>>()?;
    reviews.sort_unstable_by_key(|review| (review.time, review.edge, review.user));
    Ok(reviews)
}

/// Returns the value of a review's cell, with its time passed through `moved`.
pub(super) fn redated_value(
    key: &[u8],
    cell: &Cell,
    moved: impl FnOnce(Timestamp) -> Timestamp,
) -> Result<Bytes> {
    let review: Review = record::decode(key, &cell.value)?;
    Ok(record::encode(key, &Review { time: moved(review.time), ..review }))
}

/// The reviews of one table, stored in one row for each chunk.
pub(crate) struct Reviews {
    table: Arc<TableStore>,
    hierarchy: Hierarchy,
}

impl Reviews {
    pub(crate) fn new(table: Arc<TableStore>, hierarchy: Hierarchy) -> Self {
        Self { table, hierarchy }
    }

    pub(crate) async fn add(
        &self,
        user: UserId,
        edge: Edge,
        correction: Correction,
        verdict: Verdict,
    ) -> Result<Review> {
        let ends = edge.ends().map(NodeId::from);
        for (end, birth) in ends.into_iter().zip(self.hierarchy.births(&ends).await?) {
            birth
                .and(end.as_supervoxel())
                .ok_or_else(|| Error::NotFound(format!("there is no supervoxel {end}")))?;
        }
        let key = self.table.key(Kind::Reviews, self.table.layout().chunk_id_of(edge.ends()[0]));
        let column = [ends[0].0, ends[1].0, user.0].map(u64::to_be_bytes).concat();
        let column = [&column[..], &[correction as u8]].concat();
        let time = self.table.next_version(&key, &column).await?;
        let review = Review { edge, correction, verdict, user, time };
        let cell = Cell { time: review.time, ..record::cell(&key, &column, &review) };
        self.table.store().write(vec![RowWrite::set(key, [cell])]).await?;
        Ok(review)
    }

    pub(crate) async fn all(&self) -> Result<Vec<Review>> {
        reviews_in(&self.table.all_rows(Kind::Reviews).await?)
    }

    pub(crate) async fn page(&self, after: &[u8], limit: usize) -> Result<Page<Review>> {
        let review = |key: &Key, _: &Row, cell: &Cell| record::decode(key, &cell.value).map(Some);
        self.table.page_of_cells(Kind::Reviews, after, limit, review).await
    }

    pub(crate) async fn near(&self, edges: impl IntoIterator<Item = Edge>) -> Result<Vec<Review>> {
        let chunks = distinct(edges.into_iter().map(|edge| self.table.layout().chunk_id_of(edge.ends()[0])));
        reviews_in(&self.table.rows(Kind::Reviews, &chunks, Timestamp::MAX).await?)
    }
}
