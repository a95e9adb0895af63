//! The files of the proofreading app, and what the app needs to know when it starts.

use std::io::Read;

use accounts::Role;
use axum::extract::State;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_ENCODING, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY, VARY,
};

use super::page::{Page, Pages, html};
use super::sources::graphene_source;
use crate::auth::Caller;
use crate::auth::Permission::Anyone;
use crate::http::compression::accepts_gzip;
use crate::http::error::Result;
use crate::http::extract::Path;
use crate::http::head::RequestHead;
use crate::http::media::{BINARY, media};
use crate::http::reply::{Content, Either, Json, WithHeaders, WithStatus};
use crate::routing::{Route, get};
use crate::state::AppState;
use crate::wire::accounts::{Session, SessionTable, SessionUser};
use crate::wire::enums;
use crate::wire::meshes::FilePath;

/// Neuroglancer compiles code as it runs, and it fetches from wherever a user's own layers are.
const POLICY: &str = "default-src 'self'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; \
    img-src 'self' data: blob:; connect-src * data: blob:; object-src 'none'; base-uri 'none'; frame-ancestors 'none'";
const MEDIA_TYPES: [(&str, &str); 4] = [
    (".js", "text/javascript"),
    (".css", "text/css"),
    (".wasm", "application/wasm"),
    (".svg", "image/svg+xml"),
];

media!(Asset, "*/*", "A script, a style sheet, an image or a WebAssembly module.");

/// A page of the app, or one which says that the server was built without the app.
type AppPage = Either<Page, WithStatus<501, Page>>;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("/app", Anyone, "The start page", async |pages| app_page(&pages, "index.html")),
        get("/viewer", Anyone, "Neuroglancer with the proofreading panel", async |pages| {
            app_page(&pages, "viewer.html")
        }),
        get("/assets/{file}", Anyone, "A file that the app's pages load", asset),
        get("/auth/api/v1/session", Anyone, "Who you are, and the tables that you may see", session),
    ]
}

/// Returns the path at which a person starts after logging in.
pub(super) fn home() -> &'static str {
    if web::absence().is_none() { "/app" } else { "/auth/account" }
}

fn unzip(zipped: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    flate2::read::GzDecoder::new(zipped).read_to_end(&mut plain).expect("the build has zipped it");
    plain
}

fn app_page(pages: &Pages, name: &str) -> Result<AppPage> {
    let Some(zipped) = web::zipped_file(name) else {
        let body = html!(
            "<p>This server was built without the proofreading app, because {}. Put that right, and build it again.\
             <p>Scripts, and a Neuroglancer hosted elsewhere, work without the app.",
            &web::absence().unwrap_or_default()
        );
        return Ok(Either::Right(WithStatus(pages.render("The app is missing", body)?)));
    };
    // Addresses stay relative, so that the pages work under any host name and behind a proxy's prefix.
    let assets = if pages.head.path().ends_with('/') { "\"../assets/" } else { "\"./assets/" };
    let text = String::from_utf8_lossy(&unzip(zipped)).replace("\"./assets/", assets);
    let page = WithHeaders::new(Content::new(text))
        .header(CACHE_CONTROL, "no-cache")
        .header(REFERRER_POLICY, "same-origin")
        .header(CONTENT_SECURITY_POLICY, POLICY);
    Ok(Either::Left(page))
}

async fn asset(
    head: RequestHead,
    Path(FilePath { file }): Path<FilePath>,
) -> Result<WithHeaders<Content<Asset>>> {
    let zipped = web::zipped_file(&format!("assets/{file}")).ok_or_else(|| head.no_such_file())?;
    let media_type = MEDIA_TYPES.iter().find(|known| file.ends_with(known.0)).map_or(BINARY, |known| known.1);
    let reply = if accepts_gzip(head.headers()) {
        WithHeaders::new(Content::new(zipped)).header(CONTENT_ENCODING, "gzip")
    } else {
        WithHeaders::new(Content::new(unzip(zipped)))
    };
    // The name of an asset holds a hash of its content, so it can be cached for ever.
    Ok(reply
        .header(CONTENT_TYPE, media_type)
        .header(CACHE_CONTROL, "public, max-age=31536000, immutable")
        .header(VARY, "Accept-Encoding"))
}

async fn session(
    State(app): State<AppState>,
    head: RequestHead,
    caller: Caller,
) -> Result<WithHeaders<Json<Session>>> {
    let mut tables = Vec::new();
    for name in app.authorizer.visible_tables(&caller).await? {
        let graph = match app.catalog.open(&name).await {
            // It is closed for a repair, or has just been deleted.
            Err(graph::Error::NotFound(_)) => continue,
            opened => opened?,
        };
        let role = [Role::Admin, Role::Edit, Role::View].into_iter().find(|&role| caller.has(role, &name));
        tables.push(SessionTable {
            role: role.map(enums::Role),
            visibility: enums::Visibility(app.accounts.visibility(&name).await?),
            source: graphene_source(&app, &head, &name)?,
            is_sandbox: graph.is_sandbox(),
            name,
        });
    }
    let session = Session {
        authenticates: app.options.authenticates,
        has_provider: app.options.provider.is_some(),
        user_id: caller.user_id().0,
        user: caller.identity().map(|identity| SessionUser {
            name: identity.user.name.clone(),
            is_admin: identity.highest_role() == Some(Role::Admin),
        }),
        tables,
    };
    Ok(WithHeaders::new(Json(session)).header(CACHE_CONTROL, "no-store"))
}
