//! Makes random secrets, and the hashes under which they are stored.

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    bytes
}

/// Returns 32 random hex digits that nobody can guess.
///
/// # Panics
///
/// Panics if the operating system has no source of randomness.
pub fn random_secret() -> String {
    format!("{:032x}", u128::from_be_bytes(random()))
}

/// Identifies a credential without revealing its secret. It is a hash of that secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CredentialId([u8; 16]);

impl CredentialId {
    /// Hashes a secret. Secrets are long and random, so a fast hash without a salt is enough.
    pub(crate) fn of(secret: &str) -> Self {
        Self(*Sha256::digest(secret).first_chunk().expect("it has 32 bytes"))
    }

    pub(crate) fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(bytes)
    }

    pub(crate) fn to_bytes(self) -> [u8; 16] {
        self.0
    }

    /// Returns the first 48 bits, which JavaScript's numbers can hold exactly.
    pub(crate) fn short_id(self) -> u64 {
        (u128::from_be_bytes(self.0) >> 80) as u64
    }
}
