//! Encrypting a password for a server that wants it in full but has no TLS.
//!
//! `mysql_common` does the arithmetic. It panics on a key that it cannot read, and a key may come
//! from the network, so the key's shape is checked here first.

use std::sync::Arc;

use mysql_common::crypto::der::parse_pub_key_pkcs1;
use mysql_common::crypto::rsa::{self, GetRandom, Pkcs1OaepPadding};
use rustls::pki_types::SubjectPublicKeyInfoDer;
use rustls::pki_types::pem::PemObject;

const INTEGER: u8 = 0x02;
const BIT_STRING: u8 = 0x03;
const SEQUENCE: u8 = 0x30;

/// Two SHA-1 hashes and two marker bytes.
const PADDING_LEN: usize = 42;

#[derive(Clone, Debug)]
pub(crate) struct PublicKey(Arc<rsa::PublicKey>);

#[derive(Debug, Eq, PartialEq, thiserror::Error)]
pub(crate) enum KeyError {
    #[error("the public key is not an RSA key of 1024 to 16384 bits in PEM form")]
    Malformed,
    #[error("the password is too long for the server's RSA key")]
    PasswordTooLong,
}

impl PublicKey {
    pub(crate) fn from_pem(pem: &[u8]) -> Result<Self, KeyError> {
        let der = SubjectPublicKeyInfoDer::from_pem_slice(pem).map_err(|_| KeyError::Malformed)?;
        Self::from_der(&der)
    }

    pub(crate) fn from_der(der: &[u8]) -> Result<Self, KeyError> {
        let (modulus, exponent) = parse_pub_key_pkcs1(rsa_key(der).ok_or(KeyError::Malformed)?);
        let sound = (1024..=16384).contains(&modulus.bits()) && (2..=64).contains(&exponent.bits());
        sound
            .then(|| Self(rsa::PublicKey::new(modulus, exponent).into()))
            .ok_or(KeyError::Malformed)
    }

    /// Mixes in the connection's `nonce`, so that the result cannot be replayed.
    pub(crate) fn encrypt(&self, password: &[u8], nonce: &[u8]) -> Result<Vec<u8>, KeyError> {
        let mixed: Vec<u8> =
            password.iter().chain(&[0]).zip(nonce.iter().cycle()).map(|(a, b)| a ^ b).collect();
        if mixed.len() + PADDING_LEN > self.0.num_octets() {
            return Err(KeyError::PasswordTooLong);
        }
        Ok(self.0.encrypt_block(mixed, Pkcs1OaepPadding::new(GetRandom)))
    }
}

/// The sequence of two integers inside a `SubjectPublicKeyInfo`.
fn rsa_key(der: &[u8]) -> Option<&[u8]> {
    let (info, _) = split_value(der, SEQUENCE)?;
    let (_algorithm, rest) = split_value(info, SEQUENCE)?;
    let key = split_value(rest, BIT_STRING)?.0.strip_prefix(&[0])?;
    let (_modulus, rest) = split_value(split_value(key, SEQUENCE)?.0, INTEGER)?;
    split_value(rest, INTEGER).map(|_| key)
}

/// The contents of the DER value at the start, and what follows it.
fn split_value(der: &[u8], tag: u8) -> Option<(&[u8], &[u8])> {
    let (len, rest) = match der.strip_prefix(&[tag])? {
        [len @ 0..=0x7f, rest @ ..] | [0x81, len, rest @ ..] => (usize::from(*len), rest),
        [0x82, high, low, rest @ ..] => (u16::from_be_bytes([*high, *low]).into(), rest),
        _ => return None,
    };
    rest.split_at_checked(len)
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &str = "\
-----BEGIN PUBLIC KEY-----
MIGfMA0GCSqGSIb3DQEBAQUAA4GNADCBiQKBgQDRDWUF5riORcFhV7LxlhD2cVVB
47d7Rl/D+Q5BO42jEa8N3ifPDjb9UTZpSas7AQ+scWQPYGKgqHRFg6JqkCq6iDN3
zp5fR7SU9TrALmz9Bpt02H3xpb0uoLwyXAT25HqduWFAE1MK/vr6S3tzR6ZzTLCd
q5ITsL8ki2BMrt9oMwIDAQAB
-----END PUBLIC KEY-----
";

    #[test]
    fn a_password_must_fit_the_key() {
        let key = PublicKey::from_pem(KEY.as_bytes()).unwrap();
        assert_eq!(key.encrypt(&[b'x'; 85], b"nonce").map(|block| block.len()), Ok(128));
        assert_eq!(key.encrypt(&[b'x'; 86], b"nonce"), Err(KeyError::PasswordTooLong));
    }

    #[test]
    fn a_spoilt_key_is_refused_or_usable() {
        let mut refused = 0;
        for at in 0..KEY.len() {
            for letter in *b"A/g-" {
                let mut pem = KEY.as_bytes().to_vec();
                pem[at] = letter;
                match PublicKey::from_pem(&pem) {
                    Ok(key) => assert!(key.encrypt(b"secret", b"nonce").is_ok()),
                    Err(_) => refused += 1,
                }
            }
        }
        assert!(refused > 200, "only {refused} were refused");
    }
}
