//! The forms of request bodies.

use serde_json::{Value, json};

use crate::reply;

pub(super) fn media_type(schema: &str) -> &'static str {
    match schema {
        "Packed" => reply::BINARY,
        "Swc" => "text/plain",
        "Form" => "application/x-www-form-urlencoded",
        _ => "application/json",
    }
}

fn named(schema: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{schema}")})
}

fn list(items: Value) -> Value {
    json!({"type": "array", "items": items})
}

/// A key that ends in `?` may be left out.
fn object<const N: usize>(keys: [(&str, Value); N]) -> Value {
    let required = Vec::from_iter(keys.iter().map(|key| key.0).filter(|name| !name.ends_with('?')));
    json!({"type": "object", "required": required, "properties": reply::object(keys.map(|(name, schema)| (name.trim_end_matches('?'), schema)))})
}

pub(super) fn schemas() -> Vec<(&'static str, Value)> {
    let of = |kind: &str| json!({"type": kind});
    let point = json!({
        "description": "A node, and x, y, z in nanometres",
        "type": "array", "prefixItems": [named("Id"), of("number"), of("number"), of("number")], "minItems": 4, "maxItems": 4,
    });
    let roles = json!({"description": "By table, or * for all. Null takes a role away", "type": "object", "additionalProperties": {"enum": ["view", "edit", "admin", null]}});
    let step = json!({"oneOf": [object([("merge", named("Points"))]), object([("split", named("Sides"))])]});
    vec![
        ("Id", json!({"type": ["integer", "string"], "minimum": 0, "pattern": "^[0-9]+$"})),
        ("Point", point),
        ("Points", list(named("Point"))),
        ("Sides", object([("sources", named("Points")), ("sinks", named("Points"))])),
        ("Batch", object([("edits", list(step))])),
        ("NodeIds", object([("node_ids", list(named("Id")))])),
        ("Packed", json!({"description": "Little-endian uint64s"})),
        ("Coordinates", object([("coords", list(list(of("number"))))])),
        ("OperationId", object([("operation_id", named("Id"))])),
        ("Layer2Ids", object([("l2_ids", list(named("Id")))])),
        ("Swc", json!({"description": "A skeleton as an SWC file"})),
        ("Remeshing", object([("new_lvl2_ids", list(named("Id")))])),
        (
            "Label",
            object([
                ("point", named("Point")),
                ("kind", json!({"enum": ["status", "cell_type", "note"]})),
                ("text", of("string")),
            ]),
        ),
        (
            "Decision",
            object([
                ("kind", json!({"enum": ["merge", "split"]})),
                ("supervoxel_ids", list(named("Id"))),
                ("decision", json!({"enum": ["yes", "no", "skip"]})),
            ]),
        ),
        ("Visibility", object([("visibility", json!({"enum": ["private", "published", "public"]}))])),
        ("Fork", object([("name", of("string"))])),
        ("State", json!({"description": "Any JSON"})),
        ("Form", json!({"description": "The fields of the page's form", "type": "object"})),
        (
            "NewToken",
            object([
                ("description?", of("string")),
                ("role?", json!({"enum": ["view", "edit", "admin"]})),
                ("table?", of("string")),
                ("seconds?", of("integer")),
            ]),
        ),
        ("Roles", roles),
        (
            "NewTable",
            object([
                ("table_name", of("string")),
                ("schema_type?", of("string")),
                ("metadata", of("object")),
            ]),
        ),
        ("Annotations", object([("annotations", list(of("object")))])),
        ("AnnotationIds", object([("annotation_ids", list(named("Id")))])),
        ("Query", json!({"description": "As CAVE's materialization service takes it", "type": "object"})),
        ("NewRelease", object([("name?", of("string"))])),
        ("Schedule", object([("every_seconds", json!({"type": ["integer", "null"]}))])),
        (
            "Invitation",
            object([
                ("name", of("string")),
                ("roles?", named("Roles")),
                ("affiliation?", of("string")),
                ("email?", of("string")),
            ]),
        ),
        (
            "UserChange",
            object([
                ("roles?", named("Roles")),
                ("affiliation?", of("string")),
                ("email?", of("string")),
                ("suspended?", of("boolean")),
            ]),
        ),
        (
            "Error",
            object([
                ("code", of("integer")),
                ("message", of("string")),
                ("error?", of("string")),
                ("current_roots?", list(named("Id"))),
            ]),
        ),
    ]
}
