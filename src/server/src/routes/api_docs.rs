//! Serves the OpenAPI document, as JSON and as a page. The page needs no script and nothing from another host.

use axum::extract::State;
use serde_json::Value;
use utoipa::openapi::Server;

use super::page::{Html, Page, Pages, html};
use crate::auth::Permission::Anyone;
use crate::http::error::Result;
use crate::http::head::RequestHead;
use crate::http::reply::RawJson;
use crate::routing::{Route, TABLE_PREFIX, get};
use crate::state::AppState;
use crate::wire::common::AnyObject;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("/openapi.json", Anyone, "The OpenAPI document of this API", document),
        get("/docs", Anyone, "The OpenAPI document as a page", page),
    ]
}

async fn document(State(app): State<AppState>, head: RequestHead) -> Result<RawJson<AnyObject>> {
    let mut document = app.api.clone();
    document.servers = Some(vec![Server::new(head.base_url()?)]);
    let json = document.to_json().expect("the document can be serialized");
    let mut document: Value = serde_json::from_str(&json).expect("the document is JSON");
    state_tuple_lengths(&mut document);
    Ok(RawJson::new(document.to_string()))
}

/// Gives each tuple its exact length, which the derived schemas lack. A tuple of equal items becomes a plain array
/// of that length, which more tools understand.
fn state_tuple_lengths(value: &mut Value) {
    if let Some(schema) = value.as_object_mut()
        && let Some(Value::Array(items)) = schema.get("prefixItems").cloned()
    {
        schema.extend(["minItems", "maxItems"].map(|key| (key.to_owned(), items.len().into())));
        if items.iter().all(|item| *item == items[0]) {
            schema.shift_remove("prefixItems");
            schema.insert("items".into(), items[0].clone());
        }
    }
    match value {
        Value::Array(values) => values.iter_mut().for_each(state_tuple_lengths),
        Value::Object(values) => values.values_mut().for_each(state_tuple_lengths),
        _ => {}
    }
}

async fn page(State(app): State<AppState>, pages: Pages) -> Result<Page> {
    let json = app.api.to_json().expect("the document can be serialized");
    let document: Value = serde_json::from_str(&json).expect("the document is JSON");
    let topics = items(&document["tags"]).map(|tag| topic(&document, text(&tag["name"])));
    let schemas =
        entries(&document["components"]["schemas"]).map(|(name, schema)| named_schema(name, schema));
    let body = html!(
        "<style>.api summary{cursor:pointer;padding:3px 0} .api details>div{padding:8px 0 16px 18px}\
         .api table{width:100%;table-layout:fixed} .api td{vertical-align:top;overflow-wrap:anywhere}\
         .api td:last-child{width:50%} .api section:target{outline:2px solid var(--accent)}</style>\
         <p>{}</p><p>Programs can read all of this from <a href='{}/openapi.json'>openapi.json</a>. \
         A path that starts with … is under <code>{}</code>.</p><div class='api stack'>{}<h2>Schemas</h2>{}</div>",
        prose(&document["info"]["description"]),
        &pages.head.base_url()?,
        &TABLE_PREFIX,
        Html::from_iter(topics),
        Html::from_iter(schemas)
    );
    pages.render("API reference", body)
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or("")
}

fn items(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn joined(parts: impl Iterator<Item = Html>, separator: &str) -> Html {
    parts
        .enumerate()
        .flat_map(|(index, part)| [Html::text(if index == 0 { "" } else { separator }), part])
        .collect()
}

/// Shows a description, with the parts between backticks as code.
fn prose(description: &Value) -> Html {
    let parts = text(description).split('`').enumerate();
    parts
        .map(|(index, part)| if index % 2 == 0 { Html::text(part) } else { html!("<code>{}</code>", &part) })
        .collect()
}

fn topic(document: &Value, tag: &str) -> Html {
    let routes = entries(&document["paths"]).flat_map(|(path, methods)| {
        let methods = entries(methods).filter(|(_, operation)| operation["tags"][0] == tag);
        methods.map(|(method, operation)| route(method, path, operation))
    });
    html!("<section class=card><h2>{}</h2>{}</section>", &tag, Html::from_iter(routes))
}

fn row(name: &str, kind: Html, description: Html) -> Html {
    html!("<tr><td><code>{}</code><td>{}<td>{}", &name, kind, description)
}

fn route(method: &str, path: &str, operation: &Value) -> Html {
    let mut rows = Vec::new();
    for parameter in items(&operation["parameters"]) {
        let need = if parameter["required"] == true { "required" } else { "optional" };
        let kind = html!(
            "{}<br><span class=quiet>{}, in the {}</span>",
            type_of(&parameter["schema"]),
            &need,
            &text(&parameter["in"])
        );
        let description = [&parameter["description"], &parameter["schema"]["description"]].map(prose);
        rows.push(row(text(&parameter["name"]), kind, joined(description.into_iter(), " ")));
    }
    rows.extend(body_rows("Body", &operation["requestBody"]));
    for (status, response) in entries(&operation["responses"]) {
        match response.get("content") {
            Some(_) => rows.extend(body_rows(&format!("Reply {status}"), response)),
            None if status == "default" => rows.push(row("On failure", link("Error"), Html::default())),
            None => {
                rows.push(row(&format!("Reply {status}"), Html::default(), prose(&response["description"])))
            }
        }
    }
    html!(
        "<details><summary><code>{} {}</code> <span class=quiet>{}</span></summary>\
         <div><p>Permission: <code>{}</code></p><table>{}</table></div></details>",
        &method.to_uppercase(),
        &path.replace(TABLE_PREFIX, "…/"),
        &text(&operation["summary"]),
        &text(&operation["x-permission"]),
        Html::from_iter(rows)
    )
}

fn body_rows(name: &str, body: &Value) -> Vec<Html> {
    let rows = entries(&body["content"]).map(|(media_type, content)| {
        let schema = &content["schema"];
        let kind = if schema.get("$ref").is_some() { type_of(schema) } else { Html::default() };
        row(name, html!("{} <span class=quiet>{}</span>", kind, media_type), prose(&schema["description"]))
    });
    rows.collect()
}

fn named_schema(name: &str, schema: &Value) -> Html {
    // A struct with a flattened field is described as several parts, each of which has some of its keys.
    let fields = items(&schema["allOf"]).chain([schema]).flat_map(|part| {
        entries(&part["properties"]).map(|(key, field)| {
            let need =
                if items(&part["required"]).any(|required| required == key) { "" } else { " (optional)" };
            let descriptions = items(&field["oneOf"]).chain([field]).map(|one| prose(&one["description"]));
            row(key, html!("{}<span class=quiet>{}</span>", type_of(field), &need), descriptions.collect())
        })
    });
    html!(
        "<section class=card id='{}'><h2>{}</h2><p>{}</p><p class=quiet>{}</p><table>{}</table></section>",
        &name,
        &name,
        prose(&schema["description"]),
        type_of(schema),
        Html::from_iter(fields)
    )
}

fn link(name: &str) -> Html {
    html!("<a href='#{}'>{}</a>", &name, &name)
}

/// Writes a schema's type in one line, with a link for each schema that has a name.
fn type_of(schema: &Value) -> Html {
    let list = |key: &str, separator| joined(items(&schema[key]).map(type_of), separator);
    if let Some((_, name)) = text(&schema["$ref"]).rsplit_once('/') {
        link(name)
    } else if schema["oneOf"].is_array() {
        list("oneOf", " or ")
    } else if schema["allOf"].is_array() {
        list("allOf", " and ")
    } else if schema["enum"].is_array() {
        joined(items(&schema["enum"]).map(|value| html!("<code>{}</code>", &text(value))), " or ")
    } else if schema["prefixItems"].is_array() {
        html!("[{}]", list("prefixItems", ", "))
    } else if schema["items"].is_object() {
        html!("list of {}", type_of(&schema["items"]))
    } else if schema["additionalProperties"].is_object() && schema.get("properties").is_none() {
        html!("map to {}", type_of(&schema["additionalProperties"]))
    } else if schema["properties"].as_object().is_some_and(|keys| (1..=2).contains(&keys.len())) {
        let keys = entries(&schema["properties"]).map(|(key, field)| html!("{}: {}", key, type_of(field)));
        html!("{ {} }", joined(keys, ", "))
    } else if schema["type"].is_array() {
        joined(items(&schema["type"]).map(|kind| Html::text(text(kind))), " or ")
    } else {
        Html::text(schema["type"].as_str().unwrap_or("any JSON"))
    }
}
