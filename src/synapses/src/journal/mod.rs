//! Records every change to a graph's annotations as a numbered entry in the store.
//!
//! An entry is written only if its number is still free. So each change is atomic, all servers see the changes
//! in one order, and a server needs only one read to learn that it is up to date.

mod entry;
mod log;
mod moment;
mod replay;
mod row_history;
mod state;
mod stored;
mod view;

pub(crate) use entry::{Change, PackedRow, PostedRow, RowChanges};
pub(crate) use log::Journal;
pub(crate) use moment::Moment;
pub(crate) use replay::Replays;
pub(crate) use row_history::{ChangedRows, HistoryReader, Section};
pub(crate) use state::State;
pub(crate) use view::JournalView;
