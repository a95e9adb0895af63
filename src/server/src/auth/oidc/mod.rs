//! Login through an OpenID Connect provider: the code flow, with PKCE.
//!
//! Logins are rare, so the provider's settings and keys are fetched for each, and are never out of date.

mod fetch;
mod id_token;
mod profile;
mod settings;

use accounts::{Accounts, CredentialId, User, random_secret};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use reqwest::{Client, Url};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use self::fetch::{failed, fetch, reason, refused};
use self::profile::Profile;
use self::settings::Settings;
use super::cookie;
use super::origin::is_loopback;
use crate::http::error::Result;
use crate::http::head::{RequestHead, encode_query, redirect_to};
use crate::http::reply::Redirect;
use crate::wire::accounts::CallbackQuery;

const ATTEMPT: &str = "chunkedgraph_login";
const ATTEMPT_SECONDS: u64 = 900;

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

/// The proof that the person who logs in may link their login to a user who exists.
#[derive(Serialize, Deserialize)]
pub(crate) enum LinkProof {
    /// The code of the user's invitation.
    Invitation(String),
    Session(CredentialId),
}

#[derive(Deserialize)]
struct Grant {
    id_token: String,
    access_token: Option<String>,
}

/// A login in progress. The browser keeps it in a signed cookie, so any of our servers can finish the login.
#[derive(Serialize, Deserialize)]
struct Attempt {
    state: String,
    nonce: String,
    verifier: String,
    redirect: String,
    link: Option<LinkProof>,
}

fn callback_url(head: &RequestHead) -> Result<String> {
    Ok(head.base_url()? + "/auth/oidc/callback")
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

    /// Sends the browser to the provider. `redirect` is the path to go to after the login.
    pub(crate) async fn start(
        &self,
        accounts: &Accounts,
        head: &RequestHead,
        redirect: String,
        link: Option<LinkProof>,
    ) -> Result<Redirect> {
        let attempt = Attempt {
            state: random_secret(),
            nonce: random_secret(),
            verifier: random_secret() + &random_secret(),
            redirect,
            link,
        };
        let settings = Settings::of(&self.issuer).await?;
        let mut url = Url::parse(&settings.authorization_endpoint).map_err(failed)?;
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("scope", settings.scope().as_str()),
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

    /// Trades the code that the browser brought back for tokens.
    async fn redeem(
        &self,
        head: &RequestHead,
        query: &CallbackQuery,
        settings: &Settings,
        attempt: &Attempt,
    ) -> Result<Grant> {
        let error = query.error.as_deref().unwrap_or("the provider sent no code");
        let no_code = || refused(reason(error, query.error_description.as_deref()));
        let code = query.code.as_deref().ok_or_else(no_code)?;
        let callback = callback_url(head)?;
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &callback),
            ("code_verifier", &attempt.verifier),
        ];
        let basic = self.secret.as_ref().filter(|_| settings.takes_basic_auth());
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
        fetch(request).await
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
        let settings = Settings::of(&self.issuer).await?;
        let grant = self.redeem(head, query, &settings, &attempt).await?;
        let (claims, issuer) = id_token::verify(&settings, &self.client_id, &grant.id_token).await?;
        let (Some(subject), true) = (claims["sub"].as_str(), claims["nonce"] == attempt.nonce) else {
            return Err(refused("the provider's token is for another login"));
        };
        let user = match attempt.link {
            Some(LinkProof::Invitation(code)) => accounts.accept_as_subject(&code, &issuer, subject).await?,
            Some(LinkProof::Session(session)) => accounts.link_subject(session, &issuer, subject).await?,
            None => {
                if let Some(user) = accounts.owner_of_subject(&issuer, subject).await? {
                    user
                } else {
                    let profile = Profile::of(&settings, &claims, grant.access_token.as_deref()).await?;
                    let name = profile.name.unwrap_or_default();
                    accounts
                        .user_of_subject(&issuer, subject, &name, profile.verified_email.as_deref())
                        .await?
                }
            }
        };
        Ok((user, attempt.redirect))
    }
}
