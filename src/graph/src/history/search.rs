//! Pages of the log, in an order that later edits cannot disturb.

use std::ops::RangeInclusive;
use std::sync::Arc;

use store::Timestamp;
use volume::VoxelBox;

use crate::{Action, Graph, NodeId, Operation, OperationId, Result, UserId};

const ROWS_AT_ONCE: usize = 1024;

/// Which operations are wanted. Each condition that is given must hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Search {
    /// Who made them.
    pub user: Option<UserId>,
    /// When.
    pub span: RangeInclusive<Timestamp>,
    /// Any of these names that [`Action::kind`] gives, or all if there are none.
    pub kinds: Vec<String>,
    /// A box that holds a click. An undo, a redo or a rollback has the clicks of the edits that it is about.
    pub bounds: Option<VoxelBox>,
    /// A root that they are in: see [`Graph::own_changes`].
    pub root: Option<NodeId>,
    /// The last operation of the page before.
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

impl Graph {
    async fn has_click_in(&self, operation: &Arc<Operation>, bounds: VoxelBox) -> Result<bool> {
        let mut edits = vec![operation.clone()];
        while let Some(edit) = edits.pop() {
            if edit.action.clicks().iter().any(|click| bounds.contains(click.voxel)) {
                return Ok(true);
            }
            let others = if let Action::Rollback(undone) = &edit.action {
                undone.clone()
            } else {
                Vec::from_iter(edit.action.original())
            };
            edits.extend(self.operations(others).await?);
        }
        Ok(false)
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
        let mut place = (*search.span.start(), OperationId(0));
        if let Some(after) = search.after {
            place = place.max((self.operation(after).await?.time, after));
        }
        let mut found = Vec::new();
        let mut next = Some(place);
        while let Some(place) = next.filter(|_| found.len() < limit) {
            let candidates;
            (candidates, next) = match search.root {
                Some(root) => {
                    (self.own_changes(root).await?.into_iter().map(|change| change.operation).collect(), None)
                }
                None => self.log_page(place, last, ROWS_AT_ONCE).await?,
            };
            for operation in candidates.into_iter().filter(|operation| (operation.time, operation.id) > place)
            {
                if found.len() < limit && self.matches(search, &operation).await? {
                    found.push(operation);
                }
            }
        }
        Ok(found)
    }

    /// The first `limit` matches, by time and then by id. No operation will ever appear before the last of them.
    pub async fn search(&self, search: &Search, limit: usize) -> Result<Vec<Arc<Operation>>> {
        let settled = *self.writer.settled.lock();
        let found = self.find(search, *search.span.end(), limit).await?;
        match found.last().map(|last| last.time).filter(|&time| time > settled && search.root.is_none()) {
            None => Ok(found),
            Some(time) => {
                self.settle_until(time).await?;
                self.find(search, time, limit).await
            }
        }
    }
}
