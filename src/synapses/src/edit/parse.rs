//! Converts a row that a client has posted as JSON into cells.

use serde_json::{Map, Value as Json};

use crate::model::{Definition, EXACT_FLOAT_LIMIT, Row, Value, schemas};

/// Clients send these fields back with rows that they have read. They are ignored, unless an imported table has
/// a column of that name.
const IGNORED: [&str; 5] = ["type", "valid", "created", "deleted", "superceded_id"];

/// The longest text of one posted row. As JSON values, text can take forty times its own size.
const LONGEST_ROW: usize = 1 << 20;

/// Reads the text of one posted row, or says what is wrong with it.
pub(crate) fn parse_object(text: &str) -> Result<Map<String, Json>, String> {
    if text.len() > LONGEST_ROW {
        return Err(format!("a row may have at most {} MiB", LONGEST_ROW >> 20));
    }
    serde_json::from_str(text).map_err(|error| error.to_string())
}

/// Converts the fields of one posted row, or says what is wrong with them.
///
/// The supervoxel and root columns stay empty, and so does the id unless the client gave one.
pub(super) fn parse_row(definition: &Definition, fields: &Map<String, Json>) -> Result<Row, String> {
    let mut row = vec![Value::Null; definition.columns.len()];
    for (name, json) in fields.iter().filter(|field| !field.1.is_null()) {
        let is_binding =
            |column| definition.bound().any(|point| [point.supervoxel(), point.root()].contains(&column));
        match (definition.point(name.strip_suffix("_position").unwrap_or(name)), definition.column(name)) {
            (Some(point), _) => {
                let position =
                    serde_json::from_value::<[f64; 3]>(json.get("position").unwrap_or(json).clone()).ok();
                let position =
                    position.filter(|position| position.iter().all(|at| at.abs() < EXACT_FLOAT_LIMIT));
                definition.set_position(
                    point,
                    &mut row,
                    position.ok_or(format!("{name} must have a position of three numbers"))?,
                );
            }
            (_, column)
                if column.is_some_and(is_binding)
                    || IGNORED.contains(&&**name) && (column.is_none() || definition.imported.is_none()) => {}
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
