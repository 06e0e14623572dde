//! The commands of a client that has logged in.

use std::borrow::Cow;

use gtid_core::{DecodeError, GtidSet};

use super::fields::{Fields, before_nul};

const NON_BLOCKING: u16 = 0x01;
const HEARTBEAT_V2: u16 = 0x02;

/// MySQL's own limit on a path.
const MAX_FILE_NAME: usize = 512;

#[derive(Debug, Eq, PartialEq)]
pub(crate) enum Command<'a> {
    Quit,
    UseSchema,
    Query(Cow<'a, str>),
    Statistics,
    Kill(u32),
    Ping,
    Register(Registration),
    Dump(DumpRequest),
    Reset,
    Prepare,
    /// A command about a prepared statement that never has an answer.
    Unanswered,
    Unknown(u8),
}

/// What a replica says about itself in `COM_REGISTER_SLAVE`, less its password.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct Registration {
    pub(crate) server_id: u32,
    pub(crate) host: String,
    pub(crate) port: u16,
}

#[derive(Debug, Eq, PartialEq)]
pub(crate) struct DumpRequest {
    pub(crate) server_id: u32,
    /// Empty if the relay is to choose.
    pub(crate) file: String,
    pub(crate) position: u64,
    /// What the replica has, or `None` in a dump by position.
    pub(crate) executed: Option<GtidSet>,
    /// Whether the dump ends with the log, instead of waiting for more.
    pub(crate) non_blocking: bool,
    pub(crate) heartbeat_v2: bool,
}

#[derive(Debug, Eq, PartialEq)]
pub(crate) enum Error {
    Malformed,
    Set(DecodeError),
}

impl DumpRequest {
    /// Whether the relay chooses the log to start with, by the replica's set.
    pub(crate) fn is_automatic(&self) -> bool {
        self.executed.is_some() && self.file.is_empty()
    }
}

impl<'a> Command<'a> {
    pub(crate) fn decode(payload: &'a [u8]) -> Result<Self, Error> {
        let (&code, body) = payload.split_first().ok_or(Error::Malformed)?;
        let mut fields = Fields(body);
        Ok(match code {
            0x01 => Self::Quit,
            0x02 => Self::UseSchema,
            0x03 => Self::Query(String::from_utf8_lossy(body)),
            0x09 => Self::Statistics,
            0x0c => Self::Kill(fields.u32().ok_or(Error::Malformed)?),
            0x0e => Self::Ping,
            0x12 => Self::Dump(dump_by_position(fields).ok_or(Error::Malformed)?),
            0x15 => Self::Register(registration(fields).ok_or(Error::Malformed)?),
            0x16 => Self::Prepare,
            0x18 | 0x19 => Self::Unanswered,
            0x1e => {
                let (request, set) = dump_by_gtid(fields).ok_or(Error::Malformed)?;
                let executed = Some(GtidSet::decode(set).map_err(Error::Set)?);
                Self::Dump(DumpRequest { executed, ..request })
            }
            0x1f => Self::Reset,
            _ => Self::Unknown(code),
        })
    }
}

fn registration(mut fields: Fields<'_>) -> Option<Registration> {
    let server_id = fields.u32()?;
    let host = String::from_utf8_lossy(fields.short()?).into_owned();
    let (_user, _password) = (fields.short()?, fields.short()?);
    Some(Registration { server_id, host, port: fields.u16()? })
}

fn dump_by_position(mut fields: Fields<'_>) -> Option<DumpRequest> {
    let (position, flags, server_id) = (fields.u32()?, fields.u16()?, fields.u32()?);
    dump_request(flags, server_id, fields.0, position.into())
}

/// The set is always there, whatever the flags say.
fn dump_by_gtid(mut fields: Fields<'_>) -> Option<(DumpRequest, &[u8])> {
    let request = dump_request(fields.u16()?, fields.u32()?, fields.long()?, fields.u64()?)?;
    Some((request, fields.long()?))
}

fn dump_request(flags: u16, server_id: u32, file: &[u8], position: u64) -> Option<DumpRequest> {
    // Replicas spell the empty name as a run of NULs.
    let file = before_nul(file);
    (file.len() <= MAX_FILE_NAME).then(|| DumpRequest {
        server_id,
        file: String::from_utf8_lossy(file).into_owned(),
        position,
        executed: None,
        non_blocking: flags & NON_BLOCKING != 0 || server_id == 0,
        heartbeat_v2: flags & HEARTBEAT_V2 != 0,
    })
}
