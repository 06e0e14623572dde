//! The checks that the fuzz targets run on a client's input, and on the options of `[serve]`.

use gtid_binlog::{Checksum, Event, Header};
use gtid_harness::{PluginResult, Section};

use super::options::Options;
use super::parse::command::{Command, DumpRequest, Error};
use super::parse::statement::{
    Assignment, Expression, Show, Statement, SyntaxError, SyntaxErrorKind,
};
use super::sql::events::describe;

fn encode(request: &DumpRequest) -> Vec<u8> {
    let flags = u16::from(request.non_blocking) | u16::from(request.heartbeat_v2) << 1;
    let who = [&flags.to_le_bytes()[..], &request.server_id.to_le_bytes()].concat();
    let (file, position) = (request.file.as_bytes(), request.position.to_le_bytes());
    let counted = |bytes: &[u8]| [&(bytes.len() as u32).to_le_bytes(), bytes].concat();
    match &request.executed {
        Some(set) => {
            [&[0x1e], &who[..], &counted(file), &position, &counted(&set.encode())].concat()
        }
        None => [&[0x12], &position[..4], &who, file].concat(),
    }
}

/// A client's commands: a request for the log survives being written again, and no part of one
/// passes for the whole.
pub fn command(payload: &[u8]) {
    let Ok(Command::Dump(request)) = Command::decode(payload) else { return };
    assert!(!request.file.contains('\0') && (request.server_id != 0 || request.non_blocking));
    // Replacement characters may take a name past the limit.
    if request.file.contains(char::REPLACEMENT_CHARACTER) {
        return;
    }
    let written = encode(&request);
    if request.executed.is_some() {
        for len in 0..written.len() {
            assert_eq!(Command::decode(&written[..len]), Err(Error::Malformed));
        }
    }
    assert_eq!(Command::decode(&written), Ok(Command::Dump(request)));
}

const COMMENT: &str = "/* é */\n";

/// Statements: a refusal points into the text, case and a leading comment change nothing, and any
/// text in quotes stays text.
pub fn statement(sql: &str) {
    let outcome = Statement::parse(sql);
    match &outcome {
        Err(error) => assert!(sql.is_char_boundary(error.offset)),
        Ok(Statement::Show(Show::Variables(filter))) => {
            assert_eq!(filter.matches("gtid_mode"), filter.matches("GTID_MODE"));
        }
        Ok(_) => {}
    }
    assert_eq!(Statement::parse(&sql.to_ascii_uppercase()).err(), outcome.clone().err());

    let shifted = outcome.map_err(|error| match error.kind {
        SyntaxErrorKind::Empty => error,
        kind => SyntaxError { offset: error.offset + COMMENT.len(), kind },
    });
    assert_eq!(Statement::parse(&format!("{COMMENT}{sql}")), shifted);

    let quoted = mysql_common::Value::from(sql).as_sql(false);
    let assignment = Assignment::User("a".to_owned(), Expression::Text(sql.to_owned()));
    assert_eq!(
        Statement::parse(&format!("SET @a = {quoted}")),
        Ok(Statement::Set(vec![assignment]))
    );
}

/// The `Info` column of `SHOW BINLOG EVENTS`, for an event of the type in the first byte: it is
/// text of a size that the event's own bounds.
pub fn event(input: &[u8]) {
    let Some((&event_type, body)) = input.split_first() else { return };
    let mut bytes = [&[0; Header::LEN], body].concat();
    let size = bytes.len() as u32;
    bytes[4] = event_type;
    bytes[9..13].copy_from_slice(&size.to_le_bytes());
    let Ok(event) = Event::decode(&bytes, Checksum::None) else { return };
    assert!(describe(&event).is_none_or(|info| info.len() <= 200 + 4 * body.len()));
}

/// A version that is accepted can stand in a greeting, where a zero byte would end it.
pub(crate) fn options(section: Section<'_>) -> PluginResult {
    let version = Options::read(section)?.server_version;
    assert!(version.is_none_or(|version| !version.contains(char::is_control)));
    Ok(())
}
