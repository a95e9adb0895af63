//! The checks that every backend must pass.

use std::sync::Arc;

use bytes::Bytes;
use futures::future::try_join_all;

use crate::{
    Cell, Condition, ErrorKind, Key, KeyRange, Mutation, Result, Row, RowWrite, Store, Timestamp, limits,
};

/// Runs every check against `store`, which must be empty.
///
/// # Errors
///
/// Fails if the store returns an error for a valid call.
///
/// # Panics
///
/// Panics if the store breaks a rule of the [`Store`] contract.
pub async fn check(store: Arc<dyn Store>) -> Result<()> {
    reads_follow_the_order_asked(&*store).await?;
    reads_see_the_newest_cell_by_their_time(&*store).await?;
    mutations_apply_in_order(&*store).await?;
    scans_are_sorted_and_bounded(&*store).await?;
    conditions_compare_exact_bytes(&*store).await?;
    large_batches_and_cells_pass(&*store).await?;
    requests_beyond_the_limits_write_nothing(&*store).await?;
    a_race_has_one_winner(&*store).await?;
    counters_never_repeat(&*store).await?;
    rows_are_never_seen_half_written(store).await
}

fn cell(column: &[u8], millis: u64, value: &[u8]) -> Cell {
    Cell {
        column: column.to_vec(),
        time: Timestamp::from_millis(millis),
        value: Bytes::copy_from_slice(value),
    }
}

fn put(key: &[u8], value: &[u8]) -> RowWrite {
    RowWrite::set(key.to_vec(), [cell(b"c", 0, value)])
}

fn holding(value: &[u8]) -> Row {
    Row(vec![cell(b"c", 0, value)])
}

async fn reads_follow_the_order_asked(store: &dyn Store) -> Result<()> {
    store.write(vec![put(b"order/a", b"1"), put(b"order/b", b"")]).await?;
    let keys = [b"order/b", b"order/x", b"order/a", b"order/b"].map(|key| key.to_vec());
    let expected = [holding(b""), Row::default(), holding(b"1"), holding(b"")];
    assert_eq!(store.read(&keys, Timestamp::MAX).await?, expected);
    assert_eq!(store.read(&[], Timestamp::MAX).await?, [], "no keys means no rows");
    store.write(Vec::new()).await
}

async fn reads_see_the_newest_cell_by_their_time(store: &dyn Store) -> Result<()> {
    let key = b"time".to_vec();
    let versions = (1..=40).map(|n| cell(b"a", n * 10, &[n as u8]));
    store.write(vec![RowWrite::set(key.clone(), versions.chain([cell(b"a\0", 205, b"x")]))]).await?;
    store.write(vec![RowWrite::set(key.clone(), [cell(b"a", 200, b"again")])]).await?;
    for (at, expected) in [
        (9, vec![]),
        (10, vec![cell(b"a", 10, &[1])]),
        (199, vec![cell(b"a", 190, &[19])]),
        (200, vec![cell(b"a", 200, b"again")]),
        (u64::MAX, vec![cell(b"a", 400, &[40]), cell(b"a\0", 205, b"x")]),
    ] {
        let found = store.read(std::slice::from_ref(&key), Timestamp::from_millis(at)).await?;
        assert_eq!(found, [Row(expected)], "at {at}");
    }
    Ok(())
}

async fn mutations_apply_in_order(store: &dyn Store) -> Result<()> {
    let key = b"mutations".to_vec();
    let set = |column: &[u8], millis| Mutation::Set(cell(column, millis, b"v"));
    let mutations = vec![
        set(b"x", 1),
        Mutation::DeleteRow,
        set(b"a", 1),
        set(b"a", 2),
        set(b"ab", 1),
        Mutation::DeleteColumn(b"a".to_vec()),
    ];
    store.write(vec![put(b"mutations\0", b"next"), RowWrite { key: key.clone(), mutations }]).await?;
    assert_eq!(store.read_row(key.clone()).await?, Row(vec![cell(b"ab", 1, b"v")]));
    store.write(vec![RowWrite::delete(key.clone())]).await?;
    assert_eq!(store.scan_all(KeyRange::prefix(&key)).await?, [(b"mutations\0".to_vec(), holding(b"next"))]);
    Ok(())
}

async fn scans_are_sorted_and_bounded(store: &dyn Store) -> Result<()> {
    let tails: [&[u8]; 7] = [b"", b"\0", b"\0\0", b"\0\x01", b"\0\xff", b"\x01", b"\xff"];
    let keys = tails.map(|tail| [b"scan", tail].concat());
    store.write(keys.iter().rev().map(|key| put(key, key)).chain([put(b"scao", b"")]).collect()).await?;
    let rows = |keys: &[Key]| keys.iter().map(|key| (key.clone(), holding(key))).collect::<Vec<_>>();
    let between = |start: usize, end: usize| KeyRange { start: keys[start].clone(), end: keys[end].clone() };
    assert_eq!(store.scan(&KeyRange::prefix(b"scan"), 100).await?, rows(&keys));
    assert_eq!(store.scan(&between(1, 4), 100).await?, rows(&keys[1..4]));
    assert_eq!(store.scan(&between(1, 6), 2).await?, rows(&keys[1..3]));
    for (range, limit) in [(between(1, 6), 0), (between(2, 2), 9), (between(4, 1), 9)] {
        assert_eq!(store.scan(&range, limit).await?, []);
    }
    Ok(())
}

async fn conditions_compare_exact_bytes(store: &dyn Store) -> Result<()> {
    let absent = || Condition::Absent(b"c".to_vec());
    let equals = |value: &[u8]| Condition::Equals(b"c".to_vec(), Bytes::copy_from_slice(value));
    assert!(!store.write_if(equals(b"a"), put(b"if", b"no")).await?);
    store.write(vec![RowWrite::set(b"if".to_vec(), [cell(b"cc", 0, b"a.b")])]).await?;
    assert!(store.write_if(absent(), put(b"if", b"axb")).await?);
    for wrong in [absent(), equals(b"a.b"), equals(b"ax"), equals(b"")] {
        assert!(!store.write_if(wrong, put(b"if", b"no")).await?);
    }
    assert!(store.write_if(equals(b"axb"), RowWrite::set(b"if".to_vec(), [cell(b"c", 5, b"new")])).await?);
    assert!(!store.write_if(equals(b"axb"), put(b"if", b"no")).await?, "only the newest cell counts");
    assert!(store.write_if(equals(b"new"), RowWrite::delete(b"if".to_vec())).await?);
    assert_eq!(store.read_row(b"if".to_vec()).await?, Row::default());
    Ok(())
}

async fn large_batches_and_cells_pass(store: &dyn Store) -> Result<()> {
    let keys: Vec<Key> = (0..6000).map(|n| format!("large/{n:0200}").into_bytes()).collect();
    store.write(keys.iter().map(|key| put(key, &key[200..])).collect()).await?;
    let rows = store.read(&keys, Timestamp::MAX).await?;
    assert!(rows.len() == keys.len() && keys.iter().zip(rows).all(|(key, row)| row == holding(&key[200..])));
    assert_eq!(store.scan_all(KeyRange::prefix(b"large/")).await?.len(), keys.len());
    let value: Vec<u8> = (0..9u32 << 20).map(|n| (n % 251) as u8).collect();
    store.write(vec![put(b"huge", &value)]).await?;
    assert!(store.read_row(b"huge".to_vec()).await? == holding(&value));
    Ok(())
}

async fn requests_beyond_the_limits_write_nothing(store: &dyn Store) -> Result<()> {
    let row = |cells: Vec<Cell>| RowWrite::set(b"limits/bad".to_vec(), cells);
    for bad in [
        put(b"", b""),
        put(&[b'k'; limits::KEY_BYTES + 1], b""),
        put(b"limits/good", b"twice"),
        row(vec![]),
        row(vec![cell(&[b'c'; limits::COLUMN_BYTES + 1], 0, b"")]),
        row(vec![cell(b"c", 0, &vec![0; limits::CELL_BYTES + 1])]),
        row(vec![cell(b"c", 0, b""); limits::ROW_MUTATIONS + 1]),
    ] {
        let refusal = store.write(vec![put(b"limits/good", b""), bad]).await;
        assert_eq!(refusal.map_err(|error| error.kind()), Err(ErrorKind::Invalid));
    }
    let comparing = |bytes| Condition::Equals(b"c".to_vec(), vec![0; bytes].into());
    assert!(!store.write_if(comparing(limits::CONDITION_BYTES - 1), put(b"limits/if", b"")).await?);
    let refusal = store.write_if(comparing(limits::CONDITION_BYTES), put(b"limits/if", b"")).await;
    assert_eq!(refusal.map_err(|error| error.kind()), Err(ErrorKind::Invalid));
    assert_eq!(store.scan_all(KeyRange::prefix(b"limits/")).await?, []);
    Ok(())
}

async fn a_race_has_one_winner(store: &dyn Store) -> Result<()> {
    for round in 0..20 {
        let key = [b'r', round];
        let tries =
            (0..8).map(|runner| store.write_if(Condition::Absent(b"c".to_vec()), put(&key, &[runner])));
        let won = try_join_all(tries).await?;
        let winners: Vec<u8> = (0..8).filter(|&runner| won[usize::from(runner)]).collect();
        assert_eq!(winners.len(), 1);
        assert_eq!(store.read_row(key.to_vec()).await?, holding(&winners));
    }
    Ok(())
}

async fn counters_never_repeat(store: &dyn Store) -> Result<()> {
    let mut values = try_join_all((0..50).map(|_| store.increment(b"counter".to_vec(), 3))).await?;
    values.sort_unstable();
    assert_eq!(values, (1..=50).map(|n| n * 3).collect::<Vec<u64>>());
    store.write(vec![RowWrite::delete(b"counter".to_vec())]).await?;
    assert_eq!(store.increment(b"counter".to_vec(), 0).await?, 150);
    assert_eq!(store.read_row(b"counter".to_vec()).await?, Row::default());
    assert_eq!(store.scan_all(KeyRange::prefix(b"counter")).await?, []);
    Ok(())
}

async fn rows_are_never_seen_half_written(store: Arc<dyn Store>) -> Result<()> {
    let pair = |n: u8| vec![RowWrite::set(b"atomic".to_vec(), [cell(b"a", 0, &[n]), cell(b"b", 0, &[n])])];
    store.write(pair(0)).await?;
    let shared = Arc::clone(&store);
    let writer = tokio::spawn(async move {
        for n in 1..=100 {
            shared.write(pair(n)).await?;
        }
        Ok(())
    });
    while !writer.is_finished() {
        let Row(cells) = store.read_row(b"atomic".to_vec()).await?;
        assert_eq!(cells[0].value, cells[1].value);
        tokio::task::yield_now().await;
    }
    writer.await.expect("the writer does not panic")
}
