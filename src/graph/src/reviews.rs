//! What proofreaders have answered when asked whether two supervoxels should be merged, or split.

use serde::{Deserialize, Serialize};
use store::{Cell, Key, Row, RowWrite, Timestamp};

use crate::collections::distinct;
use crate::keys::Kind;
use crate::{Edge, Error, Graph, NodeId, Result, UserId, record};

/// What was suggested.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Correction {
    /// To join two roots.
    Merge,
    /// To part one.
    Split,
}

/// What was answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    /// The suggestion is right.
    Yes,
    /// It is wrong.
    No,
    /// Someone else should look.
    Skip,
}

/// One user's answer. It is tied to an edge, so it outlasts edits elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Review {
    /// Where.
    pub edge: Edge,
    /// The question.
    pub correction: Correction,
    /// The answer.
    pub verdict: Verdict,
    /// Whose.
    pub user: UserId,
    /// When.
    pub time: Timestamp,
}

fn reviews_in(rows: &[(Key, Row)]) -> Result<Vec<Review>> {
    let cells = rows.iter().flat_map(|(key, row)| row.0.iter().map(|cell| record::decode(key, &cell.value)));
    let mut reviews = cells.collect::<Result<Vec<Review>>>()?;
    reviews.sort_unstable_by_key(|review| (review.time, review.edge, review.user));
    Ok(reviews)
}

impl Graph {
    /// Stores an answer, in place of that user's earlier one to the same question.
    pub async fn review(
        &self,
        user: UserId,
        edge: Edge,
        correction: Correction,
        verdict: Verdict,
    ) -> Result<Review> {
        let ends = edge.ends().map(NodeId::from);
        for (end, birth) in ends.into_iter().zip(self.births(&ends).await?) {
            birth
                .and(end.as_supervoxel())
                .ok_or_else(|| Error::NotFound(format!("there is no supervoxel {end}")))?;
        }
        let key = self.keys.row(Kind::Reviews, self.chunk_row(edge.ends()[0]));
        let column = [ends[0].0, ends[1].0, user.0].map(u64::to_be_bytes).concat();
        let column = [&column[..], &[correction as u8]].concat();
        // Each answer is a later version, so that a write which is repeated late cannot win.
        let last =
            self.store().read_row(key.clone()).await?.get(&column).map_or(Timestamp::ZERO, |cell| cell.time);
        let review = Review { edge, correction, verdict, user, time: self.now().max(last.next()) };
        let cell = Cell { time: review.time, ..record::cell(&key, &column, &review) };
        self.store().write(vec![RowWrite::set(key, [cell])]).await?;
        Ok(review)
    }

    /// All of the table's, oldest first.
    pub async fn reviews(&self) -> Result<Vec<Review>> {
        reviews_in(&self.store().scan_all(self.keys.all_of(Kind::Reviews)).await?)
    }

    /// Those of some edges, and of others in the same chunks.
    pub async fn reviews_near(&self, edges: impl IntoIterator<Item = Edge>) -> Result<Vec<Review>> {
        let chunks = distinct(edges.into_iter().map(|edge| self.chunk_row(edge.ends()[0])));
        reviews_in(&self.rows(Kind::Reviews, &chunks, Timestamp::MAX).await?)
    }
}
