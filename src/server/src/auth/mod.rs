//! Decides whether a request may use its route. The refusals are those of CAVE.

mod cookie;
mod oidc;
mod origin;
mod rate;

use accounts::{ALL_TABLES, Role, Visibility};
use axum::http::Method;
use axum::http::header::WWW_AUTHENTICATE;
use axum::response::Response;
pub(crate) use cookie::{TOKEN, with_cookie, with_session};
pub use oidc::Provider;
pub(crate) use origin::{ensure_own_page, origin_of};
pub(crate) use rate::RateLimit;
use serde_json::json;

use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::reply;

/// Who may use a route.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Permission {
    Anyone,
    /// Any user who is not suspended.
    User,
    /// One with a role on some table.
    Member,
    /// As `View`, or anyone if the table has published neurons.
    Describe,
    /// As `View`, or anyone if the path's node is published.
    ViewNode,
    /// That role on the path's table, or anyone if the table is public.
    View,
    Edit,
    Admin,
    /// An admin of some table. The handler checks which.
    AnyAdmin,
    /// An admin of all tables.
    SiteAdmin,
}

impl Permission {
    fn role(self) -> Role {
        match self {
            Self::Edit => Role::Edit,
            Self::Admin | Self::AnyAdmin | Self::SiteAdmin => Role::Admin,
            _ => Role::View,
        }
    }

    /// Some routes that only read take their input by POST.
    fn only_reads(self) -> bool {
        matches!(self, Self::Describe | Self::ViewNode | Self::View)
    }
}

/// How a request says who sent it.
#[derive(Clone, Copy)]
enum Shown<'a> {
    Nothing,
    Header(&'a str),
    OddHeader,
    Query(&'a str),
    Cookie(&'a str),
    Pass(&'a str),
}

fn shown(call: &Call) -> Shown<'_> {
    let request = &call.request;
    let in_header = request.header("authorization").map(|header| match header.split_once(' ') {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => Shown::Header(token.trim()),
        _ => Shown::OddHeader,
    });
    (call.value("pass").map(Shown::Pass))
        .or(in_header)
        .or_else(|| request.text(TOKEN).map(Shown::Query))
        .or_else(|| request.cookie(TOKEN).map(Shown::Cookie))
        .unwrap_or(Shown::Nothing)
}

async fn identify(call: &mut Call) -> Result<()> {
    let accounts = &call.server.accounts;
    call.caller = match shown(call) {
        Shown::Nothing | Shown::OddHeader => None,
        Shown::Header(token) | Shown::Query(token) | Shown::Cookie(token) => {
            accounts.authenticate(token).await?
        }
        Shown::Pass(pass) => match accounts.credential_of_pass(pass, call.part("table")).await? {
            Some(credential) => accounts.identity(credential).await?,
            None => None,
        },
    };
    Ok(())
}

/// Whether the caller may see that a table exists.
pub(crate) async fn may_describe(call: &Call, table: &str) -> Result<bool> {
    Ok(call.has(Role::View, table) || call.server.accounts.visibility(table).await? != Visibility::Private)
}

async fn permits(call: &Call, permission: Permission) -> Result<bool> {
    let caller = call.caller.as_ref();
    Ok(match permission {
        Permission::Anyone => true,
        Permission::User => caller.is_some_and(|caller| !caller.user.is_suspended),
        Permission::Member | Permission::AnyAdmin => {
            caller.is_some_and(|caller| caller.highest_role() >= Some(permission.role()))
        }
        Permission::SiteAdmin => call.has(Role::Admin, ALL_TABLES),
        _ if call.has(permission.role(), call.part("table")) => true,
        Permission::Edit | Permission::Admin => false,
        Permission::Describe => may_describe(call, call.part("table")).await?,
        Permission::View | Permission::ViewNode => {
            match call.server.accounts.visibility(call.part("table")).await? {
                Visibility::Public => true,
                Visibility::Published if permission == Permission::ViewNode => {
                    call.server.catalog.open(call.part("table")).await?.is_published(call.node()?).await?
                }
                _ => false,
            }
        }
    })
}

/// For a reply that goes on for long.
pub(crate) async fn still_permits(call: &mut Call, permission: Permission) -> Result<bool> {
    if !call.server.options.authenticates {
        return Ok(true);
    }
    identify(call).await?;
    permits(call, permission).await
}

pub(crate) fn missing(call: &Call, role: Role, table: &str) -> ApiError {
    let message = match (&call.caller, table) {
        (Some(caller), _) if caller.user.is_suspended => "your account is suspended".to_owned(),
        (_, "") => format!("you need the role {} on some table, and a token that allows it", role.name()),
        (_, ALL_TABLES) => {
            format!("you need the role {} on all tables, and a token that allows it", role.name())
        }
        _ => format!("you need the role {} on table {table}, and a token that allows it", role.name()),
    };
    let data = json!({"required_permission": role.name(), "auth_dataset": table});
    ApiError::new(403, message).with("error", "missing_permission").with("data", data)
}

fn unknown(call: &Call) -> Result<ApiError> {
    let (status, error, detail, message) = match shown(call) {
        Shown::Nothing => (401, "no_token", "", "log in, or send a token as `Authorization: Bearer TOKEN`"),
        Shown::OddHeader => (
            400,
            "bad_auth_header",
            ", error=\"invalid_request\"",
            "the Authorization header must be `Bearer TOKEN`",
        ),
        Shown::Pass(_) => (
            401,
            "invalid_token",
            ", error=\"invalid_token\"",
            "this address has expired: read the table's info again",
        ),
        _ => (401, "invalid_token", ", error=\"invalid_token\"", "the token is unknown, expired or revoked"),
    };
    let challenge = format!("Bearer realm=\"{}/auth/api/v1/authorize\"{detail}", call.own_url()?);
    Ok(ApiError::new(status, message).with("error", error).with_header(WWW_AUTHENTICATE, challenge))
}

/// Clients take any redirect for a failure, so only someone who has typed an address is sent elsewhere.
pub(crate) fn is_person(call: &Call) -> bool {
    let request = &call.request;
    request.method() == Method::GET
        && request.header("accept").is_some_and(|types| types.contains("text/html"))
        && ["authorization", "origin", "x-requested-with"].iter().all(|name| request.header(name).is_none())
}

/// Finds the caller. Returns a reply if that comes before the route's own.
pub(crate) async fn admit(call: &mut Call, permission: Permission) -> Result<Option<Response>> {
    let writes = !matches!(*call.request.method(), Method::GET | Method::HEAD) && !permission.only_reads();
    if !call.server.options.authenticates {
        return if writes { origin::ensure_local(call).map(|()| None) } else { Ok(None) };
    }
    // Probes and the login page must answer while the store does not.
    if let Err(error) = identify(call).await
        && permission != Permission::Anyone
    {
        return Err(error);
    }
    call.server.rate_limit.spend(call)?;
    if writes && matches!(shown(call), Shown::Cookie(_)) {
        ensure_own_page(call)?;
    }
    if let (Shown::Query(_), Some(caller), true) = (shown(call), &call.caller, is_person(call)) {
        let session = call.server.accounts.derive_session(caller, false).await?;
        return with_session(
            call,
            reply::redirect(&(call.own_url()? + &call.request.target_without(TOKEN)))?,
            &session,
        )
        .map(Some);
    }
    if permits(call, permission).await? {
        return Ok(None);
    }
    // A role that was given a moment ago must work at once.
    if let Some(caller) = call.caller.take() {
        call.caller = call.server.accounts.fresh_identity(caller.credential).await?;
    }
    match &call.caller {
        Some(_) if permits(call, permission).await? => Ok(None),
        Some(_) if permission == Permission::SiteAdmin => Err(missing(call, Role::Admin, ALL_TABLES)),
        Some(_) => Err(missing(call, permission.role(), call.value("table").unwrap_or(""))),
        None if is_person(call) => {
            let query = reply::query(&[("redirect", &call.request.target_without(TOKEN))]);
            reply::redirect(&format!("{}/auth/login?{query}", call.own_url()?)).map(Some)
        }
        None => Err(unknown(call)?),
    }
}
