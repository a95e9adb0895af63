//! Tests the Bigtable backend against Google's emulator, both directly and through a proxy that injects
//! faults.
#![expect(clippy::unwrap_used, reason = "helpers of tests may panic too")]

mod faulty;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::{Duration, UNIX_EPOCH};

use chunkedgraph_store::testing::contract;
use chunkedgraph_store::{
    BigtableOptions, BigtableStore, Cell, Condition, ErrorKind, Key, KeyRange, Result, RowWrite, Store,
    Timestamp,
};
use tonic::Code;

use self::faulty::{Fault, FaultyProxy};

struct Emulator {
    process: Child,
    host: String,
}

impl Emulator {
    /// Starts the emulator that `CBTEMULATOR` names. `scripts/test` finds the program and sets that variable.
    fn start() -> Option<Self> {
        let Some(program) = std::env::var_os("CBTEMULATOR") else {
            println!("SKIPPED: CBTEMULATOR does not name the Bigtable emulator");
            return None;
        };
        let mut process = Command::new(program)
            .args(["-host", "127.0.0.1", "-port", "0"])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(process.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
        Some(Self { host: line.rsplit(' ').next().unwrap().to_owned(), process })
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        self.process.kill().and_then(|()| self.process.wait()).unwrap();
    }
}

async fn open(host: &str) -> Result<Arc<dyn Store>> {
    Ok(Arc::new(
        BigtableStore::open("bigtable://p/i/t?app_profile=edits".parse().unwrap(), Some(host.into()), 1)
            .await?,
    ))
}

/// Creates the table, and opens a store that reaches it through the faulty proxy.
async fn open_through_proxy() -> Option<(Emulator, Arc<FaultyProxy>, Arc<dyn Store>)> {
    let emulator = Emulator::start()?;
    open(&emulator.host).await.unwrap();
    let server = FaultyProxy::start(&emulator.host).await;
    let store = open(&server.host).await.unwrap();
    server.take_calls();
    Some((emulator, server, store))
}

fn key(number: u8) -> Key {
    vec![b'k', number]
}

fn put(number: u8) -> RowWrite {
    RowWrite::set(
        key(number),
        [b"a", b"b"].map(|column| Cell {
            column: column.into(),
            time: Timestamp::ZERO,
            value: vec![number; 9].into(),
        }),
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn servers_that_start_together_make_one_table_that_keeps_the_contract() {
    let Some(emulator) = Emulator::start() else { return };
    let mut stores = futures::future::try_join_all((0..4).map(|_| open(&emulator.host))).await.unwrap();
    contract::check(stores.remove(0)).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_contract_holds_though_rows_come_in_fragments_and_calls_fail() {
    let Some((_emulator, server, store)) = open_through_proxy().await else { return };
    server.fail_at_random();
    contract::check(store).await.unwrap();
}

#[tokio::test]
async fn a_broken_read_resumes_after_its_last_whole_row() {
    let Some((_emulator, server, store)) = open_through_proxy().await else { return };
    store.write((0..6).map(put).collect()).await.unwrap();
    let keys: Vec<Key> = (0..6).map(key).collect();
    let rows = store.read(&keys, Timestamp::MAX).await.unwrap();
    let range = KeyRange::prefix(b"k");
    for code in
        [Code::Unavailable, Code::DeadlineExceeded, Code::Aborted, Code::Cancelled, Code::Internal, Code::Ok]
    {
        server.take_calls();
        server.plan([Fault::BreakAfter(2, code), Fault::Disconnect, Fault::BreakAfter(3, code)]);
        assert_eq!(store.read(&keys, Timestamp::MAX).await.unwrap(), rows);
        assert_eq!(server.take_calls(), [6, 4, 4, 1]);
        server.plan([Fault::BreakAfter(2, code), Fault::BreakAfter(1, code)]);
        assert!(store.scan(&range, 5).await.unwrap().iter().map(|row| &row.0).eq(&keys[..5]));
    }
    // Once every row has arrived the read must not be repeated, because an empty request reads the whole table.
    server.take_calls();
    server.plan([Fault::BreakAfter(6, Code::Unavailable)]);
    assert_eq!(store.read(&keys, Timestamp::MAX).await.unwrap(), rows);
    assert_eq!(server.take_calls(), [6]);
    server.plan([Fault::BreakAfter(1, Code::PermissionDenied)]);
    assert!(store.read(&keys, Timestamp::MAX).await.unwrap_err().to_string().contains("PermissionDenied"));
}

#[tokio::test]
async fn only_the_entries_that_failed_are_sent_again() {
    let Some((_emulator, server, store)) = open_through_proxy().await else { return };
    server.plan([
        Fault::FailOddEntries(Code::Unavailable),
        Fault::BreakAfter(1, Code::Ok),
        Fault::Disconnect,
    ]);
    store.write((0..8).map(put).collect()).await.unwrap();
    assert_eq!(server.take_calls(), [8, 4, 3, 3]);
    assert_eq!(store.scan_all(KeyRange::prefix(b"k")).await.unwrap().len(), 8);
    server.plan([Fault::FailOddEntries(Code::PermissionDenied)]);
    assert!(store.write((0..8).map(put).collect()).await.is_err());
}

#[tokio::test]
async fn a_write_of_very_many_cells_is_cut_into_requests() {
    let Some((_emulator, server, store)) = open_through_proxy().await else { return };
    let large = |number| RowWrite {
        mutations: put(number).mutations.into_iter().cycle().take(40_000).collect(),
        key: key(number),
    };
    store.write((0..3).map(large).collect()).await.unwrap();
    assert_eq!(server.take_calls().len(), 2);
}

#[tokio::test]
async fn a_transaction_whose_reply_is_lost_is_an_error_and_is_not_repeated() {
    let Some((_emulator, server, store)) = open_through_proxy().await else { return };
    server.plan([Fault::Disconnect, Fault::BreakAfter(0, Code::DeadlineExceeded)]);
    assert_eq!(
        store.write_if(Condition::Absent(b"a".into()), put(1)).await.unwrap_err().kind(),
        ErrorKind::Unavailable
    );
    assert_eq!(store.increment(key(2), 5).await.unwrap_err().kind(), ErrorKind::Unavailable);
    assert_eq!(server.take_calls(), [1, 1]);
    assert!(store.read_row(key(1)).await.unwrap().get(b"a").is_some());
    assert_eq!(store.increment(key(2), 0).await.unwrap(), 5);
}

#[tokio::test]
async fn a_silent_call_is_given_up_and_sent_again() {
    let Some((_emulator, server, store)) = open_through_proxy().await else { return };
    server.plan([Fault::Hang]);
    store.write(vec![put(1)]).await.unwrap();
    assert_eq!(server.take_calls(), [1, 1]);
}

#[tokio::test]
async fn an_app_profile_without_transactions_is_refused_at_the_start() {
    let Some((_emulator, server, _)) = open_through_proxy().await else { return };
    server.plan([Fault::BreakAfter(0, Code::FailedPrecondition)]);
    assert!(open(&server.host).await.err().unwrap().to_string().contains("single-row transactions"));
}

async fn open_with(host: &str, options: BigtableOptions) -> Result<BigtableStore> {
    let address = "bigtable://p/i/t?app_profile=edits".parse().unwrap();
    BigtableStore::open_with(address, Some(host.into()), 1, options).await
}

#[tokio::test]
async fn a_read_names_at_most_a_hundred_keys_in_one_request() {
    let Some((_emulator, server, store)) = open_through_proxy().await else { return };
    store.read(&Vec::from_iter((0..250).map(key)), Timestamp::MAX).await.unwrap();
    let mut calls = server.take_calls();
    calls.sort_unstable();
    assert_eq!(calls, [50, 100, 100]);
}

#[tokio::test]
async fn a_command_outlasts_trouble_that_a_request_gives_up_on() {
    let Some((_emulator, server, brief)) = open_through_proxy().await else { return };
    let mut options = BigtableOptions::default();
    options.retry_time = Some(Duration::from_secs(600));
    let lasting = open_with(&server.host, options).await.unwrap();
    let trouble = [Fault::BreakAfter(0, Code::Unavailable); 8];
    server.plan(trouble);
    assert!(brief.write(vec![put(1)]).await.is_err());
    server.plan(trouble);
    lasting.write(vec![put(1)]).await.unwrap();
}

#[tokio::test]
async fn a_process_that_may_only_read_can_open_the_table() {
    let Some((_emulator, server, store)) = open_through_proxy().await else { return };
    store.write(vec![put(1)]).await.unwrap();
    server.plan([Fault::BreakAfter(0, Code::PermissionDenied)]);
    assert!(open(&server.host).await.unwrap().read_row(key(1)).await.unwrap().get(b"a").is_some());
}

#[tokio::test]
async fn a_wrong_clock_is_refused_at_the_start_and_when_it_jumps() {
    static SKEW_MILLIS: AtomicI64 = AtomicI64::new(3_600_000);
    let Some(emulator) = Emulator::start() else { return };
    let mut options = BigtableOptions::default();
    options.clock = Some(|| {
        let now = UNIX_EPOCH.elapsed().unwrap().as_millis() as i64;
        Timestamp::from_millis((now + SKEW_MILLIS.load(SeqCst)) as u64)
    });
    assert!(
        open_with(&emulator.host, options).await.err().unwrap().to_string().contains("ahead of Bigtable's")
    );
    SKEW_MILLIS.store(0, SeqCst);
    let store = open_with(&emulator.host, options).await.unwrap();
    SKEW_MILLIS.store(-60_000, SeqCst);
    assert!(store.write(vec![put(1)]).await.unwrap_err().to_string().contains("behind Bigtable's"));
    assert!(store.read(&[key(1)], Timestamp::MAX).await.unwrap()[0].0.is_empty());
    SKEW_MILLIS.store(0, SeqCst);
    store.write(vec![put(1)]).await.unwrap();
}

#[tokio::test]
async fn a_table_whose_cells_would_expire_is_refused() {
    use googleapis_tonic_google_bigtable_admin_v2::google::bigtable::admin::v2 as admin;
    let Some(emulator) = Emulator::start() else { return };
    let channel = tonic::transport::Endpoint::from_shared(format!("http://{}", emulator.host)).unwrap();
    let gc_rule = Some(admin::GcRule { rule: Some(admin::gc_rule::Rule::MaxNumVersions(3)) });
    let column_families = [("d".to_owned(), admin::ColumnFamily { gc_rule, value_type: None })].into();
    let request = admin::CreateTableRequest {
        parent: "projects/p/instances/i".into(),
        table_id: "t".into(),
        table: Some(admin::Table { column_families, ..Default::default() }),
        initial_splits: Vec::new(),
    };
    let mut client =
        admin::bigtable_table_admin_client::BigtableTableAdminClient::new(channel.connect_lazy());
    client.create_table(request).await.unwrap();
    assert!(open(&emulator.host).await.err().unwrap().to_string().contains("garbage collection"));
}
