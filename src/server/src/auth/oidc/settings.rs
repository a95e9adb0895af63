//! What a provider says about itself in its discovery document.

use serde::Deserialize;

use super::fetch::{failed, fetch};
use crate::http::error::Result;

/// Entra's addresses for many tenants have this in their issuer. Each token has its own tenant's id there.
pub(super) const TENANT: &str = "{tenantid}";

#[derive(Deserialize)]
pub(super) struct Settings {
    pub issuer: String,
    pub authorization_endpoint: String,
    pub token_endpoint: String,
    pub jwks_uri: String,
    pub userinfo_endpoint: Option<String>,
    scopes_supported: Option<Vec<String>>,
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
}

/// A provider that gives no list is taken to support what the standard describes.
fn allows(list: Option<&[String]>, wanted: &str) -> bool {
    list.is_none_or(|list| list.iter().any(|item| item == wanted))
}

impl Settings {
    /// Fetches the settings of the provider at `address`, which has no slash at its end.
    pub(super) async fn of(address: &str) -> Result<Self> {
        let settings: Self =
            fetch(|client| client.get(format!("{address}/.well-known/openid-configuration"))).await?;
        let issuer = settings.issuer.trim_end_matches('/');
        if ["common", "organizations"].iter().any(|tenants| issuer.replace(TENANT, tenants) == address) {
            Ok(settings)
        } else {
            Err(failed(format!("it calls itself {issuer}, not {address}")))
        }
    }

    pub(super) fn has_many_tenants(&self) -> bool {
        self.issuer.contains(TENANT)
    }

    /// Returns the scopes to ask for. A provider may refuse a login that asks for one which it does not list.
    pub(super) fn scope(&self) -> String {
        let mut scopes = vec!["openid", "profile", "email"];
        scopes.retain(|scope| *scope == "openid" || allows(self.scopes_supported.as_deref(), scope));
        scopes.join(" ")
    }

    pub(super) fn takes_basic_auth(&self) -> bool {
        allows(self.token_endpoint_auth_methods_supported.as_deref(), "client_secret_basic")
    }
}
