//! The forms of table that CAVE's clients know by name.

use graph::{Error, Result};
use serde_json::{Value as Json, json};

use self::Field::{Bound, Plain, Unbound};
use crate::definition::Definition;
use crate::value::{Column, Kind};

#[derive(Clone, Copy)]
enum Field {
    Bound,
    Unbound,
    Plain(Kind),
}

/// A name that ends in `?` may be left out.
type Fields = &'static [(&'static str, Field)];

const TEXT: Field = Plain(Kind::Text);
const FLOAT: Field = Plain(Kind::Float);
const INT: Field = Plain(Kind::Int);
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

/// All that a new table may have.
pub fn schema_names() -> Vec<&'static str> {
    SCHEMAS.iter().map(|schema| schema.0).collect()
}

fn fields(schema: &str) -> Result<Fields> {
    let unknown =
        || Error::NotFound(format!("there is no schema {schema}, only {}", schema_names().join(", ")));
    SCHEMAS.iter().find(|known| known.0 == schema).map(|known| known.1).ok_or_else(unknown)
}

pub(crate) fn required(schema: &str) -> Result<Vec<&'static str>> {
    Ok(fields(schema)?.iter().map(|field| field.0).filter(|name| !name.ends_with('?')).collect())
}

/// Gives a definition the columns of its schema.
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

/// As CAVE's schema service describes it.
pub fn json_schema(schema: &str) -> Result<Json> {
    let property = |&(name, field): &(&str, Field)| {
        let property = match field {
            Bound => json!({"$ref": "#/definitions/BoundSpatialPoint"}),
            Unbound => json!({"$ref": "#/definitions/SpatialPoint"}),
            Plain(Kind::Text) => json!({"type": "string"}),
            Plain(Kind::Float) => json!({"type": "number", "format": "float"}),
            Plain(_) => json!({"type": "integer"}),
        };
        (name.trim_end_matches('?').to_owned(), property)
    };
    let position = json!({"type": "array", "items": {"type": "number"}, "minItems": 3, "maxItems": 3});
    let point = json!({"type": "object", "required": ["position"], "properties": {"position": position}});
    let own = json!({"type": "object", "required": required(schema)?, "properties": fields(schema)?.iter().map(property).collect::<Json>()});
    Ok(json!({
        "$schema": "http://json-schema.org/draft-07/schema#", "$ref": format!("#/definitions/{schema}"),
        "definitions": {schema: own, "BoundSpatialPoint": point, "SpatialPoint": point},
    }))
}
