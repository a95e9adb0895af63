//! Creates and deletes tables, and changes their metadata.

use std::sync::Arc;

use graph::{Result, UserId};
use volume::Resolution;

use crate::error::refused;
use crate::journal::{Change, Journal, JournalView};
use crate::model::{About, Definition, Table, schemas};

/// The description of an empty table to create, to which rows can then be posted.
#[derive(Clone, Debug)]
pub struct NewTable {
    /// The table's name, of up to 100 ASCII letters, digits, `_` and `-`.
    pub name: String,
    /// The table's schema, which must be one of [`schema_names`](crate::schema_names).
    pub schema: String,
    /// The size of one unit of the table's positions, in nanometres.
    pub resolution: Resolution,
    /// The table that `target_id` refers to. Give it if, and only if, the schema has that field.
    pub reference: Option<String>,
    /// The table's owner, description and permissions.
    pub about: About,
}

/// Changes which tables one graph has.
pub(crate) struct TableEditor {
    journal: Arc<Journal>,
}

impl TableEditor {
    pub(crate) fn new(journal: Arc<Journal>) -> Self {
        Self { journal }
    }

    pub(crate) async fn create(
        &self,
        user: UserId,
        NewTable { name, schema, resolution, reference, about }: NewTable,
    ) -> Result<()> {
        let mut definition = Definition { reference, ..Definition::new(&name, &schema, resolution)? };
        schemas::add_columns(&mut definition)?;
        about.check()?;
        if definition.reference.is_some() != definition.column(schemas::TARGET).is_some() {
            return Err(refused(format!(
                "a table has a reference_table if, and only if, its schema has a {}",
                schemas::TARGET
            )));
        }
        let plan = async |view: &JournalView, _| {
            view.ensure_free(&name)?;
            definition.reference.iter().try_for_each(|target| view.table(target).map(drop))?;
            Ok((Change::Create(definition.clone().into(), about.clone()), ()))
        };
        self.journal.append(user, plan).await
    }

    pub(crate) async fn describe(
        &self,
        user: UserId,
        table: &Table,
        change: impl Fn(&mut About),
    ) -> Result<Table> {
        let plan = async |view: &JournalView, _| {
            let mut table = view.current(table)?;
            change(&mut table.about);
            table.about.check()?;
            Ok((Change::Describe(table.id(), table.about.clone()), table))
        };
        self.journal.append(user, plan).await
    }

    pub(crate) async fn delete(&self, user: UserId, table: &Table) -> Result<()> {
        self.journal
            .append(user, async |view, _| {
                view.ensure_unreferenced(view.current(table)?.name())
                    .map(|()| (Change::Delete(table.id()), ()))
            })
            .await
    }
}
