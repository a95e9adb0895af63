//! The schemas that CAVE's clients know by name. A schema lists the fields of a table's rows.

use graph::{Error, Result};

use self::Field::{Bound, Plain, Unbound};
use super::definition::Definition;
use super::value::{Column, Kind};

#[derive(Clone, Copy)]
pub(super) enum Field {
    /// A point that is tied to its supervoxel, and so to a neuron.
    Bound,
    /// A point that is only a position.
    Unbound,
    Plain(Kind),
}

/// The fields of one schema. A field whose name ends in `?` is optional.
type Fields = &'static [(&'static str, Field)];

const TEXT: Field = Plain(Kind::Text);
const FLOAT: Field = Plain(Kind::Float);
const INT: Field = Plain(Kind::Int);
/// The column through which a row of a reference table refers to a row of another table.
pub(crate) const TARGET: &str = "target_id";

const SCHEMAS: &[(&str, Fields)] = &[
    ("bound_double_tag", &[("pt", Bound), ("tag", TEXT), ("tag2", TEXT)]),
    ("bound_tag", &[("pt", Bound), ("tag", TEXT)]),
    ("bound_tag_user", &[("pt", Bound), ("tag", TEXT), ("user_id", INT)]),
    ("cell_type_local", &[("pt", Bound), ("classification_system?", TEXT), ("cell_type", TEXT)]),
    ("cell_type_reference", &[(TARGET, INT), ("classification_system?", TEXT), ("cell_type", TEXT)]),
    ("nocleft_synapse", &[("pre_pt", Bound), ("post_pt", Bound), ("score?", FLOAT)]),
    ("nucleus_detection", &[("pt", Bound), ("volume?", FLOAT), ("bb_start?", Unbound), ("bb_end?", Unbound)]),
    ("proofreading_status", &[("pt", Bound), ("valid_id?", INT), ("status", TEXT)]),
    ("reference_integer", &[(TARGET, INT), ("value", INT)]),
    ("reference_tag", &[(TARGET, INT), ("tag", TEXT)]),
    ("reference_tag_float", &[(TARGET, INT), ("tag", TEXT), ("value", FLOAT)]),
    ("representative_point", &[("pt", Bound)]),
    ("simple_reference", &[(TARGET, INT)]),
    ("synapse", &[("pre_pt", Bound), ("post_pt", Bound), ("ctr_pt?", Unbound), ("size?", FLOAT)]),
];

/// Returns the names of all schemas that a new table may have.
pub fn schema_names() -> Vec<&'static str> {
    SCHEMAS.iter().map(|schema| schema.0).collect()
}

pub(super) fn fields(schema: &str) -> Result<Fields> {
    let unknown =
        || Error::NotFound(format!("there is no schema {schema}, only {}", schema_names().join(", ")));
    SCHEMAS.iter().find(|known| known.0 == schema).map(|known| known.1).ok_or_else(unknown)
}

/// Returns the names of the fields that every posted row must have.
pub(crate) fn required(schema: &str) -> Result<Vec<&'static str>> {
    Ok(fields(schema)?.iter().map(|field| field.0).filter(|name| !name.ends_with('?')).collect())
}

/// Adds the columns of a definition's schema, after `created` and `valid`, which all such tables have.
pub(crate) fn add_columns(definition: &mut Definition) -> Result<()> {
    definition.columns.extend([Column::new("created", Kind::Time), Column::new("valid", Kind::Bool)]);
    for &(name, field) in fields(&definition.schema)? {
        match (name.trim_end_matches('?'), field) {
            (name, Plain(kind)) => definition.columns.push(Column::new(name, kind)),
            (name, point) => definition.add_point(name, Kind::Int, matches!(point, Bound)),
        }
    }
    Ok(())
}
