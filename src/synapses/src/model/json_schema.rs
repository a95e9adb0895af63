//! Describes a schema in JSON Schema, as CAVE's schema service does.

use graph::Result;
use serde::{Serialize, Serializer};

use super::schemas::{self, Field};
use super::value::Kind;

const BOUND_POINT: &str = "BoundSpatialPoint";
const UNBOUND_POINT: &str = "SpatialPoint";

#[derive(Serialize)]
struct Document<'a> {
    #[serde(rename = "$schema")]
    dialect: &'static str,
    #[serde(flatten)]
    root: Type<'a>,
    definitions: Members<'a>,
}

/// Named types, which are written as a JSON object in this order.
struct Members<'a>(Vec<(&'a str, Type<'a>)>);

impl Serialize for Members<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, member)| (name, member)))
    }
}

#[derive(Serialize)]
#[serde(tag = "type", rename_all = "lowercase", rename_all_fields = "camelCase")]
enum Type<'a> {
    String,
    Integer,
    Number {
        #[serde(skip_serializing_if = "Option::is_none")]
        format: Option<&'static str>,
    },
    Array {
        items: Box<Self>,
        min_items: usize,
        max_items: usize,
    },
    Object {
        required: Vec<&'static str>,
        properties: Members<'a>,
    },
    #[serde(untagged)]
    Reference {
        #[serde(rename = "$ref")]
        target: String,
    },
}

impl Type<'_> {
    fn reference(definition: &str) -> Self {
        Self::Reference { target: format!("#/definitions/{definition}") }
    }

    fn of(field: Field) -> Self {
        match field {
            Field::Bound => Self::reference(BOUND_POINT),
            Field::Unbound => Self::reference(UNBOUND_POINT),
            Field::Plain(Kind::Text) => Self::String,
            Field::Plain(Kind::Float) => Self::Number { format: Some("float") },
            Field::Plain(_) => Self::Integer,
        }
    }

    fn point() -> Self {
        let position =
            Self::Array { items: Box::new(Self::Number { format: None }), min_items: 3, max_items: 3 };
        Self::Object { required: vec!["position"], properties: Members(vec![("position", position)]) }
    }
}

/// Returns the JSON Schema of the rows that can be posted to a table with this schema.
///
/// # Errors
///
/// Fails if `schema` is not one of [`schema_names`](crate::schema_names).
pub fn json_schema(schema: &str) -> Result<serde_json::Value> {
    let property = |&(name, field): &(&'static str, Field)| (name.trim_end_matches('?'), Type::of(field));
    let row = Type::Object {
        required: schemas::required(schema)?,
        properties: Members(schemas::fields(schema)?.iter().map(property).collect()),
    };
    let document = Document {
        dialect: "http://json-schema.org/draft-07/schema#",
        root: Type::reference(schema),
        definitions: Members(vec![
            (schema, row),
            (BOUND_POINT, Type::point()),
            (UNBOUND_POINT, Type::point()),
        ]),
    };
    Ok(serde_json::to_value(document).expect("all keys are strings"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::json_schema;

    #[test]
    fn a_schema_is_described_as_cave_describes_it() {
        let position = json!({"type": "array", "items": {"type": "number"}, "minItems": 3, "maxItems": 3});
        let point = json!({"type": "object", "required": ["position"], "properties": {"position": position}});
        let bound = json!({"$ref": "#/definitions/BoundSpatialPoint"});
        let properties = json!({
            "pre_pt": bound,
            "post_pt": bound,
            "ctr_pt": {"$ref": "#/definitions/SpatialPoint"},
            "size": {"type": "number", "format": "float"},
        });
        let expected = json!({
            "$schema": "http://json-schema.org/draft-07/schema#",
            "$ref": "#/definitions/synapse",
            "definitions": {
                "synapse": {"type": "object", "required": ["pre_pt", "post_pt"], "properties": properties},
                "BoundSpatialPoint": point,
                "SpatialPoint": point,
            },
        });
        // Comparing the text also checks the order of the keys.
        assert_eq!(json_schema("synapse").unwrap().to_string(), expected.to_string());
        assert_eq!(
            json_schema("reference_tag").unwrap()["definitions"]["reference_tag"]["properties"],
            json!({"target_id": {"type": "integer"}, "tag": {"type": "string"}})
        );
    }
}
