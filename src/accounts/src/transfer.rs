//! Takes accounts along when a table is copied, so that its log keeps its names.

use graph::Result;

use crate::credentials::Purpose;
use crate::users::handle;
use crate::{Accounts, User};

impl Accounts {
    /// A store without users gets all accounts with their roles and API tokens.
    /// One that has users of its own gets only the names: nobody gains access to it.
    pub async fn copy_to(&self, target: &Self) -> Result<()> {
        let users = self.users.all().await?;
        let present = target.users().await?;
        if present.is_empty() {
            for (key, id) in self.handles.all().await? {
                target.handles.create(&key, &id).await?;
            }
            for (key, credential) in self.credentials.all().await? {
                if matches!(credential.purpose, Purpose::Token { .. }) {
                    target.credentials.create(&key, &credential).await?;
                }
            }
            for (key, user) in &users {
                target.users.create(key, user).await?;
            }
            return Ok(());
        }
        for (key, user) in users.iter().filter(|user| present.iter().all(|other| other.id != user.1.id)) {
            target.handles.create(&handle("id", &user.id.to_string()), &user.id).await?;
            target
                .users
                .create(
                    key,
                    &User { affiliation: user.affiliation.clone(), ..User::new(user.id, &user.name) },
                )
                .await?;
            target.handles.create(&handle("name", &user.name), &user.id).await?;
        }
        Ok(())
    }
}
