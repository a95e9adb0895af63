//! What we hand out as JWTs: sessions, passes to a table's files, and the state of a login under way.

use graph::{Result, UserId};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::credentials::Purpose;
use crate::{Accounts, CredentialId, Identity, Reach, Role};

const DAY: u64 = 24 * 3600;
/// How long a browser stays logged in.
pub const SESSION_SECONDS: u64 = 30 * DAY;
/// A pass is the same all day, so that caches work, and then lasts this much longer.
const PASS_SECONDS: u64 = 7 * DAY;

pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    bytes
}

/// 32 hex digits that nobody can guess.
pub fn random_secret() -> String {
    format!("{:032x}", u128::from_be_bytes(random()))
}

#[derive(Serialize, Deserialize)]
struct Claims<T> {
    exp: u64,
    #[serde(flatten)]
    own: T,
}

#[derive(Serialize, Deserialize)]
struct Session {
    sub: String,
    jti: String,
}

#[derive(Serialize, Deserialize)]
struct Pass {
    of: String,
}

impl Accounts {
    /// Each use has a key of its own, so that nothing signed for one is good for another.
    async fn key_for(&self, usage: &str) -> Result<[u8; 32]> {
        let read = async || loop {
            let secrets = self.catalog.records::<String>("secrets");
            if let Some(key) = secrets.get(b"signing").await? {
                return Ok::<_, graph::Error>(key);
            }
            secrets.create(b"signing", &(random_secret() + &random_secret())).await?;
        };
        let key = self.signing_key.get_or_try_init(read).await?;
        Ok(Sha256::new().chain_update(usage).chain_update(key).finalize().into())
    }

    /// A JWT of `claims`, which must be a struct, for `seconds`.
    pub async fn sign(&self, usage: &str, claims: impl Serialize, seconds: u64) -> Result<String> {
        self.sign_until(usage, claims, self.now_seconds() + seconds).await
    }

    async fn sign_until(&self, usage: &str, own: impl Serialize, exp: u64) -> Result<String> {
        let key = EncodingKey::from_secret(&self.key_for(usage).await?).expect("the key is long enough");
        Ok(jsonwebtoken::encode(&Header::new(Algorithm::HS256), &Claims { exp, own }, &key)
            .expect("claims are an object"))
    }

    /// The claims of a JWT, if we signed it for this use and it has not expired.
    pub async fn verify<T: DeserializeOwned>(&self, usage: &str, jwt: &str) -> Result<Option<T>> {
        let key = DecodingKey::from_secret(&self.key_for(usage).await?).expect("the key is long enough");
        let decoded = jsonwebtoken::decode::<Claims<T>>(jwt, &key, &Validation::new(Algorithm::HS256));
        Ok(decoded
            .ok()
            .map(|token| token.claims)
            .filter(|claims| self.now_seconds() < claims.exp)
            .map(|claims| claims.own))
    }

    async fn session(
        &self,
        user: UserId,
        reach: Reach,
        parent: Option<CredentialId>,
        is_lent: bool,
    ) -> Result<String> {
        let jti = self.issue(Purpose::Session { parent, is_lent }, user, reach, SESSION_SECONDS).await?;
        self.sign("session", Session { sub: user.to_string(), jti }, SESSION_SECONDS).await
    }

    /// A session for someone who has proved who they are in another way.
    pub async fn log_in(&self, user: UserId) -> Result<String> {
        self.session(user, Reach::whole(), None, false).await
    }

    /// A session that allows no more than `identity`'s credential, and that ends with what was first shown.
    /// Viewers keep one that is lent to them where their scripts can read it, so that is never an admin's.
    pub async fn derive_session(&self, identity: &Identity, is_lent: bool) -> Result<String> {
        let is_lent = is_lent || matches!(identity.purpose, Purpose::Session { is_lent: true, .. });
        let role = if is_lent { Role::Edit } else { Role::Admin };
        let parent = match identity.purpose {
            Purpose::Session { parent: Some(parent), .. } => parent,
            _ => identity.credential,
        };
        let reach = Reach { role: role.min(identity.reach.role), table: identity.reach.table.clone() };
        self.session(identity.user.id, reach, Some(parent), is_lent).await
    }

    /// Ends a session. An API token stays good.
    pub async fn log_out(&self, identity: &Identity) -> Result<()> {
        match identity.purpose {
            Purpose::Session { .. } => self.end(identity.credential).await,
            _ => Ok(()),
        }
    }

    pub(crate) async fn session_secret(&self, jwt: &str) -> Result<Option<String>> {
        Ok(self.verify::<Session>("session", jwt).await?.map(|session| session.jti))
    }

    /// Stands for a credential in the address of one table's files, to which clients send no token.
    pub async fn pass(&self, credential: CredentialId, table: &str) -> Result<String> {
        let pass = Pass { of: format!("{:x}", u128::from_be_bytes(credential.0)) };
        self.sign_until(&format!("pass/{table}/"), pass, (self.now_seconds() / DAY + 1) * DAY + PASS_SECONDS)
            .await
    }

    /// The credential that a pass stands for.
    pub async fn credential_of_pass(&self, pass: &str, table: &str) -> Result<Option<CredentialId>> {
        let pass = self.verify::<Pass>(&format!("pass/{table}/"), pass).await?;
        Ok(pass
            .and_then(|pass| u128::from_str_radix(&pass.of, 16).ok())
            .map(|hash| CredentialId(hash.to_be_bytes())))
    }
}
