//! `SHOW BINLOG EVENTS`. A log has millions of events, so each row is sent as it is read.

use std::fmt::Display;
use std::rc::Rc;

use gtid_binlog::{
    Event, EventType, Flags, FormatDescription, GtidEvent, PreviousGtids, Query, Rotate, Xid,
};

use crate::serve::cursor::{self, FIRST_EVENT};
use crate::serve::errors::{self, Failure, excerpt};
use crate::serve::parse::statement::EventRange;
use crate::serve::reply::{self, Reply, Value};
use crate::serve::session::Session;
use crate::store::{Log, OpenError};

/// A row event's flag for the last one of its statement.
const STATEMENT_END: u8 = 1;

/// Sends the rows, and gives what ends them.
pub(super) fn show(session: &mut Session<'_>, range: &EventRange) -> Result<Reply, Failure> {
    let reason = format!("being read by a statement from {}", session.client.address);
    let log: Option<Rc<dyn Log>> = match session.server.store.open_named(&range.file, &reason) {
        Ok(log) => Some(log.into()),
        Err(OpenError::Empty) => None,
        Err(OpenError::UnknownFile(name)) => {
            return Err(failed(format_args!("there is no binary log named {}", excerpt(&name))));
        }
        Err(error) => return Err(failed(error)),
    };
    let start = range.position.max(FIRST_EVENT);
    if log.as_ref().is_some_and(|log| !cursor::is_between_events(log, start)) {
        return Err(failed(format_args!("no event starts at offset {start}")));
    }

    let (text, number) = (Value::from(" ".repeat(255)), Value::from(u64::MAX));
    let columns = ["Log_name", "Pos", "Event_type", "Server_id", "End_log_pos", "Info"];
    let widest = [&text, &number, &text, &number, &number, &text].map(Value::clone);
    reply::write_columns(session.connection, &columns, &[widest.into()])?;
    if let Some(log) = log {
        send_rows(session, &log, start, range)?;
    }
    Ok(Reply::EndOfRows)
}

fn send_rows(
    session: &mut Session<'_>,
    log: &Rc<dyn Log>,
    start: u64,
    range: &EventRange,
) -> Result<(), Failure> {
    let damaged = |why: &dyn Display| {
        let _ = log.inspect();
        failed(format_args!("{} is damaged: {why}", log.name()))
    };
    let (mut events, end) = (cursor::events(log), log.end());
    if start > FIRST_EVENT {
        let format = events.next_event().map_err(|error| damaged(&error))?;
        let checksum = format.ok_or_else(|| damaged(&"it is empty"))?.1.checksum();
        events = cursor::events_from(log, start, checksum);
    }
    for index in 0..range.skip.saturating_add(range.limit) {
        if events.position() >= end {
            break;
        }
        session.client.check_interruption()?;
        let (offset, event) = (events.next_event().map_err(|error| damaged(&error))?)
            .ok_or_else(|| damaged(&"it ends too early"))?;
        let header = event.header();
        if index >= range.skip {
            let row = [
                log.name().into(),
                offset.into(),
                type_name(header.event_type).into(),
                header.server_id.into(),
                header.log_pos.into(),
                describe(&event).unwrap_or_default().into(),
            ];
            reply::write_row(session.connection, &row)?;
        }
    }
    Ok(())
}

fn failed(why: impl Display) -> Failure {
    let message = format!("Error when executing command SHOW BINLOG EVENTS: {why}");
    errors::COMMAND_FAILED.with(message).into()
}

fn type_name(event_type: EventType) -> String {
    match event_type {
        EventType::RAND => "RAND".to_owned(),
        EventType::USER_VAR => "User var".to_owned(),
        other => other.to_string(),
    }
}

/// The `Info` column, for the events by which people find their way in a log.
pub(in crate::serve) fn describe(event: &Event<'_>) -> Option<String> {
    use EventType as T;
    let (text, body) = (String::from_utf8_lossy, event.body());
    Some(match event.event_type() {
        T::FORMAT_DESCRIPTION => {
            let format = FormatDescription::decode(event).ok()?;
            format!("Server ver: {}, Binlog ver: 4", format.server_version())
        }
        T::PREVIOUS_GTIDS => format!("{:#}", PreviousGtids::decode(event).ok()?.0),
        T::GTID | T::TAGGED_GTID | T::ANONYMOUS_GTID => {
            let gtid = GtidEvent::decode(event).ok()?.gtid();
            let gtid = gtid.map_or_else(|| "ANONYMOUS".to_owned(), |gtid| gtid.to_string());
            format!("SET @@SESSION.GTID_NEXT= '{gtid}'")
        }
        T::QUERY => {
            let query = Query::decode(event).ok()?;
            let statement = text(query.statement());
            if query.schema().is_empty() || event.header().flags.contains(Flags::SUPPRESS_USE) {
                statement.into_owned()
            } else {
                format!("use `{}`; {statement}", text(query.schema()).replace('`', "``"))
            }
        }
        T::ROWS_QUERY => format!("# {}", text(body.get(1..)?)),
        T::TABLE_MAP => {
            let (schema, rest) = counted(body.get(8..)?)?;
            let (table, _) = counted(rest.get(1..)?)?;
            format!("table_id: {} ({}.{})", table_id(body)?, text(schema), text(table))
        }
        T::WRITE_ROWS | T::UPDATE_ROWS | T::DELETE_ROWS | T::PARTIAL_UPDATE_ROWS => {
            let flags = if body.get(6)? & STATEMENT_END == 0 { "" } else { " flags: STMT_END_F" };
            format!("table_id: {}{flags}", table_id(body)?)
        }
        T::XID => format!("COMMIT /* xid={} */", Xid::decode(event).ok()?.0),
        T::ROTATE => {
            let Rotate { file, position } = Rotate::decode(event).ok()?;
            format!("{};pos={position}", text(file))
        }
        _ => return None,
    })
}

/// The first six bytes.
fn table_id(body: &[u8]) -> Option<u64> {
    Some(u64::from_le_bytes(*body.first_chunk()?) & 0xffff_ffff_ffff)
}

/// Text after its length byte, and what follows it.
fn counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (&len, rest) = bytes.split_first()?;
    rest.split_at_checked(len.into())
}
