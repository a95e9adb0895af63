//! Posts, updates and deletes rows. Each request is applied whole or not at all.

use std::collections::BTreeMap;
use std::sync::Arc;

use graph::{Error, Result, Timestamp, UserId, distinct};
use serde_json::{Map, Value as Json};

use crate::binding::{bind, voxel_at};
use crate::definition::Definition;
use crate::filter::Condition;
use crate::schemas::{self, TARGET};
use crate::state::{Change, Placed, RowChanges};
use crate::value::{EXACT, Kind, Row, Value};
use crate::view::{Table, View};
use crate::{Tables, refused};

const MOST_ROWS: usize = 200_000;
const MOST_BYTES: usize = 64 << 20;
/// Clients send back what they have read.
const IGNORED: [&str; 5] = ["type", "valid", "created", "deleted", "superceded_id"];

/// Without its bindings, and with an id only if it names one.
fn read_row(definition: &Definition, fields: &Map<String, Json>) -> std::result::Result<Row, String> {
    let mut row = vec![Value::Null; definition.columns.len()];
    for (name, json) in fields.iter().filter(|field| !field.1.is_null()) {
        let is_binding =
            |column| definition.bound().any(|point| [point.supervoxel(), point.root()].contains(&column));
        match (definition.point(name.strip_suffix("_position").unwrap_or(name)), definition.column(name)) {
            (Some(point), _) => {
                let position =
                    serde_json::from_value::<[f64; 3]>(json.get("position").unwrap_or(json).clone()).ok();
                let position = position.filter(|position| position.iter().all(|at| at.abs() < EXACT));
                definition.set_position(
                    point,
                    &mut row,
                    position.ok_or(format!("{name} must have a position of three numbers"))?,
                );
            }
            (_, column)
                if column.is_some_and(is_binding)
                    || IGNORED.contains(&&**name) && (column.is_none() || definition.base.is_none()) => {}
            (_, Some(column)) => {
                let kind = definition.columns[column].kind;
                row[column] =
                    kind.read(json).ok_or(format!("{name} must be {}, not {json}", kind.describe()))?;
            }
            _ => return Err(format!("{} has no field {name}", definition.name)),
        }
    }
    let is_given = |name: &&str| match definition.point(name) {
        Some(point) => point.position(&row).is_some(),
        None => definition.column(name).is_some_and(|column| !row[column].is_null()),
    };
    if let Some(missing) =
        schemas::required(&definition.schema).unwrap_or_default().into_iter().find(|name| !is_given(name))
    {
        return Err(format!("{missing} is missing"));
    }
    if matches!(row[0], Value::Int(..0)) {
        return Err("an id must not be negative".into());
    }
    definition.fill_centre(&mut row);
    Ok(row)
}

impl Definition {
    /// A synapse without a centre gets the middle of its two points.
    pub(crate) fn fill_centre(&self, row: &mut Row) {
        if let Some(centre) = self.point("ctr_pt").filter(|centre| centre.position(row).is_none())
            && let Some([Some(pre), Some(post)]) =
                self.sides().map(|sides| sides.map(|side| side.position(row)))
        {
            self.set_position(centre, row, std::array::from_fn(|axis| pre[axis].midpoint(post[axis])));
        }
    }
}

impl View {
    async fn rows_by_id(&self, table: &Table, ids: impl IntoIterator<Item = u64>) -> Result<Vec<Row>> {
        let cursor = self.cursor(table, vec![Condition::among(0, ids)]).await?;
        cursor
            .all(MOST_ROWS)
            .await?
            .ok_or_else(|| refused(format!("a request may have at most {MOST_ROWS} rows")))
    }

    async fn ensure_present(&self, table: &Table, ids: &[u64]) -> Result<()> {
        let found =
            Vec::from_iter(self.rows_by_id(table, ids.iter().copied()).await?.iter().map(|row| row[0].id()));
        match ids.iter().find(|id| found.binary_search(id).is_err()) {
            Some(id) => Err(Error::NotFound(format!(
                "{} has no row {id}, or it has been updated or deleted",
                table.name()
            ))),
            None => Ok(()),
        }
    }

    /// Those of the rows that exist, as objects in which a position is a list.
    pub async fn annotations(&self, table: &Table, ids: Vec<u64>) -> Result<Vec<Json>> {
        let definition = &table.definition;
        let object = |row: Row| {
            let mut cells = Vec::from_iter(
                definition
                    .columns
                    .iter()
                    .zip(&row)
                    .map(|(column, cell)| (column.name.clone(), column.kind.json(cell))),
            );
            for point in definition.points.iter().rev() {
                let position: Json = cells.drain(point.x..point.x + 3).map(|cell| cell.1).collect();
                cells.insert(
                    point.x,
                    (
                        format!("{}_position", point.name),
                        if position[0].is_null() { Json::Null } else { position },
                    ),
                );
            }
            Json::from_iter(cells)
        };
        Ok(self.rows_by_id(table, ids).await?.into_iter().map(object).collect())
    }

    /// Gives rows their time, and the ids that they lack. No id is ever used twice.
    async fn complete(&self, table: &Table, rows: &mut [Placed], time: Timestamp) -> Result<()> {
        let definition = &table.definition;
        let given =
            Vec::from_iter(rows.iter().filter(|new| !new.row[0].is_null()).map(|new| new.row[0].id()));
        let standing = self.rows_by_id(table, given.iter().copied()).await?;
        let (is_used, highest) = self.with_state(table, |state| {
            let is_used =
                given.iter().any(|id| state.posted.contains_key(id) || state.removed.contains_key(id));
            (
                is_used,
                state
                    .posted
                    .keys()
                    .next_back()
                    .copied()
                    .max(definition.base.as_ref().map(|base| base.by_id.last_key())),
            )
        });
        if is_used || !standing.is_empty() || distinct(&given).len() < given.len() {
            return Err(refused("an id that is given is, or has been, in use"));
        }
        let mut last = highest.max(given.iter().max().copied()).unwrap_or(0);
        for Placed { row, .. } in rows.iter_mut() {
            if row[0].is_null() {
                last += 1;
                row[0] = Kind::Int.read(&last.into()).ok_or_else(|| refused("the table has no ids left"))?;
            }
            if definition.base.is_none() {
                row[1..3].clone_from_slice(&[(time.millis() * 1000).into(), Value::Bool(true)]);
            }
        }
        match definition.reference.as_ref().zip(definition.column(TARGET)) {
            Some((target, column)) => {
                self.ensure_present(
                    &self.table(target)?,
                    &Vec::from_iter(rows.iter().map(|new| new.row[column].id())),
                )
                .await
            }
            None => Ok(()),
        }
    }

    /// Makes the rows that refer to updated ones refer to their successors.
    fn retarget(&self, table: &Table, successors: &BTreeMap<u64, u64>) -> Vec<RowChanges> {
        let changes = |referrer: Table| {
            let column = referrer.definition.column(TARGET).expect("a table that refers to another has it");
            let moved = |mut row: Row| {
                row[column] = (*successors.get(&row[column].id())?).into();
                Some(Placed { row, places: Vec::new() })
            };
            let added = Vec::from_iter(
                self.posted(&referrer, None, &vec![0..=u64::MAX]).into_iter().filter_map(moved),
            );
            RowChanges {
                table: referrer.id,
                removed: added.iter().map(|new| new.row[0].id()).collect(),
                added,
            }
        };
        self.referrers(table.name()).into_iter().map(changes).collect()
    }
}

impl Tables {
    async fn read_rows(&self, table: &Table, annotations: &[Map<String, Json>]) -> Result<Vec<Placed>> {
        let definition = &table.definition;
        let mut rows = Vec::new();
        for (index, fields) in annotations.iter().enumerate() {
            let row = read_row(definition, fields)
                .map_err(|problem| refused(format!("annotations[{index}]: {problem}")))?;
            rows.push(Placed { row, places: Vec::new() });
        }
        if rows.len() > MOST_ROWS || crate::sorter::encode(&rows, Vec::new()).len() > MOST_BYTES {
            return Err(refused(format!(
                "a request may have at most {MOST_ROWS} rows, of {} MiB together",
                MOST_BYTES >> 20
            )));
        }
        for point in definition.bound() {
            let position = |new: &Placed| point.position(&new.row).expect("bound points are required");
            let voxels =
                Vec::from_iter(rows.iter().map(|new| {
                    voxel_at(position(new), definition.resolution, self.graph.layout().resolution())
                }));
            for (new, binding) in rows.iter_mut().zip(bind(&self.graph, &voxels).await?) {
                new.row[point.supervoxel()] = binding.supervoxel.into();
                new.places.push(binding.place);
            }
        }
        Ok(rows)
    }

    /// Removes some rows and adds others, and returns the ids of those. If it does both, each succeeds one.
    async fn exchange(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        removed: &[u64],
        added: &[Placed],
    ) -> Result<Vec<u64>> {
        let plan = async |view: &View, time| {
            let table = view.same(table)?;
            let mut added = added.to_vec();
            view.ensure_present(&table, removed).await?;
            view.complete(&table, &mut added, time).await?;
            let ids = Vec::from_iter(added.iter().map(|new| new.row[0].id()));
            let successors = BTreeMap::from_iter(removed.iter().copied().zip(ids.iter().copied()));
            let mut changes =
                if successors.is_empty() { Vec::new() } else { view.retarget(&table, &successors) };
            changes.push(RowChanges { table: table.id, removed: distinct(removed.iter().copied()), added });
            Ok((Change::Rows(changes), ids))
        };
        self.append(user, plan).await
    }

    /// Adds rows in CAVE's form, and returns their ids.
    pub async fn post(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        annotations: &[Map<String, Json>],
    ) -> Result<Vec<u64>> {
        self.exchange(user, table, &[], &self.read_rows(table, annotations).await?).await
    }

    /// Replaces the rows that these name by their `id`. Returns each old id with the new one.
    pub async fn update(
        self: &Arc<Self>,
        user: UserId,
        table: &Table,
        annotations: &[Map<String, Json>],
    ) -> Result<Vec<(u64, u64)>> {
        let mut rows = self.read_rows(table, annotations).await?;
        let old = Vec::from_iter(
            rows.iter_mut()
                .map(|new| std::mem::replace(&mut new.row[0], Value::Null))
                .filter(|id| !id.is_null())
                .map(|id| id.id()),
        );
        if distinct(&old).len() < rows.len() {
            return Err(refused("each row of an update must have an id, and another than the rest"));
        }
        Ok(old.iter().copied().zip(self.exchange(user, table, &old, &rows).await?).collect())
    }

    /// Deletes rows. They stay in releases, and can be read as of earlier times.
    pub async fn remove(self: &Arc<Self>, user: UserId, table: &Table, ids: &[u64]) -> Result<()> {
        self.exchange(user, table, ids, &[]).await.map(drop)
    }
}
