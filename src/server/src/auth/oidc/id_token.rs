//! Checks that an ID token was made by the provider, and for this server.

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation};
use serde::Deserialize;
use serde_json::Value;

use super::fetch::{fetch, refused};
use super::settings::{Settings, TENANT};
use crate::http::error::Result;

#[derive(Deserialize)]
struct Keys {
    keys: Vec<Value>,
}

/// Returns the claims of a valid token, and the issuer that made it.
pub(super) async fn verify(settings: &Settings, client_id: &str, token: &str) -> Result<(Value, String)> {
    let header = jsonwebtoken::decode_header(token).map_err(refused)?;
    let mut validation = Validation::new(header.alg);
    validation.set_audience(&[client_id]);
    validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
    let mut outcome = Err(refused("none of the provider's keys has signed its token"));
    // The set may have keys of kinds that we do not know.
    for listed in fetch::<Keys>(|client| client.get(&settings.jwks_uri)).await?.keys {
        if let Ok(key) = serde_json::from_value::<Jwk>(listed.clone())
            && (header.kid.is_none() || key.common.key_id == header.kid)
            && let Ok(key) = DecodingKey::from_jwk(&key)
            && key.family() != AlgorithmFamily::Hmac
            && outcome.is_err()
        {
            outcome = jsonwebtoken::decode::<Value>(token, &key, &validation)
                .map_err(refused)
                .and_then(|token| check_issuer(settings, &listed, token.claims));
        }
    }
    outcome
}

fn check_issuer(settings: &Settings, key: &Value, claims: Value) -> Result<(Value, String)> {
    let tenant = claims["tid"].as_str().unwrap_or(TENANT);
    let issuer = settings.issuer.replace(TENANT, tenant);
    // Among the keys for many tenants, some may sign for only one of them.
    let key_issuer = key["issuer"].as_str().filter(|_| settings.has_many_tenants());
    if claims["iss"] != issuer
        || issuer.contains(TENANT)
        || key_issuer.is_some_and(|allowed| allowed.replace(TENANT, tenant) != issuer)
    {
        return Err(refused("the token is from another issuer"));
    }
    Ok((claims, issuer.trim_end_matches('/').to_owned()))
}
