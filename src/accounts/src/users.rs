//! People. A user is never removed, since the log names them.

use std::collections::BTreeMap;

use graph::{Catalog, Error, Result, UserId};
use serde::{Deserialize, Serialize};

use crate::signed::random;
use crate::{ALL_TABLES, Accounts, Role};

/// Who makes every edit while nobody is authenticated. CAVEclient cannot ask about user 0.
pub const ANONYMOUS: UserId = UserId(1);
const ANONYMOUS_NAME: &str = "anonymous";
const LONGEST_TEXT: usize = 200;

/// One account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct User {
    /// Random, so that a table's log keeps its meaning in another store.
    pub id: UserId,
    /// Unique in any letter case.
    pub name: String,
    /// Their lab, or nothing.
    pub affiliation: String,
    /// Whoever next signs in at the provider with this verified address is this user. Or nothing.
    pub expected_email: String,
    /// By table, or for [`ALL_TABLES`].
    pub roles: BTreeMap<String, Role>,
    /// Their credentials are then good for nothing.
    pub is_suspended: bool,
}

impl User {
    pub(crate) fn new(id: UserId, name: &str) -> Self {
        Self {
            id,
            name: name.to_owned(),
            affiliation: String::new(),
            expected_email: String::new(),
            roles: BTreeMap::new(),
            is_suspended: false,
        }
    }

    /// Fails if an account cannot hold such an affiliation or email address.
    pub fn check_texts(affiliation: &str, email: &str) -> Result<()> {
        check_text("an affiliation", affiliation).and(check_text("an email address", email))
    }

    pub(crate) fn role_on(&self, table: &str) -> Option<Role> {
        self.roles.get(table).max(self.roles.get(ALL_TABLES)).copied().filter(|_| !self.is_suspended)
    }
}

fn check_text(what: &str, text: &str) -> Result<()> {
    match text.chars().count() <= LONGEST_TEXT && !text.contains(char::is_control) {
        true => Ok(()),
        false => Err(Error::Refused(format!("{what} must be one line of at most {LONGEST_TEXT} characters"))),
    }
}

pub(crate) fn check_name(name: &str) -> Result<&str> {
    match name.trim() {
        "" => Err(Error::Refused("a user's name must not be empty".into())),
        name if name.eq_ignore_ascii_case(ANONYMOUS_NAME) => {
            Err(Error::Refused(format!("the name {ANONYMOUS_NAME} is kept for edits without authentication")))
        }
        name => check_text("a user's name", name).map(|()| name),
    }
}

pub(crate) fn handle(kind: &str, text: &str) -> Vec<u8> {
    format!("{kind}/{}", text.trim().to_lowercase()).into_bytes()
}

impl Accounts {
    /// All users, by name.
    pub async fn users(&self) -> Result<Vec<User>> {
        let mut users: Vec<User> = self.users.all().await?.into_iter().map(|entry| entry.1).collect();
        users.sort_by_cached_key(|user| user.name.to_lowercase());
        Ok(users)
    }

    /// Those of the ids that are known, [`ANONYMOUS`] too.
    pub async fn users_by_id(&self, ids: impl IntoIterator<Item = UserId>) -> Result<BTreeMap<UserId, User>> {
        let ids = std::collections::BTreeSet::from_iter(ids);
        let stored = self.users.get_many(&Vec::from_iter(ids.iter().map(|id| id.0.to_be_bytes()))).await?;
        let anonymous = ids.contains(&ANONYMOUS).then(|| User::new(ANONYMOUS, ANONYMOUS_NAME));
        Ok(stored.into_iter().chain([anonymous]).flatten().map(|user| (user.id, user)).collect())
    }

    /// The user of that name, and whether this call made them.
    pub async fn find_or_create(&self, name: &str) -> Result<(User, bool)> {
        let name = check_name(name)?;
        let mut is_new = false;
        loop {
            if let Some(id) = self.handles.get(&handle("name", name)).await? {
                // Whoever took the name may have died before this step.
                self.users.create(&id.0.to_be_bytes(), &User::new(id, name)).await?;
                return Ok((self.user(id).await?, is_new));
            }
            // Clients keep these ids in 32-bit integers.
            let id = UserId(u64::from(u32::from_be_bytes(random()) >> 1).max(ANONYMOUS.0 + 1));
            is_new = self.handles.create(&handle("id", &id.to_string()), &id).await?
                && self.handles.create(&handle("name", name), &id).await?;
        }
    }

    /// The user of that id.
    pub async fn user(&self, id: UserId) -> Result<User> {
        self.users
            .get(&id.0.to_be_bytes())
            .await?
            .ok_or_else(|| Error::NotFound(format!("there is no user {id}")))
    }

    /// Changes a user's roles, affiliation, email address or suspension, in one atomic step.
    pub async fn change(&self, id: UserId, change: impl Fn(&mut User)) -> Result<User> {
        let changed = |old: &User| {
            let mut user = old.clone();
            change(&mut user);
            User::check_texts(&user.affiliation, &user.expected_email)?;
            user.roles
                .keys()
                .filter(|table| *table != ALL_TABLES)
                .try_for_each(|table| Catalog::check_name(table))?;
            Ok(Some(User { id, name: old.name.clone(), ..user }))
        };
        self.users.update(&id.0.to_be_bytes(), changed).await?;
        self.known_identities.clear();
        self.user(id).await
    }

    /// Gives a user a role, unless they have a higher one.
    pub async fn grant(&self, id: UserId, table: &str, role: Role) -> Result<User> {
        let raise = |user: &mut User| {
            if user.role_on(table) < Some(role) && user.roles.get(table) < Some(&role) {
                user.roles.insert(table.to_owned(), role);
            }
        };
        self.change(id, raise).await
    }

    /// The user whom an OpenID provider vouches for. A stranger gets a new account, with no role.
    pub async fn user_of_subject(
        &self,
        issuer: &str,
        subject: &str,
        name: &str,
        verified_email: Option<&str>,
    ) -> Result<User> {
        let key = [&b"subject/"[..], &crate::CredentialId::of(&format!("{issuer} {subject}")).0].concat();
        loop {
            if let Some(id) = self.handles.get(&key).await? {
                return self.user(id).await;
            }
            let is_expected = |user: &User| {
                verified_email.is_some_and(|email| {
                    !email.is_empty() && user.expected_email.trim().eq_ignore_ascii_case(email)
                })
            };
            let id = match self.users().await?.into_iter().find(is_expected) {
                Some(user) => self.change(user.id, |user| user.expected_email.clear()).await?.id,
                None => self.create_like(name).await?,
            };
            self.handles.create(&key, &id).await?;
        }
    }

    /// A name proves nothing, so one that is taken gets a number.
    async fn create_like(&self, name: &str) -> Result<UserId> {
        let stem: String = check_name(name).unwrap_or("user").chars().take(LONGEST_TEXT - 10).collect();
        let mut name = stem.clone();
        let mut number = 1;
        loop {
            if let (user, true) = self.find_or_create(&name).await? {
                return Ok(user.id);
            }
            number += 1;
            name = format!("{stem} {number}");
        }
    }
}
