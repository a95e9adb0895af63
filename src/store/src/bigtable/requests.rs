//! Builds Bigtable's request messages, and keeps them within its size limits.

use googleapis_tonic_google_bigtable_v2::google::bigtable::v2 as wire;

use self::wire::mutation::{self, DeleteFromColumn, DeleteFromFamily, SetCell};
use self::wire::row_filter::{Chain, Filter};
use self::wire::{column_range, read_modify_write_rule, row_range, value_range};
use super::address::BigtableAddress;
use crate::{Condition, Key, KeyRange, Mutation, RowWrite, Timestamp, limits};

/// The column family that holds the cells of rows. Old versions are history, so it has no garbage collection.
pub(super) const DATA_FAMILY: &str = "d";
/// The column family that holds counters.
pub(super) const COUNTER_FAMILY: &str = "n";
/// Bigtable limits a whole read request to 512 KiB.
const KEY_BYTES_PER_READ: usize = 400 << 10;
/// Bigtable looks up the keys of one request one after another, and Google advises against more than this.
const KEYS_PER_READ: usize = 100;
const BYTES_PER_WRITE: usize = 20 << 20;

/// Converts a time to microseconds. Bigtable counts in those, although it accepts only whole milliseconds.
fn micros(time: Timestamp) -> i64 {
    time.millis() as i64 * 1000
}

fn chain(filters: impl IntoIterator<Item = Filter>) -> Option<wire::RowFilter> {
    let filters = filters.into_iter().map(|filter| wire::RowFilter { filter: Some(filter) }).collect();
    Some(wire::RowFilter { filter: Some(Filter::Chain(Chain { filters })) })
}

/// Groups `items` into batches whose two total sizes stay within `limits`. Each batch has at least one item.
fn batches<T>(
    items: impl IntoIterator<Item = T>,
    limits: [usize; 2],
    sizes: impl Fn(&T) -> [usize; 2],
) -> Vec<Vec<T>> {
    let mut batches: Vec<Vec<T>> = Vec::new();
    let mut used = [0; 2];
    for item in items {
        let size = sizes(&item);
        used = [used[0] + size[0], used[1] + size[1]];
        match batches.last_mut() {
            Some(batch) if used[0] <= limits[0] && used[1] <= limits[1] => batch.push(item),
            _ => {
                used = size;
                batches.push(vec![item]);
            }
        }
    }
    batches
}

/// The rows that a read has not received yet.
pub(super) enum Wanted {
    /// The rows with these keys, which are sorted.
    Keys(Vec<Key>),
    /// At most this many rows of a range.
    Range(KeyRange, usize),
}

impl Wanted {
    pub(super) fn batches_of(keys: &[Key]) -> Vec<Self> {
        let sorted: std::collections::BTreeSet<&Key> = keys.iter().collect();
        batches(sorted.into_iter().cloned(), [KEY_BYTES_PER_READ, KEYS_PER_READ], |key| [key.len() + 3, 1])
            .into_iter()
            .map(Self::Keys)
            .collect()
    }

    pub(super) fn is_empty(&self) -> bool {
        match self {
            Self::Keys(keys) => keys.is_empty(),
            Self::Range(range, limit) => range.is_empty() || *limit == 0,
        }
    }

    /// Records that `found` rows have arrived, and that there are no other rows up to the key `last`.
    pub(super) fn skip_through(&mut self, last: &Key, found: usize) {
        match self {
            Self::Keys(keys) => drop(keys.drain(..keys.partition_point(|key| key <= last))),
            Self::Range(range, limit) => {
                range.start_after(last);
                *limit = limit.saturating_sub(found);
            }
        }
    }

    pub(super) fn request(&self, address: &BigtableAddress, at: Timestamp) -> wire::ReadRowsRequest {
        let (rows, limit) = match self {
            Self::Keys(keys) => (wire::RowSet { row_keys: keys.clone(), row_ranges: Vec::new() }, 0),
            Self::Range(KeyRange { start, end }, limit) => {
                let start_key = Some(start.clone())
                    .filter(|start| !start.is_empty())
                    .map(row_range::StartKey::StartKeyClosed);
                let range =
                    wire::RowRange { start_key, end_key: Some(row_range::EndKey::EndKeyOpen(end.clone())) };
                (
                    wire::RowSet { row_keys: Vec::new(), row_ranges: vec![range] },
                    i64::try_from(*limit).unwrap_or(0),
                )
            }
        };
        // Bigtable's time ranges exclude their end, so the range must end one millisecond after `at`.
        let by_then =
            wire::TimestampRange { start_timestamp_micros: 0, end_timestamp_micros: micros(at) + 1000 };
        wire::ReadRowsRequest {
            table_name: address.table_name(),
            app_profile_id: address.app_profile().to_owned(),
            rows: Some(rows),
            filter: chain([
                Filter::FamilyNameRegexFilter(DATA_FAMILY.into()),
                Filter::TimestampRangeFilter(by_then),
                Filter::CellsPerColumnLimitFilter(1),
            ]),
            rows_limit: limit,
            ..Default::default()
        }
    }
}

fn mutations(row: &RowWrite) -> Vec<wire::Mutation> {
    let translate = |mutation: &Mutation| {
        let family_name = DATA_FAMILY.to_owned();
        match mutation {
            Mutation::Set(cell) => mutation::Mutation::SetCell(SetCell {
                family_name,
                column_qualifier: cell.column.clone(),
                timestamp_micros: micros(cell.time),
                value: cell.value.to_vec(),
            }),
            Mutation::DeleteColumn(column) => mutation::Mutation::DeleteFromColumn(DeleteFromColumn {
                family_name,
                column_qualifier: column.clone(),
                time_range: None,
            }),
            // Only the data family is deleted, so that a counter with the same key stays.
            Mutation::DeleteRow => mutation::Mutation::DeleteFromFamily(DeleteFromFamily { family_name }),
        }
    };
    row.mutations.iter().map(|mutation| wire::Mutation { mutation: Some(translate(mutation)) }).collect()
}

pub(super) fn write_batches(rows: Vec<RowWrite>) -> Vec<Vec<RowWrite>> {
    batches(rows, [BYTES_PER_WRITE, limits::ROW_MUTATIONS], |row| {
        [limits::size_of_write(row), row.mutations.len()]
    })
}

pub(super) fn mutate(address: &BigtableAddress, rows: &[RowWrite]) -> wire::MutateRowsRequest {
    let entry = |row: &RowWrite| wire::mutate_rows_request::Entry {
        row_key: row.key.clone(),
        mutations: mutations(row),
        idempotency: None,
    };
    let entries = rows.iter().map(entry).collect();
    wire::MutateRowsRequest {
        table_name: address.table_name(),
        app_profile_id: address.app_profile().to_owned(),
        entries,
        ..Default::default()
    }
}

/// Builds a conditional write.
///
/// Column names and values are matched by ranges that hold one item. A regular expression would treat some of
/// their bytes as wildcards.
pub(super) fn check_and_mutate(
    address: &BigtableAddress,
    condition: Condition,
    row: &RowWrite,
) -> wire::CheckAndMutateRowRequest {
    let newest_of = |column: Vec<u8>| {
        let range = wire::ColumnRange {
            family_name: DATA_FAMILY.into(),
            start_qualifier: Some(column_range::StartQualifier::StartQualifierClosed(column.clone())),
            end_qualifier: Some(column_range::EndQualifier::EndQualifierClosed(column)),
        };
        [Filter::ColumnRangeFilter(range), Filter::CellsPerColumnLimitFilter(1)]
    };
    let (predicate_filter, true_mutations, false_mutations) = match condition {
        Condition::Absent(column) => (chain(newest_of(column)), Vec::new(), mutations(row)),
        Condition::Equals(column, value) => {
            let range = wire::ValueRange {
                start_value: Some(value_range::StartValue::StartValueClosed(value.to_vec())),
                end_value: Some(value_range::EndValue::EndValueClosed(value.to_vec())),
            };
            (
                chain(newest_of(column).into_iter().chain([Filter::ValueRangeFilter(range)])),
                mutations(row),
                Vec::new(),
            )
        }
    };
    let table_name = address.table_name();
    let app_profile_id = address.app_profile().to_owned();
    let row_key = row.key.clone();
    wire::CheckAndMutateRowRequest {
        table_name,
        app_profile_id,
        row_key,
        predicate_filter,
        true_mutations,
        false_mutations,
        ..Default::default()
    }
}

pub(super) fn increment(address: &BigtableAddress, row_key: Key, by: u32) -> wire::ReadModifyWriteRowRequest {
    let rule = Some(read_modify_write_rule::Rule::IncrementAmount(by.into()));
    let rules = vec![wire::ReadModifyWriteRule {
        family_name: COUNTER_FAMILY.into(),
        column_qualifier: b"n".into(),
        rule,
    }];
    wire::ReadModifyWriteRowRequest {
        table_name: address.table_name(),
        app_profile_id: address.app_profile().to_owned(),
        row_key,
        rules,
        ..Default::default()
    }
}
