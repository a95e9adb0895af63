//! The lineage of roots, which says which roots each edit made from which.

use std::collections::{BTreeMap, BTreeSet};

use store::Timestamp;

use super::History;
use crate::error::{Error, Result};
use crate::ids::{NodeId, RootId, node_ids};
use crate::model::Life;
use crate::support::{Cancellation, Map, distinct, index_in};

/// Some roots, with the links that edits have made between them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RootLineage {
    /// Each root, with the span of time in which it was current.
    pub roots: BTreeMap<NodeId, Life>,
    /// The pairs of an older root and a newer one that an edit made from it.
    pub links: BTreeSet<(NodeId, NodeId)>,
}

/// The earlier versions that a root had at a past time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PastRoots {
    /// The earlier versions that were current then. If the root already existed, this is the root itself.
    pub ancestors: Vec<NodeId>,
    /// Those of the `ancestors` that became the root through merges alone, each with the root that it had become
    /// by the later time that was asked about.
    pub merged_into: Vec<(NodeId, NodeId)>,
}

impl History {
    /// Walks back from `roots` through the edits that were made at or after `since`.
    pub(super) async fn lineage_before(&self, roots: &[RootId], since: Timestamp) -> Result<RootLineage> {
        Ok(self.walk_back(roots, since, usize::MAX).await?.0)
    }

    /// Walks back as [`Self::lineage_before`] does, for at most `generations` edits along any line.
    /// It also returns whether it reached the end.
    pub(super) async fn walk_back(
        &self,
        roots: &[RootId],
        since: Timestamp,
        generations: usize,
    ) -> Result<(RootLineage, bool)> {
        let mut generation: Vec<(NodeId, Life)> =
            node_ids(roots).into_iter().zip(self.hierarchy.root_lives(roots).await?).collect();
        let mut lineage = RootLineage { roots: generation.iter().copied().collect(), links: BTreeSet::new() };
        for _ in 0..generations {
            if generation.is_empty() {
                break;
            }
            let made = generation.drain(..).filter_map(|(root, life)| Some((root, life.made_by?)));
            let made: Vec<_> = made.filter(|(_, birth)| birth.time >= since).collect();
            let operations = self.log.by_id(made.iter().map(|(_, birth)| birth.operation).collect()).await?;
            for (root, birth) in made {
                let operation = operations.get(&birth.operation);
                let operation =
                    operation.ok_or_else(|| Error::damaged(format!("root {root} has lost its operation")))?;
                for &(older, _) in operation.lineage.iter().filter(|link| link.1 == root) {
                    let made_by =
                        operation.old_roots[operation.old_roots.partition_point(|old| old.0 < older)].1;
                    let life = Life { born: self.table.time_of(made_by), made_by, retired_by: Some(birth) };
                    lineage.links.insert((older, root));
                    if lineage.roots.insert(older, life).is_none() {
                        generation.push((older, life));
                    }
                }
            }
        }
        Ok((lineage, generation.is_empty()))
    }

    pub(crate) async fn lineage(
        &self,
        roots: &[RootId],
        past: Timestamp,
        future: Timestamp,
    ) -> Result<RootLineage> {
        let mut lineage = self.lineage_before(roots, past).await?;
        let mut generation = distinct(node_ids(roots));
        let mut seen = BTreeSet::from_iter(node_ids(roots));
        while !generation.is_empty() {
            let lives = generation.iter().map(|root| lineage.roots[root]).filter(|life| life.born <= future);
            let operations = self
                .log
                .get_many(lives.filter_map(|life| Some(life.retired_by?.operation)).collect())
                .await?;
            let links = operations.iter().flat_map(|operation| operation.lineage.iter().copied());
            let links: Vec<_> =
                links.filter(|(old, _)| seen.contains(old) && lineage.roots[old].born <= future).collect();
            generation = links.iter().map(|link| link.1).filter(|&newer| seen.insert(newer)).collect();
            let newer = Vec::from_iter(generation.iter().copied().map(RootId::trusted));
            lineage.roots.extend(generation.iter().copied().zip(self.hierarchy.root_lives(&newer).await?));
            lineage.links.extend(links);
        }
        Ok(lineage)
    }

    pub(crate) async fn past_roots(
        &self,
        roots: &[RootId],
        past: Timestamp,
        future: Timestamp,
    ) -> Result<Vec<PastRoots>> {
        let different = distinct(roots.iter().copied());
        let lineage = self.lineage_before(&different, past.next()).await?;
        let makers = lineage.roots.values().filter_map(|life| life.made_by).filter(|birth| birth.time > past);
        let operations = self.log.by_id(makers.map(|birth| birth.operation).collect()).await?;
        let older = lineage.older_roots();
        let past_of = |&root: &NodeId| {
            // This maps each earlier version to what it had become by `future`, or to `None` if a split lies
            // between it and the root.
            Cancellation::check()?;
            let mut found = BTreeMap::new();
            let mut stack = vec![(root, Some(root))];
            while let Some((node, target)) = stack.pop() {
                if found.insert(node, target).is_some() {
                    continue;
                }
                let Some(operation) =
                    lineage.roots[&node].made_by.and_then(|birth| operations.get(&birth.operation))
                else {
                    continue;
                };
                for &ancestor in older.get(&node).into_iter().flatten() {
                    let target = target.map(|target| if operation.time > future { ancestor } else { target });
                    stack.push((ancestor, target.filter(|_| operation.removed.is_empty())));
                }
            }
            found.retain(|node, _| !older.contains_key(node));
            let merged_into = found.iter().filter_map(|(&node, &target)| Some((node, target?))).collect();
            Ok(PastRoots { ancestors: found.into_keys().collect(), merged_into })
        };
        let answers = node_ids(&different).iter().map(past_of).collect::<Result<Vec<_>>>()?;
        Ok(roots.iter().map(|&root| answers[index_in(&different, root)].clone()).collect())
    }
}

impl RootLineage {
    fn older_roots(&self) -> Map<NodeId, Vec<NodeId>> {
        let mut older: Map<NodeId, Vec<NodeId>> = Map::default();
        for &(old, new) in &self.links {
            older.entry(new).or_default().push(old);
        }
        older
    }
}
