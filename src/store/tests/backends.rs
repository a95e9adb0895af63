//! Checks the local backends against the store contract, and tests what only they promise.

use std::sync::Arc;

use chunkedgraph_store::testing::{CountingStore, MemoryStore, contract};
use chunkedgraph_store::{Cell, Condition, EmbeddedStore, ErrorKind, LocalStore, RowWrite, Store, Timestamp};

fn put(key: &str, value: &'static str) -> RowWrite {
    RowWrite::set(key.into(), [Cell { column: b"c".to_vec(), time: Timestamp::ZERO, value: value.into() }])
}

#[tokio::test]
async fn the_memory_store_keeps_the_contract() {
    contract::check(Arc::new(MemoryStore::default())).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_embedded_store_keeps_the_contract() {
    let folder = tempfile::tempdir().unwrap();
    contract::check(Arc::new(EmbeddedStore::open(&folder.path().join("db")).unwrap())).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_process_keeps_the_contract_even_in_a_folder_with_a_long_path() {
    let folder = tempfile::tempdir().unwrap();
    let deep = folder.path().join("x".repeat(150));
    let _owner = LocalStore::open(&deep).await.unwrap();
    contract::check(Arc::new(LocalStore::open(&deep).await.unwrap())).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_second_process_takes_over_with_everything_that_was_written() {
    let folder = tempfile::tempdir().unwrap();
    let owner = LocalStore::open(folder.path()).await.unwrap();
    let second: Arc<dyn Store> = Arc::new(LocalStore::open(folder.path()).await.unwrap());
    second.write(vec![put("a", "1")]).await.unwrap();
    assert_eq!(owner.increment(b"n".to_vec(), 5).await.unwrap(), 5);
    drop(owner);
    assert_eq!(second.increment(b"n".to_vec(), 1).await.unwrap(), 6);
    assert!(second.write_if(Condition::Equals(b"c".to_vec(), "1".into()), put("a", "2")).await.unwrap());
}

#[tokio::test]
async fn a_damaged_file_does_not_open() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("db");
    EmbeddedStore::open(&path).unwrap().write(vec![put("some-row", "value")]).await.unwrap();
    let mut bytes = std::fs::read(&path).unwrap();
    let offsets: Vec<usize> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"some-row")).collect();
    offsets.iter().for_each(|&at| bytes[at] ^= 1);
    for content in [&bytes[..], &bytes[..bytes.len() / 2], &[]] {
        std::fs::write(&path, content).unwrap();
        assert_eq!(EmbeddedStore::open(&path).err().map(|error| error.kind()), Some(ErrorKind::Damaged));
    }
}

#[tokio::test]
async fn calls_made_together_are_one_round_trip() {
    let store = CountingStore::new(Arc::new(MemoryStore::default()));
    tokio::try_join!(store.write(vec![put("a", "")]), store.write(vec![put("b", "")])).unwrap();
    assert_eq!(store.take_round_trips(), 1);
    store.write(vec![put("a", "")]).await.unwrap();
    store.write(vec![put("b", "")]).await.unwrap();
    assert_eq!(store.take_round_trips(), 2);
}
