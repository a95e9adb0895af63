//! Writes a JSON object of columns from rows that arrive one by one, without holding them in memory.

use std::io::{self, Write};

use serde::Serialize;

use super::spool::{Spool, Spooled, Spools};

/// How the cells of a column are written.
#[derive(Clone, Copy)]
pub(crate) enum ColumnForm {
    List,
    /// This is the form that pandas reads: `{"0": cell, "1": cell}`.
    Numbered,
}

pub(crate) struct Column<'a> {
    name: &'static str,
    form: ColumnForm,
    spool: Spool<'a>,
    cells: usize,
}

impl<'a> Column<'a> {
    pub(crate) fn new(name: &'static str, form: ColumnForm, spools: &'a Spools) -> Self {
        Self { name, form, spool: spools.start(), cells: 0 }
    }

    pub(crate) fn push(&mut self, cell: impl Serialize) -> io::Result<()> {
        if self.cells > 0 {
            self.spool.write_all(b",")?;
        }
        if matches!(self.form, ColumnForm::Numbered) {
            write!(self.spool, "\"{}\":", self.cells)?;
        }
        self.cells += 1;
        Ok(serde_json::to_writer(&mut self.spool, &cell)?)
    }
}

/// Joins columns, of which there must be at least one, into an object.
pub(crate) fn object<const N: usize>(columns: [Column; N], spools: &Spools) -> io::Result<Spooled> {
    let mut out = spools.start();
    for (index, Column { name, form, spool, .. }) in columns.into_iter().enumerate() {
        let [open, close] = if matches!(form, ColumnForm::List) { ['[', ']'] } else { ['{', '}'] };
        write!(out, "{}\"{name}\":{open}", if index == 0 { '{' } else { ',' })?;
        spool.copy_to(&mut out)?;
        write!(out, "{close}")?;
    }
    out.write_all(b"}")?;
    out.finish()
}
