//! The times in the rows of labels, reviews and publications, for a repair to change.

use store::{Cell, Timestamp};

use super::{labels, reviews};
use crate::error::Result;
use crate::storage::{Keys, Kind};

/// The kinds of row that [`redated`] understands.
pub(crate) const DATED_KINDS: [Kind; 3] = [Kind::Labels, Kind::Reviews, Kind::Published];

/// Returns a cell of the row `key` with each of its times passed through `moved`.
pub(crate) fn redated(
    key: &[u8],
    cell: &Cell,
    mut moved: impl FnMut(Timestamp) -> Timestamp,
) -> Result<Cell> {
    let value = if Keys::is_of(key, Kind::Labels) {
        labels::redated_value(key, cell, &mut moved)?
    } else if Keys::is_of(key, Kind::Reviews) {
        reviews::redated_value(key, cell, &mut moved)?
    } else {
        cell.value.clone()
    };
    Ok(Cell { column: cell.column.clone(), time: moved(cell.time), value })
}
