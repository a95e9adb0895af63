//! Makes, describes and deletes tables.

use std::sync::Arc;

use graph::{Result, UserId};
use volume::Resolution;

use crate::definition::{About, Definition};
use crate::state::Change;
use crate::view::{Table, View};
use crate::{Tables, refused, schemas};

/// A table that rows will be posted to.
#[derive(Clone, Debug)]
pub struct NewTable {
    /// Its name.
    pub name: String,
    /// One of [`schema_names`](crate::schema_names).
    pub schema: String,
    /// The units of its positions.
    pub resolution: Resolution,
    /// The table that its `target_id` refers to, if its schema has one.
    pub reference: Option<String>,
    /// The rest.
    pub about: About,
}

impl View {
    /// Names that differ only in case would be one file of a release on some disks.
    pub(crate) fn ensure_free(&self, name: &str) -> Result<()> {
        match self.tables().iter().find(|table| table.name().eq_ignore_ascii_case(name)) {
            Some(table) => Err(refused(format!("the annotation table {} exists already", table.name()))),
            None => Ok(()),
        }
    }

    pub(crate) fn referrers(&self, name: &str) -> Vec<Table> {
        self.tables().into_iter().filter(|table| table.reference() == Some(name)).collect()
    }

    pub(crate) fn ensure_unreferenced(&self, name: &str) -> Result<()> {
        self.referrers(name).first().map_or(Ok(()), |other| {
            Err(refused(format!("the table {} refers to {name}: delete that first", other.name())))
        })
    }

    /// The table as it is here, unless it has been deleted or replaced.
    pub(crate) fn same(&self, table: &Table) -> Result<Table> {
        Some(self.table(table.name())?)
            .filter(|now| now.id == table.id)
            .ok_or_else(|| refused(format!("{} has just been replaced", table.name())))
    }
}

impl Tables {
    /// Makes an empty table.
    pub async fn create(
        self: &Arc<Self>,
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
        let plan = async |view: &View, _| {
            view.ensure_free(&name)?;
            definition.reference.iter().try_for_each(|target| view.table(target).map(drop))?;
            Ok((Change::Create(definition.clone().into(), about.clone()), ()))
        };
        self.append(user, plan).await
    }

    /// Changes what may be changed, and returns the table as it then is.
    pub async fn describe(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        change: impl Fn(&mut About),
    ) -> Result<Table> {
        let plan = async |view: &View, _| {
            let mut table = view.same(table)?;
            change(&mut table.about);
            table.about.check()?;
            Ok((Change::Describe(table.id, table.about.clone()), table))
        };
        self.append(user, plan).await
    }

    /// It stays in releases, and can be read as of earlier times.
    pub async fn delete(self: &Arc<Self>, user: UserId, table: &Table) -> Result<()> {
        self.append(user, async |view, _| {
            view.ensure_unreferenced(view.same(table)?.name()).map(|()| (Change::Delete(table.id), ()))
        })
        .await
    }
}
