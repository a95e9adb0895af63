//! `chunkedgraph token` creates an API token, and its user if need be.

use std::io::IsTerminal;

use accounts::{ALL_TABLES, Accounts, Reach, Role};
use anyhow::{Result, ensure};
use serde_json::json;

use crate::flags::values;
use crate::output::Output;
use crate::storage::Storage;

#[derive(clap::Args)]
pub(crate) struct Token {
    /// The user who owns the token. A user of this name is created if there is none
    #[arg(long, value_name = "NAME")]
    user: String,
    /// The highest role that the token can act in. The user is granted this role too, unless they have a
    /// higher one
    #[arg(long, value_parser = values::one_of(&Role::ALL))]
    role: Role,
    /// Limit the token, and the granted role, to this table [default: all tables]
    #[arg(long)]
    table: Option<String>,
    /// A note on what the token is for, shown in its owner's list of tokens
    #[arg(long, default_value = "made on the command line")]
    description: String,
}

impl Token {
    pub(crate) async fn run(self, storage: &Storage, output: &Output) -> Result<()> {
        let table = self.table.unwrap_or_else(|| ALL_TABLES.to_owned());
        if table != ALL_TABLES {
            storage.table(&table).await?;
        }
        let accounts = Accounts::new(storage.catalog().await?);
        let (user, is_new) = accounts.find_or_create(&self.user).await?;
        if !is_new && std::io::stderr().is_terminal() {
            graph::report(format_args!(
                "This is for the existing user {}, whose id is {}.",
                user.name, user.id
            ));
        }
        ensure!(!user.is_suspended, "{} is suspended", user.name);
        let user = accounts.grant(user.id, &table, self.role).await?;
        let token =
            accounts.create_token(&user, Reach { role: self.role, table }, &self.description, None).await?;
        output.result(&token, &json!({"token": token, "user_id": user.id.0}));
        Ok(())
    }
}
