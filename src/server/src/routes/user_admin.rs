//! The rules by which admins invite and change users. The API and the page of users both go through them.

use accounts::{ALL_TABLES, Role, User};
use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use graph::UserId;

use crate::auth::Caller;
use crate::http::describe::Input;
use crate::http::error::{ApiError, Result};
use crate::http::extract::stored;
use crate::http::head::RequestHead;
use crate::state::AppState;
use crate::wire::accounts::UserChange;

/// The users, as far as the caller may see and change them. Extracting this fails on a server without accounts.
pub(super) struct UserAdmin {
    app: AppState,
    head: RequestHead,
    caller: Caller,
}

impl FromRequestParts<AppState> for UserAdmin {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &AppState) -> Result<Self> {
        let caller = stored::<Caller>(parts).clone();
        caller.logged_in()?;
        Ok(Self { app: app.clone(), head: stored::<RequestHead>(parts).clone(), caller })
    }
}

impl Input for UserAdmin {}

impl UserAdmin {
    pub(super) async fn users(&self) -> Result<Vec<User>> {
        Ok(self.app.accounts.users().await?.into_iter().map(|user| self.redact(user)).collect())
    }

    /// Returns the tables on which the caller may give roles. They may include `*`.
    pub(super) async fn tables(&self) -> Result<Vec<String>> {
        let mut tables = self.app.catalog.names().await?;
        tables.push(ALL_TABLES.to_owned());
        tables.retain(|table| self.caller.has(Role::Admin, table));
        Ok(tables)
    }

    /// Makes a user, and returns them with a link that logs them in once.
    pub(super) async fn invite(&self, change: &UserChange) -> Result<(User, String)> {
        self.check(change, true).await?;
        let (user, is_new) = self.app.accounts.find_or_create(change.name.as_deref().unwrap_or("")).await?;
        // Anyone may have taken a name, so a name alone must never decide who gets a role.
        if !is_new {
            let message = format!(
                "there is a user {} already: choose another name, or change that user by their id",
                user.name
            );
            return Err(ApiError::new(StatusCode::CONFLICT, message));
        }
        let rest = async { Result::Ok((self.apply(user.id, change).await?, self.link_for(user.id).await?)) };
        let done = format!("user {} was made, but still needs roles and a new link", user.id);
        rest.await.map_err(|error| error.after_partial_change(&done))
    }

    /// Whoever has the link becomes that user on every table, so only an admin of all tables may make one.
    pub(super) async fn invite_again(&self, id: UserId) -> Result<String> {
        self.caller.require(Role::Admin, ALL_TABLES)?;
        self.link_for(id).await
    }

    pub(super) async fn change(&self, id: UserId, change: &UserChange) -> Result<User> {
        if change.name.is_some() {
            return Err(ApiError::bad_request("a user's name cannot be changed"));
        }
        self.check(change, false).await?;
        self.apply(id, change).await
    }

    /// An admin of one table does not learn of other tables, nor of email addresses.
    fn redact(&self, mut user: User) -> User {
        user.roles.retain(|table, _| table == ALL_TABLES || self.caller.has(Role::Admin, table));
        if !self.caller.has(Role::Admin, ALL_TABLES) {
            user.expected_email.clear();
        }
        user
    }

    /// Only an admin of all tables may change what concerns the whole account. Any admin may set the
    /// affiliation of someone they invite.
    async fn check(&self, change: &UserChange, is_new_user: bool) -> Result<()> {
        if change.email.is_some()
            || change.suspended.is_some()
            || change.affiliation.is_some() && !is_new_user
        {
            self.caller.require(Role::Admin, ALL_TABLES)?;
        }
        User::check_texts(
            change.affiliation.as_deref().unwrap_or(""),
            change.email.as_deref().unwrap_or(""),
        )?;
        for (table, role) in &change.roles {
            self.caller.require(Role::Admin, table)?;
            if table != ALL_TABLES && role.0.is_some() {
                self.app.catalog.open(table).await?;
            }
        }
        Ok(())
    }

    async fn apply(&self, id: UserId, change: &UserChange) -> Result<User> {
        let is_demotion =
            change.roles.get(ALL_TABLES).is_some_and(|role| role.0.is_none_or(|role| role.0 != Role::Admin));
        if id == self.caller.user_id() && (change.suspended == Some(true) || is_demotion) {
            return Err(ApiError::bad_request(
                "you cannot suspend yourself or lower your own role on all tables: ask another admin",
            ));
        }
        let update = |user: &mut User| {
            user.roles.retain(|table, _| !change.roles.contains_key(table));
            user.roles
                .extend(change.roles.iter().filter_map(|(table, role)| Some((table.clone(), role.0?.0))));
            user.affiliation = change.affiliation.as_ref().unwrap_or(&user.affiliation).clone();
            user.expected_email = change.email.as_ref().unwrap_or(&user.expected_email).clone();
            user.is_suspended = change.suspended.unwrap_or(user.is_suspended);
        };
        Ok(self.redact(self.app.accounts.change(id, update).await?))
    }

    async fn link_for(&self, id: UserId) -> Result<String> {
        Ok(format!("{}/auth/invitation/{}", self.head.base_url()?, self.app.accounts.invite(id).await?))
    }
}
