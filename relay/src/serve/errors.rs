//! The errors that clients are sent, under MySQL's numbers and SQL states.

use std::fmt::Display;

use gtid_wire::{self as wire, ServerError};

use crate::store::StoreError;

#[derive(Clone, Copy, Debug)]
pub(super) struct Code(u16, [u8; 5]);

const GENERAL: [u8; 5] = ServerError::GENERAL_STATE;

pub(super) const TOO_MANY_CONNECTIONS: Code = Code(1040, *b"08004");
pub(super) const ACCESS_DENIED: Code = Code(1045, *b"28000");
pub(super) const UNKNOWN_COMMAND: Code = Code(1047, *b"08S01");
pub(super) const SHUTTING_DOWN: Code = Code(1053, *b"08S01");
pub(super) const UNKNOWN_COLUMN: Code = Code(1054, *b"42S22");
pub(super) const SYNTAX: Code = Code(1064, *b"42000");
pub(super) const EMPTY_QUERY: Code = Code(1065, *b"42000");
pub(super) const UNKNOWN_CONNECTION: Code = Code(1094, GENERAL);
pub(super) const KILL_DENIED: Code = Code(1095, GENERAL);
pub(super) const OTHER: Code = Code(1105, GENERAL);
pub(super) const PACKET_TOO_LARGE: Code = Code(1153, *b"08S01");
pub(super) const OUT_OF_SEQUENCE: Code = Code(1156, *b"08S01");
pub(super) const UNKNOWN_VARIABLE: Code = Code(1193, GENERAL);
pub(super) const NO_SOURCE: Code = Code(1200, GENERAL);
pub(super) const WRONG_ARGUMENTS: Code = Code(1210, GENERAL);
pub(super) const COMMAND_FAILED: Code = Code(1220, GENERAL);
pub(super) const LIMIT_REACHED: Code = Code(1226, *b"42000");
pub(super) const ADMIN_NEEDED: Code = Code(1227, *b"42000");
/// Stops a replica until an operator restarts it, so it is not for faults that may pass.
pub(super) const DUMP_FATAL: Code = Code(1236, GENERAL);
pub(super) const READ_ONLY_VARIABLE: Code = Code(1238, GENERAL);
pub(super) const BAD_TIME: Code = Code(1292, *b"22007");
pub(super) const NOT_PREPARABLE: Code = Code(1295, GENERAL);
pub(super) const UNKNOWN_FUNCTION: Code = Code(1305, *b"42000");
pub(super) const INTERRUPTED: Code = Code(1317, *b"70100");
pub(super) const UNKNOWN_LOG: Code = Code(1373, GENERAL);
pub(super) const PURGE_FAILED: Code = Code(1377, GENERAL);
pub(super) const ARGUMENT_COUNT: Code = Code(1582, *b"42000");
pub(super) const BAD_SET_TEXT: Code = Code(1772, GENERAL);
pub(super) const BAD_SET_ENCODING: Code = Code(1773, GENERAL);
pub(super) const MALFORMED_PACKET: Code = Code(1835, GENERAL);
/// Only ever a warning.
pub(super) const LOG_IN_USE: Code = Code(1867, GENERAL);

impl Code {
    pub(super) fn with(self, message: impl Display) -> ServerError {
        ServerError::new(self.0, self.1, message.to_string())
    }

    pub(super) fn fail<T>(self, message: impl Display) -> Result<T, Failure> {
        Err(self.with(message).into())
    }

    pub(super) fn is_code_of(self, failure: &Failure) -> bool {
        matches!(failure, Failure::Refused(error) if error.code() == self.0)
    }
}

/// Why a login, statement or dump did not succeed.
#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    /// The client is to be told.
    #[error(transparent)]
    Refused(#[from] ServerError),
    /// The client cannot be told.
    #[error(transparent)]
    Disconnected(wire::Error),
}

impl From<wire::Error> for Failure {
    fn from(error: wire::Error) -> Self {
        match error {
            wire::Error::TooLarge { .. } => PACKET_TOO_LARGE.with(error).into(),
            wire::Error::OutOfSequence { .. } => OUT_OF_SEQUENCE.with(error).into(),
            wire::Error::Server(refusal) => refusal.into(),
            error => Self::Disconnected(error),
        }
    }
}

/// A fault that may pass, after which a replica comes back.
impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        OTHER.with(error).into()
    }
}

/// The start of a client's text, in quotes, fit for a message that may reach a terminal.
pub(super) fn excerpt(text: &str) -> String {
    let shown = text.chars().take(80).map(|character| match character.is_control() {
        true => character.escape_default().to_string(),
        false => character.to_string(),
    });
    format!("'{}'", shown.collect::<String>())
}
