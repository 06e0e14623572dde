//! A connection on which a server sends its log.

use std::time::Duration;

use gtid_binlog::Checksum;
use gtid_core::GtidSet;
use gtid_wire::{Client, Connection, Error as WireError, ServerError};

use super::decoder::{Decoder, Step};
use super::item::Item;
use super::options::Options;
use super::position::{Position, Rank};
use crate::error::ErrorKind;

const COM_REGISTER_SLAVE: u8 = 0x15;
const COM_BINLOG_DUMP_GTID: u8 = 0x1e;

/// Asks for heartbeats with 64-bit positions. Servers that have none ignore it.
const HEARTBEAT_V2: u16 = 0x02;

/// Starts an acknowledgement, and the header that each event then has.
const SEMI_SYNC_MARK: u8 = 0xef;

pub(super) const ER_SOURCE_FATAL_ERROR_READING_BINLOG: u16 = 1236;

#[derive(Debug)]
pub(super) struct Dump {
    pub(super) connection: Connection,
    pub(super) decoder: Decoder,
    pub(super) is_semi_sync: bool,
    /// The [rank](Position::rank) at which the source last asked for an acknowledgement.
    pub(super) last_request: Option<Rank>,
    /// How many bytes of the last part come before those of the event.
    prefix: usize,
    /// Whether the last part leaves its packet unfinished.
    is_inside_packet: bool,
    pub(super) received_bytes: u64,
    silence_limit: Duration,
}

impl Dump {
    /// Asks for every transaction that is not in `have`.
    pub(super) fn request(
        mut client: Client,
        options: &Options,
        have: &GtidSet,
        is_semi_sync: bool,
    ) -> Result<Self, WireError> {
        // Servers read one name or the other, by version.
        let mut set = |old: &str, new: &str, value: &str| {
            client.execute(&format!("SET @{old} = {value}, @{new} = {value}"))
        };
        let period = options.heartbeat.as_nanos().to_string();
        set("master_heartbeat_period", "source_heartbeat_period", &period)?;
        set("master_binlog_checksum", "source_binlog_checksum", "'CRC32'")?;
        if let Some(uuid) = options.server_uuid {
            set("slave_uuid", "replica_uuid", &format!("'{uuid}'"))?;
        }
        if is_semi_sync {
            set("rpl_semi_sync_slave", "rpl_semi_sync_replica", "1")?;
        }
        let server_id = options.server_id.to_le_bytes();
        // No host, user, password, port, rank or source id.
        client.command(&[&[COM_REGISTER_SLAVE][..], &server_id, &[0; 13]].concat())?;

        // A file's name here would acknowledge everything up to the position.
        let (name_len, position, set) = (0_u32, 4_u64, have.encode());
        let command = [
            &[COM_BINLOG_DUMP_GTID][..],
            &HEARTBEAT_V2.to_le_bytes(),
            &server_id,
            &name_len.to_le_bytes(),
            &position.to_le_bytes(),
            &(set.len() as u32).to_le_bytes(),
            &set,
        ];
        let (mut connection, silence_limit) = (client.into_connection(), options.silence_limit());
        connection.set_deadline(None);
        connection.set_timeout(Some(silence_limit));
        connection.start_command();
        connection.write_packet(&command.concat())?;
        connection.flush()?;
        Ok(Self {
            connection,
            decoder: Decoder::new(Checksum::Crc32),
            is_semi_sync,
            last_request: None,
            prefix: 0,
            is_inside_packet: false,
            received_bytes: 0,
            silence_limit,
        })
    }

    /// Waits for the next step.
    pub(super) fn next_step(&mut self) -> Result<Step, ErrorKind> {
        loop {
            match self.decoder.next_step() {
                Some(step) => return Ok(step),
                None => self.read()?,
            }
        }
    }

    /// The data of a step, until more is read.
    #[inline(always)]
    pub(super) fn item(&self, step: Step) -> Item<'_> {
        let bytes = match step {
            Step::Event | Step::LargeEvent | Step::Piece => {
                &self.connection.current_part().bytes[self.prefix..]
            }
            _ => &[],
        };
        self.decoder.item(step, bytes)
    }

    /// Gives the decoder the next part of a packet.
    #[inline]
    pub(super) fn read(&mut self) -> Result<(), ErrorKind> {
        let part = self.connection.read_part().map_err(|error| match error {
            WireError::TimedOut => ErrorKind::Silent(self.silence_limit),
            other => other.into(),
        })?;
        let mut wants_acknowledgement = false;
        self.prefix = match (part.bytes, self.is_semi_sync) {
            _ if self.is_inside_packet => 0,
            ([0x00, ..], false) => 1,
            ([0x00, SEMI_SYNC_MARK, flag, ..], true) => {
                wants_acknowledgement = *flag == 1;
                3
            }
            (other, _) => return Err(no_event(other)),
        };
        let bytes = &part.bytes[self.prefix..];
        // A packet that fills its pieces exactly ends in an empty one.
        if !(self.is_inside_packet && bytes.is_empty()) {
            if self.is_inside_packet && !self.decoder.is_inside_event() {
                return Err(ErrorKind::Protocol("it sent a packet longer than its event".into()));
            }
            self.decoder.take(bytes)?;
        }
        if part.last && self.decoder.is_inside_event() {
            return Err(ErrorKind::Protocol("it sent a packet shorter than its event".into()));
        }
        self.is_inside_packet = !part.last;
        self.received_bytes += bytes.len() as u64;
        if wants_acknowledgement {
            self.connection.acknowledgement_requested();
            self.last_request = Some(self.decoder.position().rank());
        }
        Ok(())
    }

    pub(super) fn acknowledge(&mut self, position: &Position) -> Result<(), WireError> {
        let offset = position.offset().to_le_bytes();
        let payload = [&[SEMI_SYNC_MARK][..], &offset, position.file().as_bytes()].concat();
        self.connection.send_acknowledgement(&payload)
    }
}

#[cold]
fn no_event(packet: &[u8]) -> ErrorKind {
    match (packet, ServerError::decode(packet)) {
        ([0xfe, ..], _) => ErrorKind::Ended,
        (_, Some(error)) if is_about_anonymous_writes(&error) => {
            ErrorKind::Anonymous(error.to_string())
        }
        (_, Some(error)) => WireError::Server(error).into(),
        ([0x00, ..], None) => ErrorKind::Protocol("an event lacks its semi-sync header".into()),
        (_, None) => ErrorKind::Protocol("its stream has a packet that is no event".into()),
    }
}

/// Only the text tells this cause of error 1236 from the others. Those may be retried: a new
/// request cannot jump over a GTID, and is checked against the server's sets first.
fn is_about_anonymous_writes(error: &ServerError) -> bool {
    error.code() == ER_SOURCE_FATAL_ERROR_READING_BINLOG
        && ["anonymous transaction", "has no GTID"].iter().any(|it| error.message().contains(it))
}
