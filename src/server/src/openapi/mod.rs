//! The OpenAPI document, made from the list of routes.

mod bodies;
mod parameters;

use serde_json::{Value, json};

use crate::auth::{Permission, TOKEN};
use crate::reply;
use crate::route::{Route, placeholder};

fn operation(route: &Route) -> Value {
    let in_path = route
        .segments
        .iter()
        .filter_map(|segment| placeholder(segment))
        .map(|(_, name)| parameters::describe(name.trim_start_matches('*'), "path"));
    let has_ids =
        route.reply_type == "application/json" && route.segments.iter().any(|segment| segment == "{table}");
    let in_query = route
        .parameters
        .split_whitespace()
        .chain(has_ids.then_some("int64_as_str"))
        .map(|name| parameters::describe(name, "query"));
    let key = route
        .parameters
        .contains("expected_roots")
        .then(|| parameters::describe("Idempotency-Key", "header"));
    let mut operation = json!({
        "summary": route.summary,
        "x-permission": route.permission,
        "parameters": in_path.chain(in_query).chain(key).collect::<Value>(),
        "responses": {
            "2XX": {"description": route.summary, "content": {route.reply_type: {}}},
            "default": {"$ref": "#/components/responses/Error"},
        },
    });
    if let Some(name) = route.body {
        let schema = json!({"$ref": format!("#/components/schemas/{name}")});
        operation["requestBody"] = json!({"content": {bodies::media_type(name): {"schema": schema}}});
    }
    if route.permission == Permission::Anyone {
        operation["security"] = json!([]);
    }
    operation
}

pub(crate) fn document(routes: &[Route], url: &str) -> Value {
    let mut paths = json!({});
    for route in routes {
        paths[format!("/{}", route.segments.join("/").replace('*', ""))][route.method.to_lowercase()] =
            operation(route);
    }
    let error = json!({"description": "Why it failed", "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}});
    json!({
        "openapi": "3.1.0",
        "info": {"title": "chunkedgraph", "version": env!("CARGO_PKG_VERSION")},
        "servers": [{"url": url}],
        "security": [{"bearer": []}, {"cookie": []}, {"query": []}],
        "paths": paths,
        "components": {
            "schemas": reply::object(bodies::schemas()),
            "responses": {"Error": error},
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "cookie": {"type": "apiKey", "in": "cookie", "name": TOKEN},
                "query": {"type": "apiKey", "in": "query", "name": TOKEN},
            },
        },
    })
}
