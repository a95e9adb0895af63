//! One user's account, and the rules for what it may hold.

use std::collections::BTreeMap;

use graph::{Error, Result, UserId};
use serde::{Deserialize, Serialize};

use crate::roles::{ALL_TABLES, Role};

/// The user who makes every edit while authentication is off. It is 1 because CAVEclient cannot ask about
/// user 0.
pub const ANONYMOUS: UserId = UserId(1);
const ANONYMOUS_NAME: &str = "anonymous";
pub(crate) const LONGEST_TEXT: usize = 200;

/// One person's account.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct User {
    /// The id is chosen at random, so that a table's log still names the right people when it is copied to
    /// another store.
    pub id: UserId,
    /// The user's name. No two users have names that differ only in letter case.
    pub name: String,
    /// The user's lab or institute. It may be empty.
    pub affiliation: String,
    /// The next newcomer who signs in through OpenID with this verified address becomes this user. It may be
    /// empty.
    pub expected_email: String,
    /// The user's role on each table. The key may also be [`ALL_TABLES`].
    pub roles: BTreeMap<String, Role>,
    /// Whether the user is suspended. A suspended user has no role on any table, whatever `roles` says.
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

    /// Returns the account that stands for [`ANONYMOUS`]. It is never stored.
    pub(crate) fn anonymous() -> Self {
        Self::new(ANONYMOUS, ANONYMOUS_NAME)
    }

    /// Checks that an account can hold this affiliation and this email address.
    ///
    /// # Errors
    ///
    /// Fails if either has more than 200 characters, or has a control character such as a line break.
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

/// Checks a name for a new user, and returns it without the spaces around it.
pub(crate) fn check_name(name: &str) -> Result<&str> {
    match name.trim() {
        "" => Err(Error::Refused("a user's name must not be empty".into())),
        name if name.eq_ignore_ascii_case(ANONYMOUS_NAME) => {
            Err(Error::Refused(format!("the name {ANONYMOUS_NAME} is kept for edits without authentication")))
        }
        name => check_text("a user's name", name).map(|()| name),
    }
}
