//! The replica's end of a dump: packets, the events that the relay makes up, and the bookkeeping.

use std::mem;
use std::time::{Duration, Instant};

use gtid_binlog::{Checksum, Encoder, Heartbeat, Rotate};
use gtid_wire as wire;

use super::preferences::Preferences;
use crate::serve::errors::Failure;
use crate::serve::parse::command::DumpRequest;
use crate::serve::server::TICK;
use crate::serve::session::Session;

/// Comes before each event.
const EVENT_MARKER: u8 = 0;

pub(super) struct Link<'a, 'session> {
    session: &'a mut Session<'session>,
    /// Its checksum is what the replica expects: its own choice, then that of the latest log.
    encoder: Encoder,
    pub(super) knows_checksums: bool,
    pub(super) non_blocking: bool,
    heartbeat_v2: bool,
    heartbeat_period: Option<Duration>,
    last_sent: Instant,
    last_checked: Instant,
    /// Since the last call of [`check_in`](Self::check_in), which is too rare to slow the stream.
    sent_bytes: u64,
    sent_transactions: u64,
}

impl<'a, 'session> Link<'a, 'session> {
    pub(super) fn new(
        session: &'a mut Session<'session>,
        request: &DumpRequest,
        preferences: &Preferences,
    ) -> Self {
        let checksum = preferences.checksum.unwrap_or(Checksum::None);
        Self {
            encoder: Encoder::new(session.server.store.server_id(), checksum),
            session,
            knows_checksums: preferences.checksum.is_some(),
            non_blocking: request.non_blocking,
            heartbeat_v2: request.heartbeat_v2,
            heartbeat_period: preferences.heartbeat_period,
            last_sent: Instant::now(),
            last_checked: Instant::now(),
            sent_bytes: 0,
            sent_transactions: 0,
        }
    }

    pub(super) fn checksum(&self) -> Checksum {
        self.encoder.checksum()
    }

    pub(super) fn set_checksum(&mut self, checksum: Checksum) {
        self.encoder.set_checksum(checksum);
    }

    /// The event's `size` bytes follow through [`send_part`](Self::send_part).
    #[inline]
    pub(super) fn begin_event(&mut self, size: usize) -> Result<(), wire::Error> {
        self.sent_bytes += size as u64;
        self.session.connection.begin_packet(size as u64 + 1)?;
        self.send_part(&[EVENT_MARKER])
    }

    #[inline]
    pub(super) fn send_part(&mut self, bytes: &[u8]) -> Result<(), wire::Error> {
        self.session.connection.write_part(bytes)
    }

    #[inline]
    pub(super) fn send_event(&mut self, event: &[u8]) -> Result<(), wire::Error> {
        self.sent_bytes += event.len() as u64;
        self.session.connection.write_prefixed(EVENT_MARKER, event)
    }

    pub(super) fn count_transaction(&mut self) {
        self.sent_transactions += 1;
    }

    /// Tells the replica, and `SHOW PROCESSLIST`, which log the next events are from.
    pub(super) fn announce(&mut self, file: &str, position: u64) -> Result<(), wire::Error> {
        if let Some(replica) = &mut self.session.client.details.lock().replica {
            replica.file = Some(file.to_owned());
        }
        let mut event = Vec::new();
        self.encoder.artificial_rotate(&mut event, Rotate { file: file.as_bytes(), position });
        self.send_event(&event)
    }

    pub(super) fn send_heartbeat(&mut self, heartbeat: Heartbeat<'_>) -> Result<(), wire::Error> {
        let mut event = Vec::new();
        if self.heartbeat_v2 {
            self.encoder.heartbeat_v2(&mut event, heartbeat);
        } else if u32::try_from(heartbeat.position).is_ok() {
            self.encoder.heartbeat(&mut event, heartbeat);
        } else {
            // The position would wrap, and a replica stops when it goes back. A Rotate has room.
            let Heartbeat { file, position } = heartbeat;
            self.encoder.artificial_rotate(&mut event, Rotate { file, position });
        }
        self.send_event(&event)
    }

    /// Zero if one is due. Only right just after [`check_in`](Self::check_in).
    pub(super) fn time_to_heartbeat(&self) -> Duration {
        let silence = self.last_sent.elapsed();
        self.heartbeat_period.map_or(Duration::MAX, |period| period.saturating_sub(silence))
    }

    pub(super) fn flush(&mut self) -> Result<(), wire::Error> {
        self.session.connection.flush()
    }

    /// Updates the metrics, and fails if the dump is to end. Call it between events.
    pub(super) fn check_in(&mut self) -> Result<(), Failure> {
        let now = Instant::now();
        if self.sent_bytes > 0 {
            self.last_sent = now;
            self.publish_counts();
        }
        if now - self.last_checked >= TICK {
            self.last_checked = now;
            // Some clients ping during a dump. MySQL does not answer either.
            self.session.connection.discard_input()?;
        }
        self.session.client.check_interruption()
    }

    fn publish_counts(&mut self) {
        let counters = &self.session.server.status.counters;
        counters.sent_bytes.add(mem::take(&mut self.sent_bytes));
        counters.sent_transactions.add(mem::take(&mut self.sent_transactions));
    }
}

impl Drop for Link<'_, '_> {
    fn drop(&mut self) {
        self.publish_counts();
    }
}
