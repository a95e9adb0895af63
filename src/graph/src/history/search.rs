//! Searches the log page by page, in an order that later edits cannot disturb.

use std::ops::RangeInclusive;
use std::sync::Arc;

use store::Timestamp;
use volume::VoxelBox;

use super::History;
use super::change_log::Change;
use crate::error::{Error, Result};
use crate::ids::{NodeId, OperationId, UserId};
#[cfg(doc)]
use crate::model::Action;
use crate::model::Operation;
use crate::storage::{LogCursor, LogReader, Term};
use crate::support::distinct;

/// The conditions of a search of the log. An operation matches if it meets every condition that is given.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// The user who made the operation.
    pub user: Option<UserId>,
    /// The span that the operation's time must lie in.
    pub span: RangeInclusive<Timestamp>,
    /// The kinds of operation, as [`Action::kind`] names them. An empty list allows every kind.
    pub kinds: Vec<String>,
    /// A box that must hold one of the operation's clicks. An undo, a redo or a rollback is given the clicks of
    /// the edits that it concerns.
    pub bounds: Option<VoxelBox>,
    /// A root that the operation must lie in, as for [`Graph::own_changes_of`](crate::Graph::own_changes_of).
    pub root: Option<NodeId>,
    /// The last operation of the previous page. Only later operations match.
    pub after: Option<OperationId>,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            user: None,
            span: Timestamp::ZERO..=Timestamp::MAX,
            kinds: Vec::new(),
            bounds: None,
            root: None,
            after: None,
        }
    }
}

impl History {
    async fn has_click_in(&self, operation: &Arc<Operation>, bounds: VoxelBox) -> Result<bool> {
        let edits = self.log.with_subjects(vec![operation.clone()]).await?;
        Ok(edits.values().flat_map(|edit| edit.action.clicks()).any(|click| bounds.contains(click.voxel)))
    }

    /// Starts to read candidates through the index, by the condition that usually leaves the fewest.
    async fn candidates(&self, search: &Search, after: LogCursor, last: Timestamp) -> Result<LogReader> {
        let kinds = distinct(search.kinds.iter().map(|kind| Term::kind(kind)));
        let terms = (search.bounds.and_then(|bounds| self.index.cells_in(bounds)))
            .or_else(|| search.user.map(|user| vec![Term::User(user)]))
            .or_else(|| Some(kinds).filter(|kinds| !kinds.is_empty()));
        match terms {
            Some(terms) => self.index.read_after(&terms, after, last).await,
            None => Ok(self.log.read_after(after, last)),
        }
    }

    async fn matches(&self, search: &Search, operation: &Arc<Operation>) -> Result<bool> {
        let is_wanted = search.user.is_none_or(|user| user == operation.user)
            && search.span.contains(&operation.time)
            && (search.kinds.is_empty() || search.kinds.iter().any(|kind| kind == operation.action.kind()));
        match search.bounds.filter(|_| is_wanted) {
            Some(bounds) => self.has_click_in(operation, bounds).await,
            None => Ok(is_wanted),
        }
    }

    async fn find(&self, search: &Search, last: Timestamp, limit: usize) -> Result<Vec<Arc<Operation>>> {
        let mut cursor = (*search.span.start(), OperationId(0));
        if let Some(after) = search.after {
            cursor = cursor.max((self.log.get(after).await?.time, after));
        }
        let mut found = Vec::new();
        if let Some(id) = search.root {
            let root = self.table.layout().root_id(id).ok_or_else(|| Error::unknown_root(id))?;
            for Change { operation, .. } in self.own_changes(root).await? {
                let is_later = (operation.time, operation.id) > cursor;
                if is_later && found.len() < limit && self.matches(search, &operation).await? {
                    found.push(operation);
                }
            }
            return Ok(found);
        }
        let mut candidates = self.candidates(search, cursor, last).await?;
        let mut wanted = limit;
        while found.len() < limit
            && let Some(page) = candidates.next_up_to(wanted).await?
        {
            for operation in page {
                if found.len() < limit && self.matches(search, &operation).await? {
                    found.push(operation);
                }
            }
            wanted = wanted.saturating_mul(2);
        }
        Ok(found)
    }

    pub(crate) async fn search(&self, search: &Search, limit: usize) -> Result<Vec<Arc<Operation>>> {
        let fenced_until = self.snapshots.fenced_until();
        let found = self.find(search, *search.span.end(), limit).await?;
        match found.last().map(|last| last.time).filter(|&time| time > fenced_until && search.root.is_none())
        {
            None => Ok(found),
            Some(time) => {
                // An edit that is still under way could otherwise appear later, behind the end of this page.
                self.snapshots.fence_until(time).await?;
                self.find(search, time, limit).await
            }
        }
    }
}
