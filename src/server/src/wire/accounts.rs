//! Requests and replies about users, their sessions and their tokens, and about stored viewer states.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::enums::{Role, Visibility};
use super::parameters::IdList;

/// What the app needs to know when it starts.
#[derive(Serialize, ToSchema)]
pub(crate) struct Session {
    /// This is false if the server lets everyone do everything.
    pub authenticates: bool,
    /// Whether users can log in through an OpenID Connect provider.
    pub has_provider: bool,
    pub user_id: u64,
    /// The caller, or null if nobody is logged in.
    #[schema(required)]
    pub user: Option<SessionUser>,
    pub tables: Vec<SessionTable>,
}

/// The user who is logged in.
#[derive(Serialize, ToSchema)]
pub(crate) struct SessionUser {
    pub name: String,
    /// Whether the user is an admin of any table.
    pub is_admin: bool,
}

/// A table that the caller may see.
#[derive(Serialize, ToSchema)]
pub(crate) struct SessionTable {
    pub name: String,
    /// The caller's role on the table.
    #[schema(required)]
    pub role: Option<Role>,
    pub visibility: Visibility,
    /// The table's source for Neuroglancer.
    pub source: String,
    pub is_sandbox: bool,
}

/// Tells a viewer where to log in.
#[derive(Serialize, ToSchema)]
pub(crate) struct AuthInfo {
    pub login_url: String,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct RedirectQuery {
    /// The path on this server to go to after logging in.
    pub redirect: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct CallbackQuery {
    /// The authorization code from the provider.
    pub code: Option<String>,
    /// The value that this server gave the provider when the login began.
    pub state: Option<String>,
    /// The provider's reason for refusing the login.
    pub error: Option<String>,
    /// The provider's explanation of that reason.
    pub error_description: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct AccountQuery {
    /// Any value makes the page confirm that a login at the provider was linked.
    pub linked: Option<String>,
}

#[derive(Deserialize)]
pub(crate) struct InvitationPath {
    pub code: String,
}

/// The form of the login page.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct LoginForm {
    pub token: String,
}

/// The form of an invitation's page.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct InvitationForm {
    /// Only the first admin chooses a name.
    pub name: String,
    /// How the user will log in from now on. With `provider`, the browser goes to the login provider first. With
    /// `token`, the reply is a page that shows a new token. Without it, the user gets only a session.
    pub login: String,
}

#[derive(Deserialize)]
pub(crate) struct TokenPath {
    pub token: u64,
}

/// The token to make. It can allow no more than the credential with which it is asked for.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NewToken {
    pub description: String,
    /// The highest role that the token allows.
    pub role: Option<Role>,
    /// The one table that the token is good for, or `*` for all.
    pub table: Option<String>,
    /// How long the token lasts.
    pub seconds: Option<u64>,
}

/// A new token. The server does not store it, and cannot show it again.
#[derive(Serialize, ToSchema)]
pub(crate) struct TokenSecret(pub String);

/// A token, without its secret.
#[derive(Serialize, ToSchema)]
pub(crate) struct Token {
    pub id: u64,
    pub description: String,
    /// The highest role that the token allows.
    pub role: Role,
    /// The one table that the token is good for, or `*` for all.
    pub table: String,
    /// The time in seconds since 1970.
    pub created: u64,
    /// The time in seconds since 1970, or null if the token does not expire.
    #[schema(required)]
    pub expires: Option<u64>,
}

impl From<accounts::Token> for Token {
    fn from(accounts::Token { id, description, reach, created, expires, .. }: accounts::Token) -> Self {
        Self { id, description, role: Role(reach.role), table: reach.table, created, expires }
    }
}

/// The caller's tokens.
#[derive(Serialize, ToSchema)]
pub(crate) struct Tokens(pub Vec<Token>);

/// The token that was revoked.
#[derive(Serialize, ToSchema)]
pub(crate) struct RevokedToken {
    pub id: u64,
}

/// The forms of the page of tokens.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct TokenForm {
    /// The id of a token to revoke. Without it, a token is made.
    pub revoke: String,
    pub description: String,
}

#[derive(Deserialize)]
pub(crate) struct UserPath {
    pub user: u64,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub(crate) struct UserIdsQuery {
    /// The users to name.
    #[param(inline)]
    pub id: Option<IdList>,
}

/// A user's name, as CAVE gives it.
#[derive(Serialize, ToSchema)]
pub(crate) struct UserName {
    pub id: u64,
    pub name: String,
    /// The user's affiliation.
    pub pi: String,
}

/// The names of some users.
#[derive(Serialize, ToSchema)]
pub(crate) struct UserNames(pub Vec<UserName>);

/// A user's account.
#[derive(Serialize, ToSchema)]
pub(crate) struct User {
    pub id: u64,
    pub name: String,
    pub affiliation: String,
    /// The address by which a login through the provider is matched to this user. It may be empty.
    pub email: String,
    /// The user's role on each table. The key `*` stands for all tables.
    pub roles: BTreeMap<String, Role>,
    pub suspended: bool,
}

impl From<accounts::User> for User {
    fn from(user: accounts::User) -> Self {
        Self {
            id: user.id.0,
            name: user.name,
            affiliation: user.affiliation,
            email: user.expected_email,
            roles: user.roles.into_iter().map(|(table, role)| (table, Role(role))).collect(),
            suspended: user.is_suspended,
        }
    }
}

/// All users.
#[derive(Serialize, ToSchema)]
pub(crate) struct Users(pub Vec<User>);

/// A role to give, or null to take the role away.
#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
#[serde(transparent)]
pub(crate) struct RoleChange(pub Option<Role>);

/// A user to invite, or a change to one. A key that is left out keeps its value.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct UserChange {
    /// An invitation needs a name. The name of a user cannot be changed.
    pub name: Option<String>,
    /// The new role on each table, or on `*` for all tables.
    pub roles: BTreeMap<String, RoleChange>,
    pub affiliation: Option<String>,
    pub email: Option<String>,
    pub suspended: Option<bool>,
}

/// A new user, and the link that logs them in once.
#[derive(Serialize, ToSchema)]
pub(crate) struct Invitation {
    pub user: User,
    pub link: String,
}

/// A link that logs a user in once.
#[derive(Serialize, ToSchema)]
pub(crate) struct InvitationLink {
    pub link: String,
}

/// The forms of the page of users.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default)]
pub(crate) struct PeopleForm {
    /// The id of the user to change. Without it, a user is invited.
    pub user: String,
    /// The name of the user to invite.
    pub name: String,
    /// Any text here asks for a new link for the user.
    pub link: String,
    /// Either `true` or `false`.
    pub suspended: String,
    pub table: String,
    /// The role to give on the table. Any other text takes the role away.
    pub role: String,
}

#[derive(Deserialize)]
pub(crate) struct StatePath {
    pub state: u64,
}

/// The address at which a viewer's state can be fetched.
#[derive(Serialize, ToSchema)]
pub(crate) struct StateUrl(pub String);
