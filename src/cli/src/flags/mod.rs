//! Defines the flags that several commands share, and parses the values of flags.

pub(crate) mod models;
pub(crate) mod neurons;
pub(crate) mod preparation;
pub(crate) mod values;
