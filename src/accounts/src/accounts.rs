//! The public entry point. Each method hands its work to the type that owns the data.

use std::collections::BTreeMap;
use std::sync::Arc;

use graph::{Catalog, Error, Result, UserId};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::authenticator::Authenticator;
use crate::clock::SecondsClock;
use crate::credential::{NEVER, Token};
use crate::credential_store::CredentialStore;
use crate::identity::{Identity, IdentityCache};
use crate::invitations::{Invitations, Invitee};
use crate::roles::{Reach, Role, Visibility};
use crate::secret::CredentialId;
use crate::sessions::Sessions;
use crate::signer::Signer;
use crate::subjects::{Subject, Subjects};
use crate::tokens::TokenIssuer;
use crate::user::User;
use crate::user_store::UserStore;
use crate::visibility::VisibilityStore;

/// The users, credentials and table visibilities of one store.
///
/// # Examples
///
/// A token never allows more than it was made for, even if its owner may do more.
///
/// ```
/// use std::sync::Arc;
///
/// use chunkedgraph_accounts::{Accounts, Reach, Role};
/// use graph::{Catalog, Environment, SystemClock};
/// use store::testing::MemoryStore;
/// use volume::Files;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> graph::Result<()> {
/// let store = Arc::new(MemoryStore::default());
/// let environment = Environment::new(store, Files::in_memory(), Arc::new(SystemClock), 1, 1 << 20);
/// let accounts = Accounts::new(Arc::new(Catalog::new(environment)));
///
/// let (ada, _) = accounts.find_or_create("Ada").await?;
/// let ada = accounts.grant(ada.id, "fly", Role::Edit).await?;
/// let read_only = Reach { role: Role::View, table: "fly".into() };
/// let secret = accounts.create_token(&ada, read_only, "my notebook", None).await?;
///
/// let identity = accounts.authenticate(&secret).await?.expect("the token is valid");
/// assert_eq!(identity.role_on("fly"), Some(Role::View));
/// assert_eq!(identity.role_on("mouse"), None);
///
/// accounts.revoke_all(ada.id).await?;
/// assert!(accounts.authenticate(&secret).await?.is_none());
/// # Ok(())
/// # }
/// ```
pub struct Accounts {
    users: Arc<UserStore>,
    credentials: Arc<CredentialStore>,
    subjects: Subjects,
    visibilities: VisibilityStore,
    signer: Arc<Signer>,
    tokens: TokenIssuer,
    sessions: Sessions,
    invitations: Invitations,
    authenticator: Authenticator,
}

impl Accounts {
    /// Opens the accounts that are kept in `catalog`'s store.
    pub fn new(catalog: Arc<Catalog>) -> Self {
        let clock = SecondsClock::new(catalog.clone());
        let identities = Arc::new(IdentityCache::default());
        let users = Arc::new(UserStore::new(&catalog, identities.clone()));
        let credentials = Arc::new(CredentialStore::new(&catalog, clock.clone(), identities.clone()));
        let signer = Arc::new(Signer::new(&catalog, clock.clone()));
        let sessions = Sessions::new(credentials.clone(), signer.clone());
        Self {
            subjects: Subjects::new(&catalog, users.clone()),
            visibilities: VisibilityStore::new(&catalog),
            tokens: TokenIssuer::new(credentials.clone()),
            invitations: Invitations::new(users.clone(), credentials.clone()),
            authenticator: Authenticator::new(
                users.clone(),
                credentials.clone(),
                sessions.clone(),
                identities,
                clock,
            ),
            users,
            credentials,
            signer,
            sessions,
        }
    }

    /// Copies accounts into another store, so that the log of a copied table still shows its users' names.
    ///
    /// A target without users gets all accounts, with their roles and API tokens. A target that has users of
    /// its own gets only names and affiliations, so that nobody gains access to it.
    ///
    /// # Errors
    ///
    /// Fails if this store cannot be read or the target cannot be written. Part of the copy may have been
    /// made by then.
    pub async fn copy_to(&self, target: &Self) -> Result<()> {
        let users = self.users.all_by_id().await?;
        let present = target.users.all().await?;
        if present.is_empty() {
            // The users come last, so that a copy which stops before them is made in full when it is run again.
            self.users.copy_index_to(&target.users).await?;
            self.subjects.copy_links_to(&target.subjects).await?;
            self.credentials.copy_tokens_to(&target.credentials).await?;
            for user in &users {
                target.users.insert(user).await?;
            }
        } else {
            for user in users.iter().filter(|user| present.iter().all(|other| other.id != user.id)) {
                target.users.insert_name_of(user).await?;
            }
        }
        Ok(())
    }
}

/// These methods manage users and their roles.
impl Accounts {
    /// Returns all users, sorted by name.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read.
    pub async fn users(&self) -> Result<Vec<User>> {
        self.users.all().await
    }

    /// Returns the users who have these ids, and leaves unknown ids out. [`ANONYMOUS`](crate::ANONYMOUS) is
    /// always known.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read.
    pub async fn users_by_id(&self, ids: impl IntoIterator<Item = UserId>) -> Result<BTreeMap<UserId, User>> {
        self.users.get_many(ids).await
    }

    /// Returns the user who has this id.
    ///
    /// # Errors
    ///
    /// Fails if there is no such user, or if the store cannot be read.
    pub async fn user(&self, id: UserId) -> Result<User> {
        self.users.get(id).await
    }

    /// Returns the user who has this name, after creating them if there is none. The flag says whether this
    /// call created them.
    ///
    /// # Errors
    ///
    /// Fails if the name is empty, is `anonymous`, or is not one line of at most 200 characters. Also fails
    /// if the store cannot be read or written.
    pub async fn find_or_create(&self, name: &str) -> Result<(User, bool)> {
        self.users.find_or_create(name).await
    }

    /// Changes a user's roles, affiliation, email address or suspension in one atomic step, and returns the
    /// result.
    ///
    /// `change` is called again if someone else changes the user first. Changes to the id or the name are
    /// ignored.
    ///
    /// # Errors
    ///
    /// Fails if there is no such user, if the result breaks [`User::check_texts`] or has a role on an invalid
    /// table name, or if the store cannot be read or written.
    pub async fn change(&self, id: UserId, change: impl Fn(&mut User)) -> Result<User> {
        self.users.change(id, change).await
    }

    /// Gives a user a role on a table, unless they already have that role or a higher one.
    ///
    /// # Errors
    ///
    /// Fails if there is no such user, if `table` is not a valid name, or if the store cannot be read or
    /// written.
    pub async fn grant(&self, id: UserId, table: &str, role: Role) -> Result<User> {
        self.users.grant(id, table, role).await
    }

    /// Returns the user whom an OpenID provider has authenticated as `subject`.
    ///
    /// At their first login, they become the user whose [`User::expected_email`] is `verified_email`. If
    /// there is none, they get a new account with no role, whose name is based on `name`.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read or written.
    pub async fn user_of_subject(
        &self,
        issuer: &str,
        subject: &str,
        name: &str,
        verified_email: Option<&str>,
    ) -> Result<User> {
        self.subjects.find_or_create(Subject::new(issuer, subject), name, verified_email).await
    }

    /// Returns the user whom a provider's `subject` belongs to, or `None` if it is new here.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read.
    pub async fn owner_of_subject(&self, issuer: &str, subject: &str) -> Result<Option<User>> {
        self.subjects.owner(Subject::new(issuer, subject)).await
    }

    /// Returns whether `identity` may link a provider's login to its user.
    ///
    /// Such a login allows everything and for ever. So it takes a browser's session that goes back to a login,
    /// or to a token without any limit.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read.
    pub async fn may_link_subject(&self, identity: &Identity) -> Result<bool> {
        Ok(identity.is_session()
            && !identity.is_for_viewer()
            && !identity.user.is_suspended
            && identity.reach == Reach::whole()
            && self.tokens.longest_lifetime(identity).await? == NEVER)
    }

    /// Lets a provider's `subject` log in as the user of `session` from now on, and returns that user.
    ///
    /// # Errors
    ///
    /// Fails if the session has ended or [may not link](Self::may_link_subject), or if the store cannot be read
    /// or written. Also fails if the subject belongs to another user, unless that user has no role, is not
    /// suspended, and did not get the subject by linking it.
    pub async fn link_subject(&self, session: CredentialId, issuer: &str, subject: &str) -> Result<User> {
        let ended = || Error::Refused("this session has ended or is limited: log in again first".into());
        let identity = self.fresh_identity(session).await?.ok_or_else(ended)?;
        if !self.may_link_subject(&identity).await? {
            return Err(ended());
        }
        self.subjects.link(Subject::new(issuer, subject), identity.user.id).await?;
        self.users.get(identity.user.id).await
    }

    /// Returns how much of a table people without a role may read. A table is private until this is set.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read.
    pub async fn visibility(&self, table: &str) -> Result<Visibility> {
        self.visibilities.get(table).await
    }

    /// Sets how much of a table people without a role may read. Other servers follow within two seconds.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read or written.
    pub async fn set_visibility(&self, table: &str, visibility: Visibility) -> Result<()> {
        self.visibilities.set(table, visibility).await
    }

    /// Removes a deleted table's visibility, every role on it, and the tokens and sessions that are limited to
    /// it, so that a new table of that name inherits nothing. Calling it again does no harm.
    ///
    /// # Errors
    ///
    /// Fails if `table` is not a valid name, or if the store cannot be read or written.
    pub async fn forget_table(&self, table: &str) -> Result<()> {
        Catalog::check_name(table)?;
        self.visibilities.remove(table).await?;
        for user in self.users.all_by_id().await? {
            if user.roles.contains_key(table) {
                self.users.change(user.id, |user| user.roles.retain(|name, _| name != table)).await?;
            }
        }
        self.credentials.revoke_where(|credential| credential.reach.table == table).await
    }
}

/// These methods check, make and end credentials.
impl Accounts {
    /// Returns the holder of an API token or of a session's JWT, or `None` if it is unknown or has ended.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read, or if a missing signing key cannot be created. A wrong token is not
    /// an error.
    pub async fn authenticate(&self, token: &str) -> Result<Option<Arc<Identity>>> {
        self.authenticator.authenticate(token).await
    }

    /// Returns the holder of a token or a session, or `None` if it is unknown or has ended.
    ///
    /// The answer may come from a cache, and so miss a change that another server made in the last two
    /// seconds.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read.
    pub async fn identity(&self, id: CredentialId) -> Result<Option<Arc<Identity>>> {
        self.authenticator.identity(id).await
    }

    /// Does the same as [`Self::identity`], but always reads the store.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read.
    pub async fn fresh_identity(&self, id: CredentialId) -> Result<Option<Arc<Identity>>> {
        self.authenticator.fresh_identity(id).await
    }

    /// Returns the most seconds for which a token that `identity` makes may be valid, or `u64::MAX` for no
    /// limit.
    ///
    /// A new token may not outlast the token that was used to make it.
    ///
    /// # Errors
    ///
    /// Fails if `identity` is a viewer's session, which may not make tokens, or if the store cannot be read.
    pub async fn longest_token(&self, identity: &Identity) -> Result<u64> {
        self.tokens.longest_lifetime(identity).await
    }

    /// Makes an API token, and returns its secret of 32 hex digits. With no `seconds`, it never expires.
    ///
    /// # Errors
    ///
    /// Fails if the user is suspended or already has 1,000 tokens, if the description has more than 200
    /// characters, if `reach` has an invalid table name, or if the store cannot be read or written.
    pub async fn create_token(
        &self,
        user: &User,
        reach: Reach,
        description: &str,
        seconds: Option<u64>,
    ) -> Result<String> {
        self.tokens.create(user, reach, description, seconds).await
    }

    /// Returns a user's API tokens that have not expired, oldest first.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read.
    pub async fn tokens(&self, owner: UserId) -> Result<Vec<Token>> {
        self.credentials.tokens_of(owner).await
    }

    /// Ends a token, and with it the sessions that were derived from it.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read or written.
    pub async fn revoke(&self, token: &Token) -> Result<()> {
        self.credentials.revoke(token.credential()).await
    }

    /// Ends all of a user's tokens, sessions and invitations, and undoes the links to a provider's logins that
    /// were made with them.
    ///
    /// # Errors
    ///
    /// Fails if there is no such user, or if the store cannot be read or written.
    pub async fn revoke_all(&self, user: UserId) -> Result<()> {
        self.users.get(user).await?;
        self.credentials.revoke_where(|credential| credential.user == user).await?;
        self.subjects.unlink_all(user).await
    }

    /// Deletes the credentials that have expired, and the invitations for a first admin once there is an
    /// admin.
    ///
    /// It also completes the index of credentials by user. Until it has run once on a store, finding one user's
    /// credentials reads them all.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read or written.
    pub async fn prune(&self) -> Result<()> {
        self.credentials.prune(self.users.has_admin().await?).await
    }

    /// Starts a session, and returns its JWT. The caller must already have verified who the user is.
    ///
    /// A user keeps at most 100 sessions, so this may end an old one.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read or written.
    pub async fn log_in(&self, user: UserId) -> Result<String> {
        self.sessions.log_in(user).await
    }

    /// Exchanges `identity`'s credential for a session, and returns its JWT.
    ///
    /// The session allows no more than that credential, and ends when the token or login that it goes back to
    /// ends. Set `is_for_viewer` if a viewer such as Neuroglancer will hold it. Viewers keep it where their
    /// scripts can read it, so such a session never has an admin's rights.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read or written.
    pub async fn derive_session(&self, identity: &Identity, is_for_viewer: bool) -> Result<String> {
        self.sessions.derive(identity, is_for_viewer).await
    }

    /// Ends `identity`'s session. If its credential is an API token, this does nothing.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read or written.
    pub async fn log_out(&self, identity: &Identity) -> Result<()> {
        self.sessions.log_out(identity).await
    }

    /// Makes an invitation that is valid for 14 days, and returns its code. It ends the user's earlier
    /// invitations.
    ///
    /// # Errors
    ///
    /// Fails if there is no such user, or if the store cannot be read or written.
    pub async fn invite(&self, user: UserId) -> Result<String> {
        self.invitations.invite(user).await
    }

    /// Makes an invitation to become the first admin of all tables, and returns its code.
    ///
    /// Returns `None` if there already is such an admin. The invitation stops working as soon as there is
    /// one.
    ///
    /// # Errors
    ///
    /// Fails if the store cannot be read or written.
    pub async fn invite_first_admin(&self) -> Result<Option<String>> {
        self.invitations.invite_first_admin().await
    }

    /// Returns whom an invitation is for, without using it up.
    ///
    /// # Errors
    ///
    /// Fails if the invitation is unknown, used or expired, or if the store cannot be read.
    pub async fn invitee(&self, code: &str) -> Result<Invitee> {
        self.invitations.invitee(code).await
    }

    /// Uses an invitation up, and returns its user. `name` matters only for a first admin, who has no account
    /// yet.
    ///
    /// # Errors
    ///
    /// Fails if the invitation is unknown, used or expired, if a first admin's name is not valid, or if the
    /// store cannot be read or written.
    pub async fn accept(&self, code: &str, name: &str) -> Result<User> {
        self.invitations.accept(code, name).await
    }

    /// Uses an invitation up, lets a provider's `subject` log in as its user from now on, and returns that user.
    ///
    /// # Errors
    ///
    /// Fails if the invitation is unknown, used or expired, or if the store cannot be read or written. It fails
    /// without using the invitation up if that is for a first admin or a suspended user, or if the subject
    /// belongs to another user as for [`Self::link_subject`].
    pub async fn accept_as_subject(&self, code: &str, issuer: &str, subject: &str) -> Result<User> {
        let Invitee::Known(user) = self.invitations.invitee(code).await? else {
            return Err(Error::Refused("the first admin must choose a name before they link a login".into()));
        };
        if user.is_suspended {
            return Err(Error::Refused(format!("{} is suspended", user.name)));
        }
        let subject = Subject::new(issuer, subject);
        self.subjects.check_link(subject, user.id).await?;
        self.invitations.accept(code, "").await?;
        self.subjects.link(subject, user.id).await?;
        self.users.get(user.id).await
    }
}

/// These methods sign and verify with the key that all servers of the store share.
impl Accounts {
    /// Returns a JWT that holds `claims` and is valid for `seconds`. It can be verified only for the same
    /// `usage`.
    ///
    /// # Errors
    ///
    /// Fails if the signing key cannot be read from the store or created in it.
    ///
    /// # Panics
    ///
    /// Panics if `claims` does not serialize as a struct or a map.
    pub async fn sign(&self, usage: &str, claims: impl Serialize, seconds: u64) -> Result<String> {
        self.signer.sign(usage, claims, seconds).await
    }

    /// Returns the claims of a JWT, or `None` unless it was signed for this `usage` and has not expired.
    ///
    /// # Errors
    ///
    /// Fails if the signing key cannot be read from the store or created in it.
    pub async fn verify<T: DeserializeOwned>(&self, usage: &str, jwt: &str) -> Result<Option<T>> {
        self.signer.verify(usage, jwt).await
    }

    /// Returns the JWT that stands for `credential` in a signed URL of one table's files.
    ///
    /// Clients send no token when they fetch files, so the URL itself must carry the proof. The JWT is valid
    /// for seven to eight days.
    ///
    /// # Errors
    ///
    /// Fails if the signing key cannot be read from the store or created in it.
    pub async fn signed_url_token(&self, credential: CredentialId, table: &str) -> Result<String> {
        self.signer.sign_url(credential, table).await
    }

    /// Returns the credential that the JWT in a signed URL stands for, or `None` unless it was signed for
    /// `table` and has not expired.
    ///
    /// # Errors
    ///
    /// Fails if the signing key cannot be read from the store or created in it.
    pub async fn credential_of_signed_url(&self, token: &str, table: &str) -> Result<Option<CredentialId>> {
        self.signer.verify_url(token, table).await
    }
}
