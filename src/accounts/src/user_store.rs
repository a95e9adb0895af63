//! Stores users, and finds them by id or name. A user is never removed, because the operation log refers to them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use graph::{Catalog, Error, Records, Result, UserId};

use crate::identity::IdentityCache;
use crate::roles::{ALL_TABLES, Role};
use crate::secret::random;
use crate::user::{ANONYMOUS, LONGEST_TEXT, User, check_name};

/// The collection that leads from names, ids and OpenID subjects to users.
pub(crate) const INDEX: &str = "handles";

/// All users of a store.
pub(crate) struct UserStore {
    users: Records<User>,
    /// Maps each user's name, OpenID subject and id to the id. Creating an entry here is what reserves a name
    /// or an id, so that no two users get the same one.
    index: Records<UserId>,
    /// This is cleared whenever a user changes, so that this server sees the change at once.
    identities: Arc<IdentityCache>,
}

fn index_key(kind: &str, text: &str) -> Vec<u8> {
    format!("{kind}/{}", text.trim().to_lowercase()).into_bytes()
}

impl UserStore {
    pub(crate) fn new(catalog: &Catalog, identities: Arc<IdentityCache>) -> Self {
        Self { users: catalog.records("users"), index: catalog.records(INDEX), identities }
    }

    /// Returns all users in the order of their names.
    pub(crate) async fn all(&self) -> Result<Vec<User>> {
        let mut users: Vec<User> = self.all_by_id().await?;
        users.sort_by_cached_key(|user| user.name.to_lowercase());
        Ok(users)
    }

    pub(crate) async fn get_many(
        &self,
        ids: impl IntoIterator<Item = UserId>,
    ) -> Result<BTreeMap<UserId, User>> {
        let ids = BTreeSet::from_iter(ids);
        let stored = self.users.get_many(&Vec::from_iter(ids.iter().map(|id| id.0.to_be_bytes()))).await?;
        let anonymous = ids.contains(&ANONYMOUS).then(User::anonymous);
        Ok(stored.into_iter().chain([anonymous]).flatten().map(|user| (user.id, user)).collect())
    }

    /// Returns the user who has this name, and whether this call created them.
    pub(crate) async fn find_or_create(&self, name: &str) -> Result<(User, bool)> {
        let name = check_name(name)?;
        let mut is_new = false;
        loop {
            if let Some(id) = self.index.get(&index_key("name", name)).await? {
                // The process that reserved the name may have crashed before it stored the user.
                self.users.create(&id.0.to_be_bytes(), &User::new(id, name)).await?;
                return Ok((self.get(id).await?, is_new));
            }
            // Clients keep user ids in signed 32-bit integers, so an id has only 31 bits.
            let id = UserId(u64::from(u32::from_be_bytes(random()) >> 1).max(ANONYMOUS.0 + 1));
            is_new = self.index.create(&index_key("id", &id.to_string()), &id).await?
                && self.index.create(&index_key("name", name), &id).await?;
        }
    }

    pub(crate) async fn get(&self, id: UserId) -> Result<User> {
        self.users
            .get(&id.0.to_be_bytes())
            .await?
            .ok_or_else(|| Error::NotFound(format!("there is no user {id}")))
    }

    pub(crate) async fn change(&self, id: UserId, change: impl Fn(&mut User)) -> Result<User> {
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
        self.identities.clear();
        self.get(id).await
    }

    pub(crate) async fn grant(&self, id: UserId, table: &str, role: Role) -> Result<User> {
        let raise = |user: &mut User| {
            if user.role_on(table) < Some(role) && user.roles.get(table) < Some(&role) {
                user.roles.insert(table.to_owned(), role);
            }
        };
        self.change(id, raise).await
    }

    /// Creates a user. If `name` is taken it gets a number, because having the same name proves nothing.
    pub(crate) async fn create_with_free_name(&self, name: &str) -> Result<UserId> {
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

    /// Returns whether any user who is not suspended is an admin of all tables.
    pub(crate) async fn has_admin(&self) -> Result<bool> {
        Ok(self.all().await?.iter().any(|user| user.role_on(ALL_TABLES) == Some(Role::Admin)))
    }

    /// Copies the index into a store that has no users yet.
    pub(crate) async fn copy_index_to(&self, target: &Self) -> Result<()> {
        for (key, id) in self.index.all().await? {
            target.index.create(&key, &id).await?;
        }
        Ok(())
    }

    /// Stores a user of another store as they are, unless a user with that id exists.
    pub(crate) async fn insert(&self, user: &User) -> Result<()> {
        self.users.create(&user.id.0.to_be_bytes(), user).await.map(drop)
    }

    /// Stores only the id, name and affiliation of a user of another store, so that they gain no access here.
    pub(crate) async fn insert_name_of(&self, user: &User) -> Result<()> {
        self.index.create(&index_key("id", &user.id.to_string()), &user.id).await?;
        self.insert(&User { affiliation: user.affiliation.clone(), ..User::new(user.id, &user.name) })
            .await?;
        self.index.create(&index_key("name", &user.name), &user.id).await.map(drop)
    }

    /// Returns all users in the order of their ids.
    pub(crate) async fn all_by_id(&self) -> Result<Vec<User>> {
        Ok(self.users.all().await?.into_iter().map(|entry| entry.1).collect())
    }
}
