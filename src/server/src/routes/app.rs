//! The proofreading app's files, and what it needs to know at its start.

use std::io::Read;

use accounts::Role;
use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_ENCODING, CONTENT_SECURITY_POLICY, REFERRER_POLICY, VARY};
use axum::response::Response;
use serde_json::json;

use super::discovery::{viewer_source, visible_tables};
use crate::auth::Permission::Anyone;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::page::{html, page};
use crate::reply::{self, HTML};
use crate::route::{Route, route};

/// Neuroglancer compiles code as it runs. It fetches from wherever a user's own layers are.
const POLICY: &str = "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; \
    img-src 'self' data: blob:; connect-src * data: blob:; object-src 'none'; base-uri 'none'; frame-ancestors 'none'";
const MEDIA_TYPES: [(&str, &str); 4] = [
    (".js", "text/javascript"),
    (".css", "text/css"),
    (".wasm", "application/wasm"),
    (".svg", "image/svg+xml"),
];

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET /app", Anyone, "The start page", async |call| entry(call, "index.html")).gives(HTML),
        route("GET /viewer", Anyone, "Neuroglancer with the proofreading panel", async |call| {
            entry(call, "viewer.html")
        })
        .gives(HTML),
        route("GET /assets/{file}", Anyone, "A file that those pages load", asset).gives(reply::BINARY),
        route("GET /auth/api/v1/session", Anyone, "Who you are, and the tables that you may see", session),
    ]
}

/// Where a person starts.
pub(super) fn home() -> &'static str {
    if web::absence().is_none() { "/app" } else { "/auth/account" }
}

fn unzip(zipped: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    flate2::read::GzDecoder::new(zipped).read_to_end(&mut plain).expect("the build has zipped it");
    plain
}

fn entry(call: &Call, name: &str) -> Result<Response> {
    let Some(zipped) = web::zipped_file(name) else {
        let body = html!(
            "<p>This server was built without the proofreading app, because {}. Put that right, and build it again.\
             <p>Scripts, and a Neuroglancer hosted elsewhere, work without the app.",
            &web::absence().unwrap_or_default()
        );
        let mut response = page(call, "The app is missing", body)?;
        *response.status_mut() = StatusCode::NOT_IMPLEMENTED;
        return Ok(response);
    };
    // Addresses stay relative, so that the pages work under any name and behind a proxy's prefix.
    let assets = if call.request.path().ends_with('/') { "\"../assets/" } else { "\"./assets/" };
    let text = String::from_utf8_lossy(&unzip(zipped)).replace("\"./assets/", assets);
    let headers =
        [(CACHE_CONTROL, "no-cache"), (REFERRER_POLICY, "same-origin"), (CONTENT_SECURITY_POLICY, POLICY)];
    Ok(reply::with_headers(reply::bytes("text/html; charset=utf-8", text), headers))
}

async fn asset(call: &Call) -> Result<Response> {
    let name = call.part("file");
    let zipped =
        web::zipped_file(&format!("assets/{name}")).ok_or_else(|| ApiError::no_file(&call.request))?;
    let media_type =
        MEDIA_TYPES.iter().find(|known| name.ends_with(known.0)).map_or(reply::BINARY, |known| known.1);
    let response =
        match call.request.header("accept-encoding").is_some_and(|codings| codings.contains("gzip")) {
            true => reply::with_header(reply::bytes(media_type, zipped), CONTENT_ENCODING, "gzip"),
            false => reply::bytes(media_type, unzip(zipped)),
        };
    // A name has its content's hash in it.
    Ok(reply::with_headers(
        response,
        [(CACHE_CONTROL, "public, max-age=31536000, immutable"), (VARY, "Accept-Encoding")],
    ))
}

async fn session(call: &Call) -> Result<Response> {
    let server = &call.server;
    let mut tables = Vec::new();
    for name in visible_tables(call).await? {
        let role = [Role::Admin, Role::Edit, Role::View].into_iter().find(|&role| call.has(role, &name));
        let visibility = server.accounts.visibility(&name).await?;
        tables.push(json!({
            "name": name, "role": role, "visibility": visibility, "source": viewer_source(call, &name)?,
            "is_sandbox": server.catalog.open(&name).await?.is_sandbox(),
        }));
    }
    let user = call.caller.as_ref().map(
        |caller| json!({"name": caller.user.name, "is_admin": caller.highest_role() == Some(Role::Admin)}),
    );
    let facts = json!({
        "authenticates": server.options.authenticates, "has_provider": server.options.provider.is_some(),
        "user_id": call.user().0, "user": user, "tables": tables,
    });
    Ok(reply::with_header(reply::json(&facts), CACHE_CONTROL, "no-store"))
}
