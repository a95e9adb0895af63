//! The ways to start a session: an invitation, a token or a provider. Also the popup that logs a viewer in.

use accounts::{Invitee, Role, User};
use axum::extract::State;

use super::app::home;
use super::page::{Html, Page, Pages, html};
use super::sources::graphene_source;
use crate::auth::Permission::{self, Anyone};
use crate::auth::origin::{ensure_own_page, origin_of};
use crate::auth::{Caller, Provider, cookie};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Form, Path, Query};
use crate::http::head::{RequestHead, encode_query};
use crate::http::reply::{Either, Json, Redirect, WithStatus};
use crate::routing::{Route, get, post};
use crate::state::AppState;
use crate::wire::accounts::{
    AuthInfo, CallbackQuery, InvitationForm, InvitationPath, LoginForm, RedirectQuery,
};

/// The popup cannot tell who opened it, so it sends the token to each known viewer's origin. The browser drops
/// every message whose origin is not the opener's.
const SEND_TOKEN_TO_OPENER: &str = "const {token, server, viewers} = document.querySelector('p').dataset;\
    for (const viewer of viewers.split(' ')) opener?.postMessage({token, app_urls: [server]}, viewer);";
const LONGEST_DESTINATION: usize = 2000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        get("/auth_info", Anyone, "Where viewers log in", auth_info),
        get("/auth/login", Anyone, "The login page", login_page),
        post("/auth/login", Anyone, "Trades a token for a session cookie", log_in),
        post("/auth/logout", Anyone, "Ends the session", log_out),
        get("/auth/invitation/{code}", Anyone, "An invitation's page", invitation_page),
        post(
            "/auth/invitation/{code}",
            Anyone,
            "Trades an invitation for a session cookie",
            accept_invitation,
        ),
        get("/auth/oidc/start", Anyone, "Sends the browser to the login provider", start_oidc),
        get("/auth/oidc/callback", Anyone, "Where the login provider sends the browser back to", finish_oidc),
        get("/auth/api/v1/authorize", Permission::User, "The popup that logs a viewer in", authorize_viewer),
        get("/auth/account", Permission::User, "Your account's page", account_page),
    ]
}

/// Returns where to go after the login. It is always a path of ours, so a link to our login cannot lead elsewhere.
fn destination(query: &RedirectQuery) -> &str {
    let is_path = |path: &&str| {
        path.starts_with('/')
            && path.len() < LONGEST_DESTINATION
            && path.bytes().all(|byte| byte.is_ascii_graphic())
    };
    query.redirect.as_deref().filter(is_path).unwrap_or(home())
}

fn provider(app: &AppState) -> Result<&Provider> {
    app.options.provider.as_ref().ok_or_else(|| ApiError::not_found("this server has no login provider"))
}

async fn start_session(app: &AppState, head: &RequestHead, user: &User, path: &str) -> Result<Redirect> {
    if user.is_suspended {
        return Err(ApiError::forbidden("your account is suspended"));
    }
    Ok(head.redirect(path)?.with_cookie(cookie::session(head, &app.accounts.log_in(user.id).await?)?))
}

async fn auth_info(head: RequestHead) -> Result<Json<AuthInfo>> {
    Ok(Json(AuthInfo { login_url: head.base_url()? + "/auth" }))
}

fn login_form(app: &AppState, pages: &Pages, query: &RedirectQuery, notice: &str) -> Result<Page> {
    let url = pages.head.base_url()?;
    let query = encode_query(&[("redirect", destination(query))]);
    let by_provider = app.options.provider.iter().map(|_| {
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
    pages.render("Log in", body)
}

async fn login_page(
    State(app): State<AppState>,
    pages: Pages,
    Query(query): Query<RedirectQuery>,
) -> Result<Page> {
    login_form(&app, &pages, &query, "")
}

async fn log_in(
    State(app): State<AppState>,
    pages: Pages,
    Query(query): Query<RedirectQuery>,
    Form(form): Form<LoginForm>,
) -> Result<Either<Redirect, WithStatus<401, Page>>> {
    let head = &pages.head;
    ensure_own_page(head)?;
    let identity = app.accounts.authenticate(&form.token).await?;
    let Some(identity) = identity.filter(|identity| !identity.user.is_suspended) else {
        let notice = "That token is unknown, expired or revoked, or its user is suspended.";
        return Ok(Either::Right(WithStatus(login_form(&app, &pages, &query, notice)?)));
    };
    let session = app.accounts.derive_session(&identity, false).await?;
    Ok(Either::Left(head.redirect(destination(&query))?.with_cookie(cookie::session(head, &session)?)))
}

async fn log_out(State(app): State<AppState>, head: RequestHead, caller: Caller) -> Result<Redirect> {
    ensure_own_page(&head)?;
    if let Some(identity) = caller.identity() {
        app.accounts.log_out(identity).await?;
    }
    Ok(head.redirect("/auth/login")?.with_cookie(cookie::ended_session(&head)?))
}

/// Mail and chat programs open links by themselves, so looking at this page does not use the invitation up.
async fn invitation_page(
    State(app): State<AppState>,
    pages: Pages,
    Path(path): Path<InvitationPath>,
) -> Result<Page> {
    let who = match app.accounts.invitee(&path.code).await? {
        Invitee::Known(user) => html!("<p>You are invited as <b>{}</b>.</p>", &user.name),
        Invitee::FirstAdmin => html!(
            "<p>You will be the first admin.</p><label>Your name <input name=name required autofocus></label>"
        ),
    };
    let body = html!(
        "<form class='card stack' method=post>{}<button class=primary>Log in</button></form><p class=quiet>This link works once.",
        who
    );
    pages.render("Welcome", body)
}

async fn accept_invitation(
    State(app): State<AppState>,
    head: RequestHead,
    Path(path): Path<InvitationPath>,
    Form(form): Form<InvitationForm>,
) -> Result<Redirect> {
    ensure_own_page(&head)?;
    start_session(&app, &head, &app.accounts.accept(&path.code, &form.name).await?, home()).await
}

async fn start_oidc(
    State(app): State<AppState>,
    head: RequestHead,
    Query(query): Query<RedirectQuery>,
) -> Result<Redirect> {
    provider(&app)?.start(&app.accounts, &head, destination(&query).to_owned()).await
}

async fn finish_oidc(
    State(app): State<AppState>,
    head: RequestHead,
    Query(query): Query<CallbackQuery>,
) -> Result<Redirect> {
    let (user, path) = provider(&app)?.finish(&app.accounts, &head, &query).await?;
    start_session(&app, &head, &user, &path).await
}

async fn authorize_viewer(State(app): State<AppState>, pages: Pages) -> Result<Page> {
    let url = pages.head.base_url()?;
    let token = app.accounts.derive_session(pages.caller.logged_in()?, true).await?;
    let viewers = [&url].into_iter().chain(&app.options.viewers).filter_map(|url| origin_of(url));
    let viewers = Vec::from_iter(viewers).join(" ");
    let body = html!(
        "<p data-token='{}' data-server='{}' data-viewers='{}'>If this window stays open, the server does not know your viewer. \
         It knows {}. Its operator can add another with <code>--viewer</code>.",
        &token,
        &origin_of(&url).unwrap_or_default(),
        &viewers,
        &viewers
    );
    pages.render_with_script("You are logged in", body, SEND_TOKEN_TO_OPENER)
}

async fn account_page(State(app): State<AppState>, pages: Pages) -> Result<Page> {
    let identity = pages.caller.logged_in()?;
    let mut rows = Vec::new();
    for table in app.authorizer.visible_tables(&pages.caller).await? {
        let role = identity.role_on(&table).map_or("none", Role::name);
        let source = graphene_source(&app, &pages.head, &table)?;
        rows.push(html!("<tr><td>{}<td>{}<td><code>{}</code>", &table, &role, &source));
    }
    let body = html!(
        "<table class=card><tr><th>Table<th>Your role<th>Source for Neuroglancer{}</table>\
         <form method=post action='{}/auth/logout'><button>Log out</button></form>",
        Html::from_iter(rows),
        &pages.head.base_url()?
    );
    pages.render(&identity.user.name, body)
}
