//! Deleting a table frees its rows, its files and its name, and harms no other table.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use chunkedgraph_graph::*;
use fastrand::Rng;
use futures::future::join;
use parking_lot::Mutex;
use store::KeyRange;
use store::Store;
use store::testing::StoppingStore;
use store::testing::{Answer, Call, Relay};

use crate::model::Model;
use crate::world::{LATEST, World};

async fn delete(catalog: &Catalog, name: &str) -> Result<()> {
    catalog.delete(name, async |_| Ok(())).await
}

async fn fork(catalog: &Catalog, name: &str, source: &Graph) -> Result<Timestamp> {
    catalog.fork(name, source, LATEST, async |_, _| Ok(())).await
}

/// Returns the number of rows, and the names of all files.
async fn contents(world: &World) -> (usize, Vec<String>) {
    let rows = world.store.scan_all(KeyRange { start: vec![0], end: vec![0xff] }).await.unwrap();
    (rows.len(), world.files.list(usize::MAX).await.unwrap())
}

#[tokio::test(start_paused = true)]
async fn a_table_is_deleted_only_after_its_sandboxes() {
    let world = World::two_chains(8).imported().await;
    let catalog = world.catalog(world.store.clone(), 0, 1 << 20);
    let graph = catalog.open("t").await.unwrap();
    world.merge(&graph, 3, 4).await.unwrap();
    fork(&catalog, "s", &graph).await.unwrap();
    let (rows, files) = contents(&world).await;
    let sandbox = catalog.open("s").await.unwrap();
    fork(&catalog, "ss", &sandbox).await.unwrap();
    world.split(&sandbox, &[1], &[2]).await.unwrap();

    assert!(delete(&catalog, "t").await.unwrap_err().to_string().ends_with("first: s, ss"));
    assert!(delete(&catalog, "s").await.unwrap_err().to_string().ends_with("first: ss"));
    assert_eq!(catalog.names().await.unwrap(), ["s", "ss", "t"]);
    for name in ["ss", "s"] {
        delete(&catalog, name).await.unwrap();
        assert!(matches!(catalog.open(name).await, Err(Error::NotFound(_))));
        Model::replayed(&world, &graph).await.assert_matches(&*world.server().await, LATEST).await;
    }
    // The sandboxes' two entries have gone, and each has left the row that says that it is closed.
    assert_eq!(contents(&world).await, (rows, files));
    delete(&catalog, "t").await.unwrap();
    assert_eq!(contents(&world).await, (3, Vec::new()));
    assert!(matches!(delete(&catalog, "t").await, Err(Error::NotFound(_))));
}

#[tokio::test(start_paused = true)]
async fn a_server_does_not_confuse_a_deleted_table_with_its_successor() {
    let world = World::two_chains(8).imported().await;
    let server = world.catalog(world.store.clone(), 0, 1 << 20);
    let old = server.open("t").await.unwrap();
    world.merge(&old, 3, 4).await.unwrap();
    delete(&world.catalog(world.store.clone(), 0, 1 << 20), "t").await.unwrap();
    let world = world.imported().await;
    assert!(world.split(&old, &[3], &[4]).await.is_err());
    Model::of(&world).assert_matches(&server.open("t").await.unwrap(), LATEST).await;
}

#[tokio::test(start_paused = true)]
async fn a_deletion_that_stops_at_any_write_is_finished_by_the_next() {
    for writes in 0.. {
        let world = World::two_chains(4).imported().await;
        world.merge(&*world.server().await, 1, 2).await.unwrap();
        let stopping = Arc::new(StoppingStore::new(world.store.clone(), writes, writes % 2 == 1));
        if delete(&world.catalog(stopping, 0, 1 << 20), "t").await.is_ok() {
            assert!(writes > 10);
            break;
        }
        let catalog = world.catalog(world.store.clone(), 0, 1 << 20);
        if let Ok(graph) = catalog.open("t").await {
            graph.check(&|_, _, _| ()).await.unwrap();
        }
        delete(&catalog, "t").await.unwrap();
        assert_eq!(contents(&world).await, (1, Vec::new()), "after {writes} writes");
    }
}

/// A connection to the store on which each call takes a few milliseconds.
struct Delayed(Arc<dyn Store>, Mutex<Rng>);

#[async_trait]
impl Relay for Delayed {
    async fn relay(&self, call: Call) -> store::Result<Answer> {
        let millis = self.1.lock().u64(..10);
        tokio::time::sleep(Duration::from_millis(millis)).await;
        call.run(&*self.0).await
    }
}

#[tokio::test(start_paused = true)]
async fn of_a_fork_and_a_deletion_that_race_at_most_one_wins() {
    let mut winners = std::collections::BTreeSet::new();
    for seed in 0..100 {
        let world = World::two_chains(2).imported().await;
        let [forker, deleter] = [seed, seed + 100].map(|seed| {
            world.catalog(Arc::new(Delayed(world.store.clone(), Rng::with_seed(seed).into())), 0, 1 << 20)
        });
        let graph = forker.open("t").await.unwrap();
        let late_deletion = async {
            tokio::time::sleep(Duration::from_millis(seed)).await;
            delete(&deleter, "t").await
        };
        let (forked, deleted) = join(fork(&forker, "s", &graph), late_deletion).await;
        if forked.is_ok() {
            assert!(deleted.is_err());
            let sandbox = world.catalog(world.store.clone(), 0, 1 << 20).open("s").await.unwrap();
            sandbox.check(&|_, _, _| ()).await.unwrap();
        }
        winners.insert((forked.is_ok(), deleted.is_ok()));
    }
    assert!(winners.contains(&(true, false)) && winners.contains(&(false, true)));
}
