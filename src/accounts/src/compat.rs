//! Old names that programs written against earlier releases still use.

use graph::Result;

use crate::{Accounts, CredentialId};

impl Accounts {
    /// The old name of [`Self::signed_url_token`].
    ///
    /// # Errors
    ///
    /// Fails if the signing key cannot be read from the store or created in it.
    #[deprecated(note = "use `Accounts::signed_url_token`")]
    pub async fn pass(&self, credential: CredentialId, table: &str) -> Result<String> {
        self.signed_url_token(credential, table).await
    }

    /// The old name of [`Self::credential_of_signed_url`].
    ///
    /// # Errors
    ///
    /// Fails if the signing key cannot be read from the store or created in it.
    #[deprecated(note = "use `Accounts::credential_of_signed_url`")]
    pub async fn credential_of_pass(&self, pass: &str, table: &str) -> Result<Option<CredentialId>> {
        self.credential_of_signed_url(pass, table).await
    }
}
