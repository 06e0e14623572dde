//! What both sides of a login know.

use mysql_common::scramble::{scramble_native, scramble_sha256};

pub(crate) const PROTOCOL_VERSION: u8 = 10;

/// `utf8mb4_general_ci`, which every version knows.
pub(crate) const COLLATION: u8 = 45;

pub(crate) const NATIVE: &str = "mysql_native_password";
pub(crate) const CACHING_SHA2: &str = "caching_sha2_password";

/// The server's challenge.
pub(crate) type Nonce = [u8; 20];

/// The proof of an empty password is empty.
pub(crate) fn native_proof(nonce: &Nonce, password: &[u8]) -> Vec<u8> {
    scramble_native(nonce, password).map(Vec::from).unwrap_or_default()
}

/// The proof of an empty password is empty.
pub(crate) fn caching_sha2_proof(nonce: &Nonce, password: &[u8]) -> Vec<u8> {
    scramble_sha256(nonce, password).map(Vec::from).unwrap_or_default()
}
