//! Makes sure that the table exists and can be used. Only creating it needs an administrator's rights.

use googleapis_tonic_google_bigtable_admin_v2::google::bigtable::admin::v2 as admin;
use tonic::{Code, Status};

use self::admin::bigtable_table_admin_client::BigtableTableAdminClient;
use self::admin::modify_column_families_request::{Modification, modification};
use super::client::DataClient;
use super::connection::Connection;
use super::requests::{COUNTER_FAMILY, DATA_FAMILY};
use super::retry::Retry;
use super::status::{unavailable, with_timeout};
use crate::{Condition, ErrorKind, Result, RowWrite, StoreError};

const PROBE: &[u8] = b"probe";

/// Tries both column families and both kinds of transaction, without leaving anything that a reader can see.
async fn probe(client: &DataClient) -> std::result::Result<(), Status> {
    client.check_and_mutate(Condition::Absent(PROBE.into()), &RowWrite::delete(PROBE.into())).await?;
    client.increment(PROBE.into(), 0).await.map(drop)
}

/// Probes the table until it works, and creates it if the table or one of its column families is missing.
pub(super) async fn prepare(connection: &Connection, client: &DataClient) -> Result<()> {
    let mut retry = Retry::for_writes(connection);
    let mut was_created = false;
    loop {
        let Err(status) = probe(client).await else { return Ok(()) };
        let is_missing = status.code() == Code::NotFound || status.message().contains("family");
        if is_missing && !was_created {
            create(connection).await?;
            was_created = true;
        } else if status.code() == Code::FailedPrecondition {
            let need = "the app profile must route to a single cluster and allow single-row transactions";
            return Err(StoreError::new(
                ErrorKind::Unavailable,
                format!("{need}; Bigtable: {}", status.message()),
            ));
        } else {
            retry.after(status).await?;
        }
    }
}

/// Creates the table, or adds the column families that it lacks. Several servers may do this at once.
async fn create(connection: &Connection) -> Result<()> {
    let address = connection.address();
    let mut client =
        BigtableTableAdminClient::new(connection.endpoint("bigtableadmin.googleapis.com")?.connect_lazy());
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
        if is_new(with_timeout(0, client.create_table(request)).await)? {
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
            is_new(with_timeout(0, client.modify_column_families(request)).await)?;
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
