//! Makes sure that the table exists and can be used. Only creating it needs an administrator's rights.

use std::time::Duration;

use googleapis_tonic_google_bigtable_admin_v2::google::bigtable::admin::v2 as admin;
use tonic::transport::Channel;
use tonic::{Code, Status};

use self::admin::bigtable_table_admin_client::BigtableTableAdminClient;
use self::admin::modify_column_families_request::{Modification, modification};
use super::client::DataClient;
use super::connection::Connection;
use super::requests::{COUNTER_FAMILY, DATA_FAMILY, Wanted};
use super::retry::Retry;
use super::status::{unavailable, with_time_limit, with_timeout};
use crate::{Condition, ErrorKind, Result, RowWrite, StoreError, Timestamp};

pub(super) const PROBE: &[u8] = b"probe";
/// Creating a table can take minutes.
const CREATION_TIMEOUT: Duration = Duration::from_secs(300);

/// Tries both column families and both kinds of transaction, without leaving anything that a reader can see.
async fn probe(client: &DataClient) -> std::result::Result<(), Status> {
    client.check_and_mutate(Condition::Absent(PROBE.into()), &RowWrite::delete(PROBE.into())).await?;
    client.increment(PROBE.into(), 0).await.map(drop)
}

/// Probes the table until it works, and creates it if the table or one of its column families is missing.
///
/// Returns whether this process may write. One that may only read can still check or export a table.
pub(super) async fn prepare(connection: &Connection, client: &DataClient) -> Result<bool> {
    // A mistyped address should fail at once, even in a command that will later retry for minutes.
    let mut retry = Retry::for_writes(connection).briefly();
    let mut was_created = false;
    loop {
        let Err(status) = probe(client).await else {
            return ensure_nothing_expires(connection).await.map(|()| true);
        };
        let is_missing = status.code() == Code::NotFound || status.message().contains("family");
        if is_missing && !was_created {
            create(connection).await?;
            was_created = true;
        } else if status.code() == Code::PermissionDenied {
            return client.read_rows(Wanted::Keys(vec![PROBE.into()]), Timestamp::MAX).await.map(|_| false);
        } else if status.code() == Code::FailedPrecondition && !was_created {
            let hint = "one cause is an app profile that does not route to a single cluster and allow single-row transactions";
            return Err(StoreError::new(
                ErrorKind::Unavailable,
                format!("Bigtable: {}; {hint}", status.message()),
            ));
        } else if status.code() == Code::FailedPrecondition {
            // A new table refuses calls until it is ready.
            retry.after(Status::unavailable(status.message())).await?;
        } else {
            retry.after(status).await?;
        }
    }
}

fn admin_client(connection: &Connection) -> Result<BigtableTableAdminClient<Channel>> {
    Ok(BigtableTableAdminClient::new(connection.endpoint("bigtableadmin.googleapis.com")?.connect_lazy()))
}

/// Fails if Bigtable would delete cells of the graph. Most are dated 1970, and old versions are its history.
///
/// If the table's settings may not be read, there is nothing to go by, and it is accepted.
async fn ensure_nothing_expires(connection: &Connection) -> Result<()> {
    let name = connection.address().table_name();
    let mut client = admin_client(connection)?;
    let request = admin::GetTableRequest { name: name.clone(), view: admin::table::View::SchemaView.into() };
    let Ok(request) = connection.request(request, ("name", &name)).await else { return Ok(()) };
    let Ok(table) = with_timeout(0, client.get_table(request)).await else { return Ok(()) };
    let family = table.get_ref().column_families.get(DATA_FAMILY);
    if family.and_then(|family| family.gc_rule.as_ref()?.rule.as_ref()).is_none() {
        return Ok(());
    }
    let cause = format!(
        "the column family {DATA_FAMILY} of {name} has a garbage collection rule, which would delete the graph: \
         remove it with `cbt setgcpolicy {} {DATA_FAMILY} never`",
        connection.address().table()
    );
    Err(StoreError::new(ErrorKind::Invalid, cause))
}

/// Creates the table, or adds the column families that it lacks. Several servers may do this at once.
async fn create(connection: &Connection) -> Result<()> {
    let address = connection.address();
    let mut client = admin_client(connection)?;
    // Each increment leaves an old version behind, so Bigtable is told to keep only the newest.
    let newest_only = admin::GcRule { rule: Some(admin::gc_rule::Rule::MaxNumVersions(1)) };
    let families =
        [(DATA_FAMILY, admin::GcRule::default()), (COUNTER_FAMILY, newest_only)].map(|(name, gc_rule)| {
            (name.to_owned(), admin::ColumnFamily { gc_rule: Some(gc_rule), value_type: None })
        });
    let table = admin::Table { column_families: families.clone().into(), ..Default::default() };
    let request = admin::CreateTableRequest {
        parent: address.instance().to_owned(),
        table_id: address.table().to_owned(),
        table: Some(table),
        initial_splits: Vec::new(),
    };

    let created = async {
        let request = connection.request(request, ("parent", address.instance())).await?;
        if is_new(with_time_limit(CREATION_TIMEOUT, client.create_table(request)).await)? {
            return Ok(());
        }
        for (id, family) in families {
            let modifications =
                vec![Modification { id, r#mod: Some(modification::Mod::Create(family)), update_mask: None }];
            let request = admin::ModifyColumnFamiliesRequest {
                name: address.table_name(),
                modifications,
                ignore_warnings: false,
            };
            let request = connection.request(request, ("name", &address.table_name())).await?;
            is_new(with_time_limit(CREATION_TIMEOUT, client.modify_column_families(request)).await)?;
        }
        Ok(())
    };
    created.await.map_err(|status: Status| {
        unavailable(&Status::new(
            status.code(),
            format!("cannot create {}: {}", address.table_name(), status.message()),
        ))
    })
}

/// Returns whether a call created something. It is not an error if the thing existed already.
fn is_new<T>(answer: std::result::Result<T, Status>) -> std::result::Result<bool, Status> {
    answer
        .map(|_| true)
        .or_else(|status| if status.code() == Code::AlreadyExists { Ok(false) } else { Err(status) })
}
