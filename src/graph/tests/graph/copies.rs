//! A copy that is interrupted goes on from where it stopped.

use std::sync::Arc;

use chunkedgraph_graph::*;
use store::Store;
use store::testing::{CountingStore, MemoryStore, StoppingStore};

use crate::model::Model;
use crate::world::{LATEST, World};

async fn copy_to(world: &World, store: Arc<dyn Store>, source: &Arc<Graph>) -> Result<Copied> {
    world.catalog(store, 0, 1 << 20).copy("u", source, true, async |_| Ok(()), &|_, _, _| ()).await
}

#[tokio::test(start_paused = true)]
async fn a_copy_that_stops_at_any_write_resumes_and_takes_in_later_edits() {
    for writes in 0.. {
        let world = World::two_chains(8).imported().await;
        let source = world.server().await;
        world.merge(&source, 3, 4).await.unwrap();
        world.split(&source, &[1], &[2]).await.unwrap();
        let target = Arc::new(MemoryStore::default());
        let stopping = Arc::new(StoppingStore::new(target.clone(), writes, writes % 2 == 1));
        if copy_to(&world, stopping, &source).await.is_ok() {
            assert!(writes > 5);
            break;
        }
        let catalog = world.catalog(target.clone(), 0, 1 << 20);
        if catalog.open("u").await.is_err() {
            world.split(&source, &[5], &[6]).await.unwrap();
            assert_eq!(
                copy_to(&world, target, &source).await.unwrap().operations,
                3,
                "after {writes} writes"
            );
        }
        let copy = catalog.open("u").await.unwrap();
        let roots = Model::replayed(&world, &source).await.assert_matches(&copy, LATEST).await;
        assert_eq!(roots, source.roots_of(&world.ids(), LATEST).await.unwrap());
        copy.check(&|_, _, _| ()).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_resumed_copy_does_not_write_again_what_it_has_copied() {
    let world = World::two_chains(64).imported().await;
    let source = world.server().await;
    for _ in 0..100 {
        world.merge(&source, 31, 32).await.unwrap();
        world.split(&source, &[31], &[32]).await.unwrap();
    }
    let target = Arc::new(CountingStore::new(Arc::new(MemoryStore::default())));
    let catalog = world.catalog(target.clone(), 0, 1 << 20);
    let fail = async |_| Err(Error::Refused("the bucket is gone".into()));
    assert!(catalog.copy("u", &source, true, fail, &|_, _, _| ()).await.is_err());
    let first = target.take_traffic().rows_written;
    assert_eq!(copy_to(&world, target.clone(), &source).await.unwrap().operations, 200);
    let second = target.take_traffic().rows_written;
    assert!(second * 10 < first, "{first} rows were written at first, and then {second}");
}
