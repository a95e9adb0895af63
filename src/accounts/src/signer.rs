//! Signs and verifies JWTs, with a key that all servers of a store share.

use graph::{Catalog, Records, Result};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::OnceCell;

use crate::clock::SecondsClock;
use crate::secret::{CredentialId, random_secret};

pub(crate) const DAY_SECONDS: u64 = 24 * 3600;
/// A signed URL stays the same for a whole day, so that caches work, and is then valid for this much longer.
const SIGNED_URL_SECONDS: u64 = 7 * DAY_SECONDS;

/// The payload of a JWT, which is the caller's claims together with an expiry time.
#[derive(Serialize, Deserialize)]
struct Claims<T> {
    exp: u64,
    #[serde(flatten)]
    own: T,
}

#[derive(Serialize, Deserialize)]
struct SignedUrlClaims {
    /// The id of the credential that the URL stands for, in hex digits.
    of: String,
}

/// Owns the store's signing key.
pub(crate) struct Signer {
    secrets: Records<String>,
    key: OnceCell<String>,
    clock: SecondsClock,
}

/// Names the usage of a table's signed URLs. The key is derived from this text, so it must not change.
fn signed_url_usage(table: &str) -> String {
    format!("pass/{table}/")
}

impl Signer {
    pub(crate) fn new(catalog: &Catalog, clock: SecondsClock) -> Self {
        Self { secrets: catalog.records("secrets"), key: OnceCell::new(), clock }
    }

    /// Derives a key for one usage, so that a JWT which was signed for one usage is not valid for another.
    ///
    /// The first server that needs the store's signing key creates it.
    async fn key_for(&self, usage: &str) -> Result<[u8; 32]> {
        let read = async || loop {
            if let Some(key) = self.secrets.get(b"signing").await? {
                return Ok::<_, graph::Error>(key);
            }
            self.secrets.create(b"signing", &(random_secret() + &random_secret())).await?;
        };
        let key = self.key.get_or_try_init(read).await?;
        Ok(Sha256::new().chain_update(usage).chain_update(key).finalize().into())
    }

    pub(crate) async fn sign(&self, usage: &str, claims: impl Serialize, seconds: u64) -> Result<String> {
        self.sign_until(usage, claims, self.clock.now() + seconds).await
    }

    async fn sign_until(&self, usage: &str, own: impl Serialize, exp: u64) -> Result<String> {
        let key = EncodingKey::from_secret(&self.key_for(usage).await?).expect("the key is long enough");
        Ok(jsonwebtoken::encode(&Header::new(Algorithm::HS256), &Claims { exp, own }, &key)
            .expect("claims are an object"))
    }

    pub(crate) async fn verify<T: DeserializeOwned>(&self, usage: &str, jwt: &str) -> Result<Option<T>> {
        let key = DecodingKey::from_secret(&self.key_for(usage).await?).expect("the key is long enough");
        let decoded = jsonwebtoken::decode::<Claims<T>>(jwt, &key, &Validation::new(Algorithm::HS256));
        Ok(decoded
            .ok()
            .map(|token| token.claims)
            .filter(|claims| self.clock.now() < claims.exp)
            .map(|claims| claims.own))
    }

    /// Makes the part of a signed URL that stands for `credential` on one table's files.
    pub(crate) async fn sign_url(&self, credential: CredentialId, table: &str) -> Result<String> {
        let claims = SignedUrlClaims { of: format!("{:x}", u128::from_be_bytes(credential.to_bytes())) };
        let midnight = (self.clock.now() / DAY_SECONDS + 1) * DAY_SECONDS;
        self.sign_until(&signed_url_usage(table), claims, midnight + SIGNED_URL_SECONDS).await
    }

    /// Returns the credential that such a part stands for, if it was signed for `table` and has not expired.
    pub(crate) async fn verify_url(&self, jwt: &str, table: &str) -> Result<Option<CredentialId>> {
        let claims = self.verify::<SignedUrlClaims>(&signed_url_usage(table), jwt).await?;
        Ok(claims
            .and_then(|claims| u128::from_str_radix(&claims.of, 16).ok())
            .map(|hash| CredentialId::from_bytes(hash.to_be_bytes())))
    }
}
