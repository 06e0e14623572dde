//! A server's first packet.

use mysql_common::constants::CapabilityFlags as Capabilities;

use crate::auth::{Nonce, PROTOCOL_VERSION};
use crate::fields::Fields;

/// What every server since 5.6 has.
pub(super) const NEEDED: Capabilities = Capabilities::CLIENT_PROTOCOL_41
    .union(Capabilities::CLIENT_SECURE_CONNECTION)
    .union(Capabilities::CLIENT_PLUGIN_AUTH);

#[derive(Debug)]
pub(crate) struct ServerGreeting {
    /// With control characters escaped, since it goes into logs.
    pub(crate) version: String,
    pub(crate) connection_id: u32,
    pub(crate) capabilities: Capabilities,
    pub(crate) nonce: Nonce,
    pub(crate) method: Vec<u8>,
}

impl ServerGreeting {
    /// `mysql_common` has a reader for this, but it overflows on a nonce length of 128 or more.
    pub(crate) fn decode(payload: &[u8]) -> Option<Self> {
        let mut fields = Fields(payload.strip_prefix(&[PROTOCOL_VERSION])?);
        let version = String::from_utf8_lossy(fields.terminated()?).escape_debug().to_string();
        let connection_id = fields.number(4)? as u32;
        let (nonce_start, _filler) = (fields.bytes(8)?, fields.bytes(1)?);
        let (low, _collation_and_status) = (fields.number(2)?, fields.bytes(3)?);
        let capabilities = Capabilities::from_bits_retain((fields.number(2)? << 16 | low) as u32);
        let (nonce_len, _reserved) = (fields.number(1)? as usize, fields.bytes(10)?);
        let nonce_end = fields.bytes(nonce_len.saturating_sub(8).max(13))?;
        let nonce = [nonce_start, &nonce_end[..12]].concat().try_into().ok()?;
        let method = fields.terminated_or_rest().to_vec();
        let greeting = Self { version, connection_id, capabilities, nonce, method };
        capabilities.contains(NEEDED).then_some(greeting)
    }
}
