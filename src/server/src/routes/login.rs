//! The ways into a session: an invitation, a token, or a provider. And the popup that hands one to a viewer.

use accounts::{Invitee, Role, User};
use axum::response::Response;
use serde_json::json;

use super::app::home;
use super::discovery::{viewer_source, visible_tables};
use crate::auth::Permission::Anyone;
use crate::auth::{self, Permission, Provider, TOKEN, origin_of};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::page::{Html, html, page, page_with_script};
use crate::reply::{self, HTML};
use crate::route::{Route, route};

/// The popup cannot tell who opened it. A message for another origin than the opener's is dropped.
const HAND_OVER: &str = "const {token, server, viewers} = document.querySelector('p').dataset;\
    for (const viewer of viewers.split(' ')) opener?.postMessage({token, app_urls: [server]}, viewer);";

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET /auth_info", Anyone, "Where viewers log in", async |call| {
            Ok(reply::json(&json!({"login_url": call.own_url()? + "/auth"})))
        }),
        route("GET /auth/login", Anyone, "The login page", login_page).takes("redirect").gives(HTML),
        route("POST /auth/login", Anyone, "Trades a token for a session cookie", log_in)
            .takes("redirect")
            .reads("Form")
            .gives(HTML),
        route("POST /auth/logout", Anyone, "Ends the session", log_out).gives(HTML),
        route("GET /auth/invitation/{code}", Anyone, "An invitation's page", invitation).gives(HTML),
        route("POST /auth/invitation/{code}", Anyone, "Trades an invitation for a session cookie", accept)
            .reads("Form")
            .gives(HTML),
        route("GET /auth/oidc/start", Anyone, "Goes to the provider", async |call| {
            provider(call)?.start(call, destination(call).to_owned()).await
        })
        .takes("redirect")
        .gives(HTML),
        route("GET /auth/oidc/callback", Anyone, "Comes back from the provider", come_back)
            .takes("code state error")
            .gives(HTML),
        route("GET /auth/api/v1/authorize", Permission::User, "The popup that logs a viewer in", authorize)
            .gives(HTML),
        route("GET /auth/account", Permission::User, "Your account's page", account).gives(HTML),
    ]
}

/// Always a path of ours, so that a link to our login cannot lead elsewhere.
fn destination(call: &Call) -> &str {
    let is_path = |path: &&str| {
        path.starts_with('/') && path.len() < 2000 && path.bytes().all(|byte| byte.is_ascii_graphic())
    };
    call.request.text("redirect").filter(is_path).unwrap_or(home())
}

fn provider(call: &Call) -> Result<&Provider> {
    call.server
        .options
        .provider
        .as_ref()
        .ok_or_else(|| ApiError::new(404, "this server has no login provider"))
}

async fn welcome(call: &Call, user: &User, path: &str) -> Result<Response> {
    if user.is_suspended {
        return Err(ApiError::new(403, "your account is suspended"));
    }
    auth::with_session(
        call,
        reply::redirect(&(call.own_url()? + path))?,
        &call.server.accounts.log_in(user.id).await?,
    )
}

fn login_form(call: &Call, notice: &str) -> Result<Response> {
    let url = call.own_url()?;
    let query = reply::query(&[("redirect", destination(call))]);
    let by_provider = call.server.options.provider.iter().map(|_| {
        html!(
            "<p><a class='button primary' href='{}/auth/oidc/start?{}'>Log in with your own account</a>",
            &url,
            &query
        )
    });
    let body = html!(
        "<p role=alert class='note error'>{}</p>{}<form class='card row' method=post action='{}/auth/login?{}'>\
         <label>Token <input name=token type=password size=34 required autofocus></label><button class=primary>Log in</button></form>\
         <p class=quiet>If you have no token, ask an admin for an invitation.",
        &notice,
        by_provider.collect::<Html>(),
        &url,
        &query
    );
    page(call, "Log in", body)
}

async fn login_page(call: &Call) -> Result<Response> {
    login_form(call, "")
}

async fn log_in(call: &Call) -> Result<Response> {
    auth::ensure_own_page(call)?;
    let accounts = &call.server.accounts;
    let Some(identity) = accounts
        .authenticate(&call.request.field("token"))
        .await?
        .filter(|identity| !identity.user.is_suspended)
    else {
        let mut again =
            login_form(call, "That token is unknown, expired or revoked, or its user is suspended.")?;
        *again.status_mut() = axum::http::StatusCode::UNAUTHORIZED;
        return Ok(again);
    };
    let session = accounts.derive_session(&identity, false).await?;
    auth::with_session(call, reply::redirect(&(call.own_url()? + destination(call)))?, &session)
}

async fn log_out(call: &Call) -> Result<Response> {
    auth::ensure_own_page(call)?;
    if let Some(caller) = &call.caller {
        call.server.accounts.log_out(caller).await?;
    }
    auth::with_cookie(call, reply::redirect(&(call.own_url()? + "/auth/login"))?, TOKEN, "", 0)
}

/// Mail and chat programs open links unasked, so looking does not use an invitation up.
async fn invitation(call: &Call) -> Result<Response> {
    let who = match call.server.accounts.invitee(call.part("code")).await? {
        Invitee::Known(user) => html!("<p>You are invited as <b>{}</b>.</p>", &user.name),
        Invitee::FirstAdmin => html!(
            "<p>You will be the first admin.</p><label>Your name <input name=name required autofocus></label>"
        ),
    };
    page(
        call,
        "Welcome",
        html!(
            "<form class='card stack' method=post>{}<button class=primary>Log in</button></form><p class=quiet>This link works once.",
            who
        ),
    )
}

async fn accept(call: &Call) -> Result<Response> {
    auth::ensure_own_page(call)?;
    welcome(call, &call.server.accounts.accept(call.part("code"), &call.request.field("name")).await?, home())
        .await
}

async fn come_back(call: &Call) -> Result<Response> {
    let (user, path) = provider(call)?.finish(call).await?;
    welcome(call, &user, &path).await
}

async fn authorize(call: &Call) -> Result<Response> {
    let url = call.own_url()?;
    let token = call.server.accounts.derive_session(call.identity()?, true).await?;
    let viewers = Vec::from_iter(
        [&url].into_iter().chain(&call.server.options.viewers).filter_map(|url| origin_of(url)),
    )
    .join(" ");
    let body = html!(
        "<p data-token='{}' data-server='{}' data-viewers='{}'>If this window stays open, the server does not know your viewer. \
         It knows {}. Its operator can add another with <code>--viewer</code>.",
        &token,
        &origin_of(&url).unwrap_or_default(),
        &viewers,
        &viewers
    );
    page_with_script(call, "You are logged in", body, HAND_OVER)
}

async fn account(call: &Call) -> Result<Response> {
    let identity = call.identity()?;
    let url = call.own_url()?;
    let mut rows = Vec::new();
    for table in visible_tables(call).await? {
        let role = identity.role_on(&table).map_or("none", Role::name);
        rows.push(html!("<tr><td>{}<td>{}<td><code>{}</code>", &table, &role, &viewer_source(call, &table)?));
    }
    let body = html!(
        "<table class=card><tr><th>Table<th>Your role<th>Source for Neuroglancer{}</table>\
         <form method=post action='{}/auth/logout'><button>Log out</button></form>",
        Html::from_iter(rows),
        &url
    );
    page(call, &identity.user.name, body)
}
