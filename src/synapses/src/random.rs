//! Makes ids that no other server will choose.

/// Returns 128 random bits, to name a journal entry or a folder.
pub(crate) fn random_id() -> u128 {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).expect("the system has a source of randomness");
    u128::from_le_bytes(bytes)
}
