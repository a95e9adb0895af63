//! The ways to start a session: an invitation, a token or a provider. Also the popup that logs a viewer in.

use accounts::{Invitee, Reach, Role, User};
use axum::extract::State;
use axum::http::HeaderValue;
use axum::http::header::SET_COOKIE;

use super::app::home;
use super::page::{Html, Page, Pages, html};
use super::sources::graphene_source;
use crate::auth::Permission::{self, Anyone};
use crate::auth::origin::{ensure_own_page, origin_of};
use crate::auth::{Caller, LinkProof, Provider, cookie};
use crate::http::error::{ApiError, Result};
use crate::http::extract::{Form, Path, Query};
use crate::http::head::{RequestHead, encode_query};
use crate::http::reply::{Either, Json, Redirect, WithStatus};
use crate::routing::{Route, get, post};
use crate::state::AppState;
use crate::wire::accounts::{
    AccountQuery, AuthInfo, CallbackQuery, InvitationForm, InvitationPath, LoginForm, RedirectQuery,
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
        post(
            "/auth/account/link",
            Permission::User,
            "Links a login at the provider to your account",
            link_oidc,
        ),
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

async fn session_cookie(app: &AppState, head: &RequestHead, user: &User) -> Result<HeaderValue> {
    if user.is_suspended {
        return Err(ApiError::forbidden("your account is suspended"));
    }
    cookie::session(head, &app.accounts.log_in(user.id).await?)
}

async fn start_session(app: &AppState, head: &RequestHead, user: &User, path: &str) -> Result<Redirect> {
    let session = session_cookie(app, head, user).await?;
    Ok(head.redirect(path)?.with_cookie(session))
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
    let invitee = app.accounts.invitee(&path.code).await?;
    let buttons = if app.options.provider.is_some() && matches!(invitee, Invitee::Known(_)) {
        html!(
            "<button class=primary name=login value=provider>Log in with your own account</button>\
             <button name=login value=token>Log in with a new token</button>"
        )
    } else {
        html!("<button class=primary name=login value=token>Log in</button>")
    };
    let who = match invitee {
        Invitee::Known(user) => html!("<p>You are invited as <b>{}</b>.</p>", &user.name),
        Invitee::FirstAdmin => html!(
            "<p>You will be the first admin.</p><label>Your name <input name=name required autofocus></label>"
        ),
    };
    let body = html!(
        "<form class='card stack' method=post>{}{}</form><p class=quiet>This link works once.",
        who,
        buttons
    );
    pages.render("Welcome", body)
}

async fn accept_invitation(
    State(app): State<AppState>,
    pages: Pages,
    Path(path): Path<InvitationPath>,
    Form(form): Form<InvitationForm>,
) -> Result<Either<Redirect, Page>> {
    let head = &pages.head;
    ensure_own_page(head)?;
    match form.login.as_str() {
        "" => {
            let user = app.accounts.accept(&path.code, &form.name).await?;
            start_session(&app, head, &user, home()).await.map(Either::Left)
        }
        "token" => {
            let user = app.accounts.accept(&path.code, &form.name).await?;
            welcome_with_token(&app, &pages, &user).await.map(Either::Right)
        }
        "provider" => {
            // The invitation is used up only when the person comes back, so they can try again.
            app.accounts.invitee(&path.code).await?;
            let proof = Some(LinkProof::Invitation(path.code));
            provider(&app)?.start(&app.accounts, head, home().to_owned(), proof).await.map(Either::Left)
        }
        _ => Err(ApiError::bad_request("login must be token or provider")),
    }
}

/// Starts a session, and shows the token with which the user can start the next one without an admin.
async fn welcome_with_token(app: &AppState, pages: &Pages, user: &User) -> Result<Page> {
    let session = session_cookie(app, &pages.head, user).await?;
    let token = app.accounts.create_token(user, Reach::whole(), "Logging in", None).await?;
    let body = html!(
        "<p class=note>Your token is <code>{}</code></p>\
         <p>Keep it as you would a password: it will not be shown again. You need it to log in on another computer, \
         after you log out, and after 30 days. You can replace it on the page \
         <a href='{}/sticky_auth/settings/tokens'>Tokens</a>.</p><p><a class='button primary' href='{}{}'>Continue</a>",
        &token,
        &pages.head.base_url()?,
        &pages.head.base_url()?,
        &home()
    );
    Ok(pages.render("You are logged in", body)?.header_value(SET_COOKIE, session))
}

async fn link_oidc(State(app): State<AppState>, head: RequestHead, caller: Caller) -> Result<Redirect> {
    ensure_own_page(&head)?;
    let provider = provider(&app)?;
    let identity = caller.logged_in()?;
    if !app.accounts.may_link_subject(identity).await? {
        return Err(ApiError::forbidden(
            "to link a login, first log in with an invitation, or with a token that has no limits",
        ));
    }
    let proof = Some(LinkProof::Session(identity.credential));
    provider.start(&app.accounts, &head, "/auth/account?linked=1".to_owned(), proof).await
}

async fn start_oidc(
    State(app): State<AppState>,
    head: RequestHead,
    Query(query): Query<RedirectQuery>,
) -> Result<Redirect> {
    provider(&app)?.start(&app.accounts, &head, destination(&query).to_owned(), None).await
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

async fn account_page(
    State(app): State<AppState>,
    pages: Pages,
    Query(query): Query<AccountQuery>,
) -> Result<Page> {
    let identity = pages.caller.logged_in()?;
    let mut rows = Vec::new();
    for table in app.authorizer.visible_tables(&pages.caller).await? {
        let role = identity.role_on(&table).map_or("none", Role::name);
        let source = graphene_source(&app, &pages.head, &table)?;
        rows.push(html!("<tr><td>{}<td>{}<td><code>{}</code>", &table, &role, &source));
    }
    let url = pages.head.base_url()?;
    let link = if query.linked.is_some() {
        html!("<p class=note>From now on, you can log in with your own account.</p>")
    } else if app.options.provider.is_some() && app.accounts.may_link_subject(identity).await? {
        html!(
            "<form class='card row' method=post action='{}/auth/account/link'><button>Link your own account</button>\
             <span class=quiet>You can then log in with it, and need no token.</span></form>",
            &url
        )
    } else {
        Html::default()
    };
    let body = html!(
        "<table class=card><tr><th>Table<th>Your role<th>Source for Neuroglancer{}</table>{}\
         <form method=post action='{}/auth/logout'><button>Log out</button></form>\
         <p class=quiet>To log in again, you need a token or a linked account. \
         If you have neither, <a href='{}/sticky_auth/settings/tokens'>make a token</a> first.",
        Html::from_iter(rows),
        link,
        &url,
        &url
    );
    pages.render(&identity.user.name, body)
}
