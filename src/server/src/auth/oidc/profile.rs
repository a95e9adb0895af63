//! Finds a newcomer's name and email address, wherever their provider puts them.

use serde_json::Value;

use super::fetch::{fetch, refused};
use super::settings::Settings;
use crate::http::error::Result;

pub(super) struct Profile {
    pub name: Option<String>,
    pub verified_email: Option<String>,
}

fn text<'a>(claims: &'a Value, name: &str) -> Option<&'a str> {
    claims[name].as_str().map(str::trim).filter(|text| !text.is_empty())
}

/// Some providers write booleans as text.
fn is_true(claim: &Value) -> bool {
    claim.as_bool() == Some(true)
        || claim.as_str().is_some_and(|text| text == "1" || text.eq_ignore_ascii_case("true"))
}

fn full_name(claims: &Value) -> Option<String> {
    let parts = Vec::from_iter(text(claims, "given_name").into_iter().chain(text(claims, "family_name")));
    text(claims, "name").map(str::to_owned).or_else(|| (!parts.is_empty()).then(|| parts.join(" ")))
}

/// The admin of any Entra tenant can give a user any address. Only `xms_edov` says that the tenant owns it.
fn verified_email(settings: &Settings, claims: &Value) -> Option<String> {
    let is_verified =
        is_true(&claims["xms_edov"]) || !settings.has_many_tenants() && is_true(&claims["email_verified"]);
    text(claims, "email").filter(|_| is_verified).map(str::to_owned)
}

impl Profile {
    /// Reads the claims of an ID token, and asks the `UserInfo` endpoint for what they lack.
    pub(super) async fn of(settings: &Settings, claims: &Value, access_token: Option<&str>) -> Result<Self> {
        let mut info = Value::Null;
        if (full_name(claims).is_none() || verified_email(settings, claims).is_none())
            && let (Some(url), Some(token)) = (&settings.userinfo_endpoint, access_token)
        {
            match fetch::<Value>(|client| client.get(url).bearer_auth(token)).await {
                Ok(reply) if reply["sub"] == claims["sub"] => info = reply,
                Ok(_) => return Err(refused("the provider's UserInfo is about someone else")),
                // A name is for ever, so it is better to try again than to make a user without one.
                Err(error) if full_name(claims).is_none() && text(claims, "preferred_username").is_none() => {
                    return Err(error);
                }
                Err(_) => {}
            }
        }
        let sources = [claims, &info];
        let username = sources.into_iter().find_map(|claims| text(claims, "preferred_username"));
        Ok(Self {
            name: sources.into_iter().find_map(full_name).or_else(|| username.map(str::to_owned)),
            verified_email: sources.into_iter().find_map(|claims| verified_email(settings, claims)),
        })
    }
}
