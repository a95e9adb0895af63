//! Users make, list and revoke their own API tokens.

use accounts::{Reach, Token};
use axum::extract::State;
use axum::http::header::CACHE_CONTROL;
use graph::Timestamp;

use super::page::{Html, Page, Pages, html};
use crate::auth::Caller;
use crate::auth::Permission::User;
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Form, OptionalJson, Path};
use crate::http::parameters::parse_id;
use crate::http::reply::{Either, Json, Redirect, WithHeaders};
use crate::routing::{Route, delete, get, post};
use crate::state::AppState;
use crate::wire::accounts::{NewToken, RevokedToken, TokenForm, TokenPath, TokenSecret, Tokens};
use crate::wire::time::text_time;

/// CAVEclient sends its users to this path to get a token.
const PAGE_PATH: &str = "/sticky_auth/settings/tokens";

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("/auth/api/v1/user/token", User, "Your tokens, without their secrets", list),
        post("/auth/api/v1/create_token", User, "Makes a token, and shows it this once", post_token),
        delete("/auth/api/v1/user/token/{token}", User, "Revokes one of your tokens", delete_token),
        get("/auth/api/v1/create_token", User, "The page of your tokens", show_page),
        get(PAGE_PATH, User, "The page of your tokens", show_page),
        post(PAGE_PATH, User, "Makes or revokes a token from that page", submit_page),
    ]
}

/// Leaves out the tokens that allow more than the caller's own credential, so that it cannot revoke them.
async fn tokens(app: &AppState, caller: &Caller) -> Result<Vec<Token>> {
    let identity = caller.logged_in()?;
    let tokens = app.accounts.tokens(identity.user.id).await?;
    Ok(tokens.into_iter().filter(|token| identity.reach.includes(&token.reach)).collect())
}

async fn create(app: &AppState, caller: &Caller, wanted: NewToken) -> Result<String> {
    let identity = caller.logged_in()?;
    let reach = Reach {
        role: wanted.role.map_or(identity.reach.role, |role| role.0),
        table: wanted.table.unwrap_or_else(|| identity.reach.table.clone()),
    };
    if !identity.reach.includes(&reach) {
        return Err(caller.missing_role(reach.role, &reach.table));
    }
    let seconds = app.accounts.longest_token(identity).await?.min(wanted.seconds.unwrap_or(u64::MAX));
    Ok(app.accounts.create_token(&identity.user, reach, &wanted.description, Some(seconds)).await?)
}

async fn revoke(app: &AppState, caller: &Caller, id: u64) -> Result<()> {
    let token = tokens(app, caller).await?.into_iter().find(|token| token.id == id);
    let token = token.ok_or_else(|| ApiError::not_found(format!("you have no token {id}")))?;
    Ok(app.accounts.revoke(&token).await?)
}

async fn list(State(app): State<AppState>, caller: Caller) -> Result<Json<Tokens>> {
    Ok(Json(Tokens(tokens(&app, &caller).await?.into_iter().map(Into::into).collect())))
}

async fn post_token(
    State(app): State<AppState>,
    caller: Caller,
    OptionalJson(wanted): OptionalJson<NewToken>,
) -> Result<WithHeaders<Json<TokenSecret>>> {
    let secret = TokenSecret(create(&app, &caller, wanted).await?);
    Ok(WithHeaders::new(Json(secret)).header(CACHE_CONTROL, "no-store"))
}

async fn delete_token(
    State(app): State<AppState>,
    caller: Caller,
    Path(path): Path<TokenPath>,
) -> Result<Json<RevokedToken>> {
    revoke(&app, &caller, path.token).await?;
    Ok(Json(RevokedToken { id: path.token }))
}

async fn page_of_tokens(app: &AppState, pages: &Pages, notice: Html) -> Result<Page> {
    let action = pages.head.base_url()? + PAGE_PATH;
    let form = |fields: Html| html!("<form class=row method=post action='{}'>{}</form>", &action, fields);
    let row = |token: Token| {
        let made = text_time(Timestamp::from_millis(token.created * 1000));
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
    let rows = Vec::from_iter(tokens(app, &pages.caller).await?.into_iter().map(row));
    let list = if rows.is_empty() {
        html!("<p class=empty>You have no tokens yet.</p>")
    } else {
        html!("<table class=card><tr><th>For<th>Made<th>Allows at most<th>{}</table>", Html::from_iter(rows))
    };
    let body = html!(
        "<p class=quiet>A token lets a script act as you, and logs you in on another computer.</p>{}<div class=card>{}</div>{}",
        notice,
        form(html!(
            "<label>What it is for <input name=description size=34></label><button class=primary>Make a token</button>"
        )),
        list
    );
    pages.render("Your tokens", body)
}

async fn show_page(State(app): State<AppState>, pages: Pages) -> Result<Page> {
    page_of_tokens(&app, &pages, Html::default()).await
}

async fn submit_page(
    State(app): State<AppState>,
    pages: Pages,
    Form(form): Form<TokenForm>,
) -> Result<Either<Page, Redirect>> {
    if !form.revoke.is_empty() {
        revoke(&app, &pages.caller, parse_id(&form.revoke)?).await?;
        return pages.head.redirect(PAGE_PATH).map(Either::Right);
    }
    let token =
        create(&app, &pages.caller, NewToken { description: form.description, ..NewToken::default() })
            .await?;
    let notice = html!(
        "<p class=note>Your new token is <code>{}</code>. Keep it safe: it will not be shown again.</p>",
        &token
    );
    page_of_tokens(&app, &pages, notice).await.map(Either::Left)
}
