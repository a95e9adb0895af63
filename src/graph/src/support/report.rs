//! Messages for the operator.

use std::io::Write;

/// Writes a line to standard error, to tell the operator of a failure that no caller will hear of.
///
/// Unlike `eprintln!`, it does not panic when the log's disk is full.
pub fn report(message: std::fmt::Arguments) {
    let _ = writeln!(std::io::stderr(), "{message}");
}
