//! Checks a request against the permission of its route.

use std::sync::Arc;

use accounts::{ALL_TABLES, Accounts, Role, Visibility};
use axum::http::Method;
use graph::Catalog;

use super::caller::Caller;
use super::cookie::{self, TOKEN};
use super::credential::Credential;
use super::origin;
use super::permission::Permission;
use super::rate_limit::RateLimit;
use crate::http::error::Result;
use crate::http::head::{RequestHead, encode_query};
use crate::http::reply::Redirect;

pub(crate) struct Authorizer {
    accounts: Arc<Accounts>,
    catalog: Arc<Catalog>,
    /// If this is false, everyone may do everything.
    is_enabled: bool,
    /// The addresses of viewers that are hosted elsewhere.
    viewers: Vec<String>,
    rate_limit: RateLimit,
}

/// The outcome for a request that is not refused.
pub(crate) enum Admission {
    Granted(Caller),
    /// A person is sent to the login page, or back to the same address without their token in it.
    Redirected(Redirect),
}

/// Tells whether a person has opened an address in a browser. Other clients take any redirect for a failure.
pub(crate) fn is_browser_navigation(head: &RequestHead) -> bool {
    head.method() == Method::GET
        && head.header("accept").is_some_and(|types| types.contains("text/html"))
        && ["authorization", "origin", "x-requested-with"].iter().all(|name| head.header(name).is_none())
}

fn table_of(head: &RequestHead) -> &str {
    head.path_value("table").expect("a route with this permission has a table in its path")
}

impl Authorizer {
    pub(crate) fn new(
        accounts: Arc<Accounts>,
        catalog: Arc<Catalog>,
        is_enabled: bool,
        viewers: Vec<String>,
        requests_per_second: u32,
    ) -> Self {
        Self { accounts, catalog, is_enabled, viewers, rate_limit: RateLimit::new(requests_per_second) }
    }

    /// Identifies the caller, and fails unless they have the permission. It needs no body.
    pub(crate) async fn admit(&self, head: &RequestHead, permission: Permission) -> Result<Admission> {
        let writes = !matches!(*head.method(), Method::GET | Method::HEAD) && !permission.only_reads();
        if !self.is_enabled {
            if writes {
                origin::ensure_local(head, &self.viewers)?;
            }
            return Ok(Admission::Granted(Caller::unrestricted()));
        }
        let caller = match self.identify(head).await {
            // Probes and the login page must answer even while the store does not.
            Err(_) if permission == Permission::Anyone => Caller::new(None),
            identified => identified?,
        };
        self.rate_limit.spend(&caller, head.peer())?;
        match (Credential::of(head), caller.identity()) {
            (Credential::Cookie(_), _) if writes => origin::ensure_own_page(head)?,
            // A token in the address bar would stay in the browser's history, so it is traded for a cookie.
            (Credential::Query(_), Some(identity)) if is_browser_navigation(head) => {
                let session = self.accounts.derive_session(identity, false).await?;
                let redirect = head.redirect(&head.target_without(TOKEN))?;
                return Ok(Admission::Redirected(redirect.with_cookie(cookie::session(head, &session)?)));
            }
            _ => {}
        }
        if self.permits(&caller, head, permission).await? {
            return Ok(Admission::Granted(caller));
        }
        self.reconsider(&caller, head, permission).await
    }

    /// Checks a caller again without the cache, so that a role that was given a moment ago works at once.
    async fn reconsider(
        &self,
        cached: &Caller,
        head: &RequestHead,
        permission: Permission,
    ) -> Result<Admission> {
        let caller = Caller::new(match cached.identity() {
            Some(identity) => self.accounts.fresh_identity(identity.credential).await?,
            None => None,
        });
        match caller.identity() {
            Some(_) if self.permits(&caller, head, permission).await? => Ok(Admission::Granted(caller)),
            Some(_) if permission == Permission::SiteAdmin => {
                Err(caller.missing_role(Role::Admin, ALL_TABLES))
            }
            Some(_) => Err(caller.missing_role(permission.role(), head.path_value("table").unwrap_or(""))),
            None if is_browser_navigation(head) => {
                let query = encode_query(&[("redirect", &head.target_without(TOKEN))]);
                head.redirect(&format!("/auth/login?{query}")).map(Admission::Redirected)
            }
            None => Err(Credential::of(head).refusal(head)?),
        }
    }

    /// Checks a request again while its reply is streamed, since a token or a role may have been revoked.
    pub(crate) async fn still_permits(&self, head: &RequestHead, permission: Permission) -> Result<bool> {
        Ok(!self.is_enabled || self.permits(&self.identify(head).await?, head, permission).await?)
    }

    /// Returns the names of the tables whose existence the caller may know of.
    pub(crate) async fn visible_tables(&self, caller: &Caller) -> Result<Vec<String>> {
        let mut visible = Vec::new();
        for name in self.catalog.names().await? {
            if self.may_describe(caller, &name).await? {
                visible.push(name);
            }
        }
        Ok(visible)
    }

    async fn may_describe(&self, caller: &Caller, table: &str) -> Result<bool> {
        Ok(caller.has(Role::View, table) || self.accounts.visibility(table).await? != Visibility::Private)
    }

    async fn identify(&self, head: &RequestHead) -> Result<Caller> {
        Ok(Caller::new(match Credential::of(head) {
            Credential::None | Credential::MalformedHeader => None,
            Credential::Bearer(token) | Credential::Query(token) | Credential::Cookie(token) => {
                self.accounts.authenticate(token).await?
            }
            Credential::SignedUrl(signature) => {
                match self.accounts.credential_of_signed_url(signature, table_of(head)).await? {
                    Some(credential) => self.accounts.identity(credential).await?,
                    None => None,
                }
            }
        }))
    }

    async fn permits(&self, caller: &Caller, head: &RequestHead, permission: Permission) -> Result<bool> {
        let identity = caller.identity();
        Ok(match permission {
            Permission::Anyone => true,
            Permission::User => identity.is_some_and(|identity| !identity.user.is_suspended),
            Permission::Member | Permission::AnyAdmin => {
                identity.is_some_and(|identity| identity.highest_role() >= Some(permission.role()))
            }
            Permission::SiteAdmin => caller.has(Role::Admin, ALL_TABLES),
            _ if caller.has(permission.role(), table_of(head)) => true,
            Permission::Edit | Permission::Admin => false,
            Permission::Describe => self.may_describe(caller, table_of(head)).await?,
            Permission::View | Permission::ViewNode => {
                match self.accounts.visibility(table_of(head)).await? {
                    Visibility::Public => true,
                    Visibility::Published if permission == Permission::ViewNode => {
                        self.catalog.open(table_of(head)).await?.is_published(head.node()?).await?
                    }
                    _ => false,
                }
            }
        })
    }
}
