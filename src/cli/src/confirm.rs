//! Asks before a command does something that cannot be undone.

use std::io::IsTerminal;

use anyhow::{Result, ensure};

#[derive(clap::Args)]
pub(crate) struct Confirmation {
    /// Do it without asking
    #[arg(long)]
    yes: bool,
}

impl Confirmation {
    /// Fails unless `--yes` was given, or the user types `name` after reading what is about to happen.
    pub(crate) fn require(&self, what: &str, name: &str) -> Result<()> {
        if self.yes {
            return Ok(());
        }
        ensure!(std::io::stdin().is_terminal(), "this {what}: add --yes to go ahead");
        eprint!("This {what}. To go ahead, type {name}: ");
        let mut answer = String::new();
        std::io::stdin().read_line(&mut answer)?;
        ensure!(answer.trim() == name, "nothing was changed");
        Ok(())
    }
}
