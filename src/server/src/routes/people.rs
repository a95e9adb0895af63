//! Lists of users, and what admins do with them: invite, change and suspend.

use std::collections::BTreeMap;

use accounts::{ALL_TABLES, Role, User};
use axum::response::Response;
use graph::UserId;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::auth::Permission::{self, AnyAdmin};
use crate::call::Call;
use crate::error::{ApiError, Result};
use crate::page::{Html, html, page};
use crate::reply::{self, HTML};
use crate::request::id_in_path;
use crate::route::{Route, route};

pub(super) fn routes() -> Vec<Route> {
    vec![
        route("GET /auth/api/v1/user", Permission::User, "The names of users", names).takes("id"),
        route("GET /auth/api/v1/user/me", Permission::User, "Your account", async |call| {
            Ok(reply::json(&describe(&call.identity()?.user)))
        }),
        route(
            "GET /auth/api/v1/users",
            AnyAdmin,
            "All users, with their roles on your tables",
            async |call| Ok(reply::json(&users(call).await?.iter().map(describe).collect())),
        ),
        route(
            "POST /auth/api/v1/invitations",
            AnyAdmin,
            "Makes a user, and a link that logs them in once",
            post_invitation,
        )
        .reads("Invitation"),
        route("POST /auth/api/v1/user/{user}", AnyAdmin, "Changes or suspends a user", post_change)
            .reads("UserChange"),
        route(
            "POST /auth/api/v1/user/{user}/invitation",
            Permission::SiteAdmin,
            "A new link that logs a user in once",
            async |call| Ok(reply::json(&json!({"link": invite_again(call, call.number("user")?).await?}))),
        ),
        route(
            "DELETE /auth/api/v1/user/{user}/credentials",
            Permission::SiteAdmin,
            "Ends a user's tokens, sessions and links",
            revoke_all,
        ),
        route("GET /auth/people", AnyAdmin, "The page of all users", async |call| {
            page_of_people(call, Html::default()).await
        })
        .gives(HTML),
        route("POST /auth/people", AnyAdmin, "Invites or changes a user from that page", submit)
            .reads("Form")
            .gives(HTML),
    ]
}

fn describe(user: &User) -> Value {
    json!({"id": user.id.0, "name": user.name, "affiliation": user.affiliation, "email": user.expected_email, "roles": user.roles, "suspended": user.is_suspended})
}

/// CAVE calls the affiliation `pi`.
async fn names(call: &Call) -> Result<Response> {
    let users = call
        .server
        .accounts
        .users_by_id(call.request.id_list("id")?.unwrap_or_default().into_iter().map(UserId))
        .await?;
    Ok(reply::json(
        &users
            .values()
            .map(|user| json!({"id": user.id.0, "name": user.name, "pi": user.affiliation}))
            .collect(),
    ))
}

/// An admin of one table does not learn of the others.
fn as_seen(call: &Call, mut user: User) -> User {
    user.roles.retain(|table, _| table == ALL_TABLES || call.has(Role::Admin, table));
    if !call.has(Role::Admin, ALL_TABLES) {
        user.expected_email.clear();
    }
    user
}

async fn users(call: &Call) -> Result<Vec<User>> {
    call.identity()?;
    Ok(call.server.accounts.users().await?.into_iter().map(|user| as_seen(call, user)).collect())
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Change {
    /// Only for an invitation.
    name: Option<String>,
    /// `None` takes a role away.
    roles: BTreeMap<String, Option<Role>>,
    affiliation: Option<String>,
    email: Option<String>,
    suspended: Option<bool>,
}

impl Change {
    /// What concerns the whole account is for admins of all tables, but the affiliation of a newcomer.
    async fn check(&self, call: &Call, is_newcomer: bool) -> Result<()> {
        call.identity()?;
        if self.email.is_some() || self.suspended.is_some() || self.affiliation.is_some() && !is_newcomer {
            call.require(Role::Admin, ALL_TABLES)?;
        }
        User::check_texts(self.affiliation.as_deref().unwrap_or(""), self.email.as_deref().unwrap_or(""))?;
        for (table, role) in &self.roles {
            call.require(Role::Admin, table)?;
            if table != ALL_TABLES && role.is_some() {
                call.server.catalog.open(table).await?;
            }
        }
        Ok(())
    }

    async fn apply(&self, call: &Call, id: UserId) -> Result<User> {
        if id == call.user()
            && (self.suspended == Some(true)
                || self.roles.get(ALL_TABLES).is_some_and(|role| *role != Some(Role::Admin)))
        {
            return Err(ApiError::bad(
                "you cannot suspend yourself or lower your own role on all tables: ask another admin",
            ));
        }
        let change = |user: &mut User| {
            user.roles.retain(|table, _| !self.roles.contains_key(table));
            user.roles.extend(self.roles.iter().filter_map(|(table, role)| Some((table.clone(), (*role)?))));
            user.affiliation = self.affiliation.as_ref().unwrap_or(&user.affiliation).clone();
            user.expected_email = self.email.as_ref().unwrap_or(&user.expected_email).clone();
            user.is_suspended = self.suspended.unwrap_or(user.is_suspended);
        };
        Ok(as_seen(call, call.server.accounts.change(id, change).await?))
    }
}

async fn invite(call: &Call, change: Change) -> Result<(User, String)> {
    change.check(call, true).await?;
    let (user, is_new) = call.server.accounts.find_or_create(change.name.as_deref().unwrap_or("")).await?;
    // Anyone may have taken a name, so that never decides who gets a role.
    if !is_new {
        return Err(ApiError::new(
            409,
            format!(
                "there is a user {} already: choose another name, or change that user by their id",
                user.name
            ),
        ));
    }
    let rest = async { Result::Ok((change.apply(call, user.id).await?, link_for(call, user.id).await?)) };
    let done = format!("user {} was made, but still needs roles and a new link", user.id);
    rest.await.map_err(|error| error.after(&done))
}

async fn link_for(call: &Call, user: UserId) -> Result<String> {
    Ok(format!("{}/auth/invitation/{}", call.own_url()?, call.server.accounts.invite(user).await?))
}

/// Whoever has the link is that user, with their roles on every table.
async fn invite_again(call: &Call, id: u64) -> Result<String> {
    call.identity()?;
    call.require(Role::Admin, ALL_TABLES)?;
    link_for(call, UserId(id)).await
}

async fn revoke_all(call: &Call) -> Result<Response> {
    call.identity()?;
    call.server.accounts.revoke_all(UserId(call.number("user")?)).await?;
    Ok(reply::json(&json!({})))
}

async fn change_user(call: &Call, id: u64, change: Change) -> Result<User> {
    if change.name.is_some() {
        return Err(ApiError::bad("a user's name cannot be changed"));
    }
    change.check(call, false).await?;
    change.apply(call, UserId(id)).await
}

async fn post_invitation(call: &Call) -> Result<Response> {
    let (user, link) = invite(call, call.request.json()?).await?;
    Ok(reply::json(&json!({"user": describe(&user), "link": link})))
}

async fn post_change(call: &Call) -> Result<Response> {
    Ok(reply::json(&describe(&change_user(call, call.number("user")?, call.request.json()?).await?)))
}

async fn page_of_people(call: &Call, notice: Html) -> Result<Response> {
    let mut tables = call.server.catalog.names().await?;
    tables.push(ALL_TABLES.to_owned());
    tables.retain(|table| call.has(Role::Admin, table));
    let choices = || {
        let options = tables.iter().map(|table| html!("<option>{}</option>", table)).collect::<Html>();
        html!(
            "<select name=role aria-label=Role><option>view<option selected>edit<option>admin<option>none</select>\
             on <select name=table aria-label=Table>{}</select>",
            options
        )
    };
    let row = |user: &User| {
        let roles =
            Vec::from_iter(user.roles.iter().map(|(table, role)| format!("{} on {table}", role.name())))
                .join(", ");
        let (verb, value) = if user.is_suspended { ("Reinstate", "false") } else { ("Suspend", "true") };
        let suspension = call.has(Role::Admin, ALL_TABLES).then(|| {
            html!(
                "<button name=link value=1>New link</button><button name=suspended value={}>{}</button>",
                &value,
                &verb
            )
        });
        html!(
            "<tr><td>{}<td>{}<td><form class=row method=post><input type=hidden name=user value='{}'>{}<button>Set</button>{}</form>",
            &user.name,
            &roles,
            &user.id.to_string(),
            choices(),
            suspension.unwrap_or_default()
        )
    };
    let body = html!(
        "{}<form class='card row' method=post><label>Name <input name=name required></label>{}<button class=primary>Invite</button></form>\
         <table class=card><tr><th>Name<th>Roles (* is all tables)<th>{}</table>",
        notice,
        choices(),
        users(call).await?.iter().map(row).collect::<Html>()
    );
    page(call, "People", body)
}

async fn submit(call: &Call) -> Result<Response> {
    let field = |name| call.request.field(name);
    let mut change = Change::default();
    let with_link = async |link: String| {
        page_of_people(
            call,
            html!(
                "<p class=note>Send them this link. It works once, within 14 days: <code>{}</code></p>",
                &link
            ),
        )
        .await
    };
    if !field("link").is_empty() {
        return with_link(invite_again(call, id_in_path(&field("user"))?).await?).await;
    }
    change.suspended = field("suspended").parse().ok();
    if change.suspended.is_none() && !field("table").is_empty() {
        change
            .roles
            .insert(field("table"), Role::ALL.iter().find(|role| role.0 == field("role")).map(|role| role.1));
    }
    if !field("user").is_empty() {
        change_user(call, id_in_path(&field("user"))?, change).await?;
        return reply::redirect(&(call.own_url()? + "/auth/people"));
    }
    with_link(invite(call, Change { name: Some(field("name")), ..change }).await?.1).await
}
