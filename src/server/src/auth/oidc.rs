//! Login through an OpenID Connect provider: the code flow, with PKCE.
//!
//! Logins are rare, so the provider's settings and keys are fetched for each, and are never out of date.

use std::time::Duration;

use accounts::{Accounts, User, random_secret};
use axum::http::StatusCode;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{AlgorithmFamily, DecodingKey, Validation};
use reqwest::{Client, RequestBuilder, Url};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::cookie;
use super::origin::is_loopback;
use crate::http::error::{ApiError, Result};
use crate::http::head::{RequestHead, encode_query, redirect_to};
use crate::http::reply::Redirect;
use crate::wire::accounts::CallbackQuery;

const ATTEMPT: &str = "chunkedgraph_login";
const ATTEMPT_SECONDS: u64 = 900;
const PROVIDER_TIMEOUT: Duration = Duration::from_secs(20);

/// An OpenID Connect provider, with the client id and secret that it has given this server.
#[derive(Clone)]
pub struct Provider {
    issuer: String,
    client_id: String,
    secret: Option<String>,
}

impl std::fmt::Debug for Provider {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.issuer.fmt(f)
    }
}

#[derive(Deserialize)]
struct Settings {
    issuer: String,
    authorization_endpoint: String,
    token_endpoint: String,
    jwks_uri: String,
    token_endpoint_auth_methods_supported: Option<Vec<String>>,
}

/// A login in progress. The browser keeps it in a signed cookie, so any of our servers can finish the login.
#[derive(Serialize, Deserialize)]
struct Attempt {
    state: String,
    nonce: String,
    verifier: String,
    redirect: String,
}

fn failed(cause: impl std::fmt::Display) -> ApiError {
    ApiError::new(StatusCode::BAD_GATEWAY, format!("the login provider failed: {cause}"))
}

fn refused(cause: impl std::fmt::Display) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, format!("the login was refused: {cause}"))
}

fn callback_url(head: &RequestHead) -> Result<String> {
    Ok(head.base_url()? + "/auth/oidc/callback")
}

async fn fetch<T: DeserializeOwned>(request: impl FnOnce(Client) -> RequestBuilder) -> Result<T> {
    let client = Client::builder().timeout(PROVIDER_TIMEOUT).build().map_err(failed)?;
    let reply = request(client).send().await.and_then(reqwest::Response::error_for_status).map_err(failed)?;
    let url = reply.url().clone();
    // The parser's own message could quote a token.
    serde_json::from_slice(&reply.bytes().await.map_err(failed)?)
        .map_err(|_| failed(format!("{url} does not answer as OpenID Connect says")))
}

impl Provider {
    /// Describes a provider. It is not contacted until someone logs in. A public client has no `secret`.
    ///
    /// # Errors
    ///
    /// Fails unless `issuer` is an HTTPS address, or an address on loopback.
    pub fn new(issuer: &str, client_id: String, secret: Option<String>) -> std::io::Result<Self> {
        match Url::parse(issuer) {
            Ok(url) if url.scheme() == "https" || is_loopback(&url) => {
                Ok(Self { issuer: issuer.trim_end_matches('/').to_owned(), client_id, secret })
            }
            _ => Err(std::io::Error::other(format!(
                "the provider's address must start with https://, unlike {issuer}"
            ))),
        }
    }

    async fn settings(&self) -> Result<Settings> {
        let settings: Settings =
            fetch(|client| client.get(format!("{}/.well-known/openid-configuration", self.issuer))).await?;
        match settings.issuer.trim_end_matches('/') == self.issuer {
            true => Ok(settings),
            false => Err(failed(format!("it calls itself {}, not {}", settings.issuer, self.issuer))),
        }
    }

    /// Sends the browser to the provider. `redirect` is the path to go to after the login.
    pub(crate) async fn start(
        &self,
        accounts: &Accounts,
        head: &RequestHead,
        redirect: String,
    ) -> Result<Redirect> {
        let attempt = Attempt {
            state: random_secret(),
            nonce: random_secret(),
            verifier: random_secret() + &random_secret(),
            redirect,
        };
        let mut url = Url::parse(&self.settings().await?.authorization_endpoint).map_err(failed)?;
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("scope", "openid profile email"),
            ("client_id", &self.client_id),
            ("redirect_uri", &callback_url(head)?),
            ("state", &attempt.state),
            ("nonce", &attempt.nonce),
            ("code_challenge", &BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(&attempt.verifier))),
            ("code_challenge_method", "S256"),
        ]);
        let signed = accounts.sign(ATTEMPT, attempt, ATTEMPT_SECONDS).await?;
        Ok(redirect_to(url.as_str())?.with_cookie(cookie::new(head, ATTEMPT, &signed, ATTEMPT_SECONDS)?))
    }

    async fn id_token(
        &self,
        head: &RequestHead,
        query: &CallbackQuery,
        settings: &Settings,
        attempt: &Attempt,
    ) -> Result<String> {
        #[derive(Deserialize)]
        struct Grant {
            id_token: String,
        }
        let no_code = || refused(query.error.as_deref().unwrap_or("the provider sent no code"));
        let code = query.code.as_deref().ok_or_else(no_code)?;
        let callback = callback_url(head)?;
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &callback),
            ("code_verifier", &attempt.verifier),
        ];
        let takes_basic = settings
            .token_endpoint_auth_methods_supported
            .as_ref()
            .is_none_or(|methods| methods.iter().any(|method| method == "client_secret_basic"));
        let basic = self.secret.as_ref().filter(|_| takes_basic);
        if basic.is_none() {
            form.push(("client_id", &self.client_id));
            form.extend(self.secret.as_deref().map(|secret| ("client_secret", secret)));
        }
        let encoded = |text: &str| String::from_iter(form_urlencoded::byte_serialize(text.as_bytes()));
        let request = |client: Client| {
            let request = client
                .post(&settings.token_endpoint)
                .header("content-type", "application/x-www-form-urlencoded")
                .body(encode_query(&form));
            basic.into_iter().fold(request, |request, secret| {
                request.basic_auth(encoded(&self.client_id), Some(encoded(secret)))
            })
        };
        Ok(fetch::<Grant>(request).await?.id_token)
    }

    async fn claims(&self, settings: &Settings, token: &str) -> Result<Value> {
        #[derive(Deserialize)]
        struct Keys {
            keys: Vec<Value>,
        }
        let header = jsonwebtoken::decode_header(token).map_err(refused)?;
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&settings.issuer]);
        validation.set_audience(&[&self.client_id]);
        validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        let mut outcome = Err(refused("none of the provider's keys has signed its token"));
        // The set may have keys of kinds that we do not know.
        for key in fetch::<Keys>(|client| client.get(&settings.jwks_uri)).await?.keys {
            if let Ok(key) = serde_json::from_value::<Jwk>(key)
                && (header.kid.is_none() || key.common.key_id == header.kid)
                && let Ok(key) = DecodingKey::from_jwk(&key)
                && key.family() != AlgorithmFamily::Hmac
                && outcome.is_err()
            {
                outcome =
                    jsonwebtoken::decode(token, &key, &validation).map(|token| token.claims).map_err(refused);
            }
        }
        outcome
    }

    /// Returns the user who has come back from the provider, and the path that they were going to.
    pub(crate) async fn finish(
        &self,
        accounts: &Accounts,
        head: &RequestHead,
        query: &CallbackQuery,
    ) -> Result<(User, String)> {
        let attempt: Option<Attempt> = accounts.verify(ATTEMPT, head.cookie(ATTEMPT).unwrap_or("")).await?;
        let attempt = attempt.filter(|attempt| query.state.as_ref() == Some(&attempt.state));
        let attempt = attempt.ok_or_else(|| refused("it took too long, or was begun in another browser"))?;
        let settings = self.settings().await?;
        let claims = self.claims(&settings, &self.id_token(head, query, &settings, &attempt).await?).await?;
        let (Some(subject), true) = (claims["sub"].as_str(), claims["nonce"] == attempt.nonce) else {
            return Err(refused("the provider's token is for another login"));
        };
        let name = claims["name"].as_str().or(claims["preferred_username"].as_str()).unwrap_or("");
        let email = claims["email"].as_str().filter(|_| claims["email_verified"] == true);
        Ok((accounts.user_of_subject(&self.issuer, subject, name, email).await?, attempt.redirect))
    }
}
