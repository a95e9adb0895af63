//! Users make, list and revoke their own API tokens.

use accounts::{Reach, Role, Token};
use axum::http::header::CACHE_CONTROL;
use axum::response::Response;
use graph::Timestamp;
use serde::Deserialize;
use serde_json::json;

use crate::auth::Permission::User;
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::page::{Html, html, page};
use crate::reply::{self, HTML};
use crate::request::id_in_path;
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET /auth/api/v1/user/token", User, "Your tokens, without their secrets", async |call| {
            Ok(reply::json(&json!(tokens(call).await?)))
        }),
        route("POST /auth/api/v1/create_token", User, "Makes a token, and shows it this once", post)
            .reads("NewToken"),
        route("DELETE /auth/api/v1/user/token/{token}", User, "Revokes one of your tokens", delete),
        route("GET /auth/api/v1/create_token", User, "The page of your tokens", show).gives(HTML),
        route("GET /sticky_auth/settings/tokens", User, "The page of your tokens", show).gives(HTML),
        route("POST /sticky_auth/settings/tokens", User, "Makes or revokes a token from that page", submit)
            .reads("Form")
            .gives(HTML),
    ]
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Wish {
    description: String,
    role: Option<Role>,
    table: Option<String>,
    seconds: Option<u64>,
}

/// A credential cannot be used to get at one that allows more.
async fn tokens(call: &Call) -> Result<Vec<Token>> {
    let identity = call.identity()?;
    let tokens = call.server.accounts.tokens(identity.user.id).await?;
    Ok(tokens.into_iter().filter(|token| identity.reach.includes(&token.reach)).collect())
}

async fn create(call: &Call, Wish { description, role, table, seconds }: Wish) -> Result<String> {
    let identity = call.identity()?;
    let reach = Reach {
        role: role.unwrap_or(identity.reach.role),
        table: table.unwrap_or_else(|| identity.reach.table.clone()),
    };
    if !identity.reach.includes(&reach) {
        return Err(crate::auth::missing(call, reach.role, &reach.table));
    }
    let seconds = call.server.accounts.longest_token(identity).await?.min(seconds.unwrap_or(u64::MAX));
    Ok(call.server.accounts.create_token(&identity.user, reach, &description, Some(seconds)).await?)
}

async fn revoke(call: &Call, id: u64) -> Result<()> {
    let token = tokens(call).await?.into_iter().find(|token| token.id == id);
    Ok(call
        .server
        .accounts
        .revoke(&token.ok_or_else(|| ApiError::new(404, format!("you have no token {id}")))?)
        .await?)
}

async fn post(call: &Call) -> Result<Response> {
    let wish = if call.request.body().is_empty() { Wish::default() } else { call.request.json()? };
    Ok(reply::with_header(reply::json(&json!(create(call, wish).await?)), CACHE_CONTROL, "no-store"))
}

async fn delete(call: &Call) -> Result<Response> {
    let id = call.number("token")?;
    revoke(call, id).await?;
    Ok(reply::json(&json!({"id": id})))
}

async fn page_of_tokens(call: &Call, notice: Html) -> Result<Response> {
    let url = call.own_url()?;
    let form = |fields: Html| {
        html!("<form class=row method=post action='{}/sticky_auth/settings/tokens'>{}</form>", &url, fields)
    };
    let row = |token: Token| {
        let made = reply::text_time(Timestamp::from_millis(token.created * 1000));
        let button = form(html!("<button name=revoke value='{}'>Revoke</button>", &token.id.to_string()));
        html!(
            "<tr><td>{}<td>{}<td>{} on {}<td>{}",
            &token.description,
            &&made[..10],
            &token.reach.role.name(),
            &token.reach.table,
            button
        )
    };
    let rows = Vec::from_iter(tokens(call).await?.into_iter().map(row));
    let list = match rows.is_empty() {
        true => html!("<p class=empty>You have no tokens yet.</p>"),
        false => html!(
            "<table class=card><tr><th>For<th>Made<th>Allows at most<th>{}</table>",
            Html::from_iter(rows)
        ),
    };
    let body = html!(
        "<p class=quiet>A token lets a script act as you, and logs you in on another computer.</p>{}<div class=card>{}</div>{}",
        notice,
        form(html!(
            "<label>What it is for <input name=description size=34></label><button class=primary>Make a token</button>"
        )),
        list
    );
    page(call, "Your tokens", body)
}

async fn show(call: &Call) -> Result<Response> {
    page_of_tokens(call, Html::default()).await
}

async fn submit(call: &Call) -> Result<Response> {
    let revoked = call.request.field("revoke");
    if !revoked.is_empty() {
        revoke(call, id_in_path(&revoked)?).await?;
        return reply::redirect(&(call.own_url()? + "/sticky_auth/settings/tokens"));
    }
    let token =
        create(call, Wish { description: call.request.field("description"), ..Wish::default() }).await?;
    page_of_tokens(
        call,
        html!(
            "<p class=note>Your new token is <code>{}</code>. Keep it safe: it will not be shown again.</p>",
            &token
        ),
    )
    .await
}
