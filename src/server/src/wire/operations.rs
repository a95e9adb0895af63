//! The rows of the log of operations, which are served as pages, as files and as events.

use graph::{Action, Operation, Timestamp};
use serde::{Deserialize, Serialize, Serializer};
use utoipa::{IntoParams, ToSchema};

use super::enums::{FormatName, OperationKind};
use super::ids::{IdStyle, ReplyId, ReplyIds};
use super::parameters::Bounds;
use super::sheet::{Cells, Sheet};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct OperationsQuery {
    /// Only this user's operations are listed.
    pub user_id: Option<u64>,
    /// Only these kinds are listed, separated by commas: merge, split, undo, redo, batch or rollback.
    pub kind: Option<String>,
    /// Only operations with a click in this box are listed.
    #[param(inline)]
    pub bounds: Option<Bounds>,
    /// Only operations that belong to this neuron are listed.
    pub root_id: Option<u64>,
    /// The last operation that you already have, or 0 to start at the beginning.
    pub after: Option<u64>,
    /// The most rows in a page, from 1 to 100,000. The default is 10,000.
    pub limit: Option<usize>,
    /// The form of the reply. The default is JSON.
    #[param(inline)]
    pub format: Option<FormatName>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct EventsQuery {
    /// The id of the last event that you already have, or 0 to start at the beginning. The default is the present.
    pub after: Option<String>,
}

fn in_seconds<S: Serializer>(time: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(time.seconds())
}

/// One operation of the log.
#[derive(Serialize, ToSchema)]
pub(crate) struct OperationRow {
    pub operation_id: ReplyId,
    /// The time in seconds since 1970.
    #[serde(serialize_with = "in_seconds")]
    #[schema(value_type = f64)]
    pub timestamp: Timestamp,
    pub user_id: i64,
    pub user_name: String,
    pub kind: OperationKind,
    /// The operations that an undo, a redo or a rollback refers to.
    pub about_operation_ids: ReplyIds,
    pub old_root_ids: ReplyIds,
    pub new_root_ids: ReplyIds,
    pub edges_added: i64,
    pub edges_removed: i64,
    /// The x of the first clicked voxel, or null if the operation has no click.
    #[schema(required)]
    pub x: Option<i64>,
    #[schema(required)]
    pub y: Option<i64>,
    #[schema(required)]
    pub z: Option<i64>,
}

impl OperationRow {
    pub(crate) fn new(operation: &Operation, user_name: String, ids: IdStyle) -> Self {
        let about_operation_ids = match &operation.action {
            Action::Rollback(undone) => ids.numbers(undone.iter().map(|id| id.0)),
            other => ids.numbers(other.original().map(|id| id.0)),
        };
        let voxel = operation.action.clicks().first().map(|click| click.voxel);
        let [x, y, z] = [0, 1, 2].map(|axis| voxel.map(|voxel| voxel[axis]));
        Self {
            operation_id: ids.number(operation.id.0),
            timestamp: operation.time,
            user_id: operation.user.0.cast_signed(),
            user_name,
            kind: OperationKind(operation.action.kind()),
            about_operation_ids,
            old_root_ids: ids.nodes(operation.old_roots.iter().map(|old| old.0)),
            new_root_ids: ids.nodes(operation.new_roots.iter().copied()),
            edges_added: operation.added.len() as i64,
            edges_removed: operation.removed.len() as i64,
            x,
            y,
            z,
        }
    }
}

/// Turns rows into columns of the same names, for CSV and Parquet.
pub(crate) fn sheet(rows: &[OperationRow]) -> Sheet {
    let numbers = |cell: fn(&OperationRow) -> Option<i64>| Cells::Numbers(rows.iter().map(cell).collect());
    let texts =
        |cell: fn(&OperationRow) -> &str| Cells::Texts(rows.iter().map(|row| cell(row).to_owned()).collect());
    let id_lists = |cell: fn(&OperationRow) -> &ReplyIds| {
        Cells::IdLists(rows.iter().map(|row| cell(row).numbers().to_vec()).collect())
    };
    let columns = vec![
        ("operation_id", numbers(|row| Some(row.operation_id.number().cast_signed()))),
        ("timestamp", Cells::Times(rows.iter().map(|row| row.timestamp).collect())),
        ("user_id", numbers(|row| Some(row.user_id))),
        ("user_name", texts(|row| &row.user_name)),
        ("kind", texts(|row| row.kind.0)),
        ("about_operation_ids", id_lists(|row| &row.about_operation_ids)),
        ("old_root_ids", id_lists(|row| &row.old_root_ids)),
        ("new_root_ids", id_lists(|row| &row.new_root_ids)),
        ("edges_added", numbers(|row| Some(row.edges_added))),
        ("edges_removed", numbers(|row| Some(row.edges_removed))),
        ("x", numbers(|row| row.x)),
        ("y", numbers(|row| row.y)),
        ("z", numbers(|row| row.z)),
    ];
    Sheet::new(rows.len(), columns)
}

/// A page of the log, ordered by time and then by id.
#[derive(Serialize, ToSchema)]
pub(crate) struct OperationsPage {
    pub operations: Vec<OperationRow>,
    /// Pass this as `after` to get the next page. It is null on the last page.
    #[schema(required)]
    pub next_after: Option<ReplyId>,
}
