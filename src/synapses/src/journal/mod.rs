//! Records every change to a graph's annotations as a numbered entry in the store.
//!
//! An entry is written only if its number is still free. So each change is atomic, all servers see the changes
//! in one order, and a server needs only one read to learn that it is up to date.

mod entry;
mod log;
mod moment;
mod state;
mod table_state;
mod view;

pub(crate) use entry::{Change, Entry, PostedRow, RowChanges};
pub(crate) use log::Journal;
pub(crate) use moment::Moment;
pub(crate) use view::JournalView;
