//! A client's answer to the greeting.

use mysql_common::constants::CapabilityFlags as Capabilities;

use crate::fields::Fields;

#[derive(Debug, Eq, PartialEq)]
pub(crate) enum Response<'a> {
    /// The credentials will follow inside TLS.
    StartTls,
    Credentials(Credentials<'a>),
}

#[derive(Debug, Eq, PartialEq)]
pub(crate) struct Credentials<'a> {
    /// These may be more than were offered.
    pub(crate) capabilities: Capabilities,
    pub(crate) user: &'a [u8],
    /// The password, scrambled with the greeting's nonce.
    pub(crate) proof: &'a [u8],
    /// Empty if the client names none.
    pub(crate) method: &'a [u8],
    /// The last byte of what follows. It means something only if zstd is agreed on.
    pub(crate) zstd_level: Option<u8>,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum BadResponse {
    /// The client speaks a protocol from before MySQL 4.1.
    TooOld,
    Malformed,
}

impl<'a> Response<'a> {
    /// `mysql_common` has a reader for this, but it believes the client's flags. Replicas set
    /// flags that were not offered, and then leave out the fields that those announce.
    pub(crate) fn decode(payload: &'a [u8]) -> Result<Self, BadResponse> {
        let needed = Capabilities::CLIENT_PROTOCOL_41 | Capabilities::CLIENT_SECURE_CONNECTION;
        let low_flags = Fields(payload).number(2).ok_or(BadResponse::Malformed)?;
        if !Capabilities::from_bits_retain(low_flags as u32).contains(needed) {
            return Err(BadResponse::TooOld);
        }
        Self::read(Fields(payload)).ok_or(BadResponse::Malformed)
    }

    fn read(mut fields: Fields<'a>) -> Option<Self> {
        let capabilities = Capabilities::from_bits_retain(fields.number(4)? as u32);
        let _largest_packet_charset_and_padding = fields.bytes(4 + 1 + 23)?;
        if fields.0.is_empty() && capabilities.contains(Capabilities::CLIENT_SSL) {
            return Some(Self::StartTls);
        }
        let (user, proof_len) = (fields.terminated()?, fields.number(1)?);
        let proof = fields.bytes(proof_len as usize)?;
        if capabilities.contains(Capabilities::CLIENT_CONNECT_WITH_DB) && !fields.0.is_empty() {
            let _schema = fields.terminated()?;
        }
        let names_method = capabilities.contains(Capabilities::CLIENT_PLUGIN_AUTH);
        let method = if names_method { fields.terminated_or_rest() } else { &[] };
        let zstd_level = fields.0.last().copied();
        Some(Self::Credentials(Credentials { capabilities, user, proof, method, zstd_level }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn response(flags: u32, rest: &[u8]) -> Vec<u8> {
        [&flags.to_le_bytes()[..], &[0; 28], rest].concat()
    }

    #[test]
    fn a_replica_may_announce_fields_that_it_does_not_send() {
        // The flags of a 5.7.29 replica, which claim attributes.
        let payload = response(0x81b8_a205, b"repl\0\0mysql_native_password\0");
        let Ok(Response::Credentials(found)) = Response::decode(&payload) else { panic!() };
        assert_eq!(
            [found.user, found.proof, found.method],
            [&b"repl"[..], b"", b"mysql_native_password"]
        );
    }

    #[test]
    fn a_response_is_a_request_for_tls_or_has_all_its_fields() {
        assert_eq!(Response::decode(&response(0x8a00, b"")), Ok(Response::StartTls));
        assert_eq!(Response::decode(b"\x05\x00\0\0\0root\0"), Err(BadResponse::TooOld));
        let payload = response(0x8200, b"repl\0\x03abc");
        assert!(Response::decode(&payload).is_ok());
        for len in 0..payload.len() {
            assert_eq!(Response::decode(&payload[..len]), Err(BadResponse::Malformed), "{len}");
        }
    }
}
