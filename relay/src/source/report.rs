//! What operators are told about the intake, in the log and in the status.

use std::collections::BTreeMap;
use std::time::{Instant, SystemTime};

use gtid_follow::{Address, Error, ErrorKind, EventFollower, SemiSync, Source};

use super::config::Config;
use crate::status::{SourceFault, SourceState, SourceStatus, Status};
use crate::store::{PURGED_FILE, REFUSED_FILE, Store, StoreError, Verdict, WriteError};

/// What a MySQL replica shows when a source cannot go on from its set.
const ER_SOURCE_FATAL_ERROR_READING_BINLOG: u16 = 1236;
const ER_REPLICA_RELAY_LOG_WRITE_FAILURE: u16 = 1595;

pub(super) struct Report<'a> {
    pub(super) store: &'a Store,
    status: &'a Status,
    verdicts: Vec<Verdict>,
    /// Whether the file lacks some of them, because it could not be written.
    has_unsaved_verdicts: bool,
    /// What is wrong with each host, so that a refused connection hides no lost history.
    complaints: BTreeMap<String, String>,
    has_met_purge: bool,
    /// Not the one that is being tried, which may be a standby that has yet to prove itself.
    last_followed: (String, u16),
}

impl<'a> Report<'a> {
    pub(super) fn new(store: &'a Store, status: &'a Status) -> Self {
        let SourceStatus { host, port, .. } = status.source();
        Self {
            store,
            status,
            verdicts: Vec::new(),
            has_unsaved_verdicts: false,
            complaints: BTreeMap::new(),
            has_met_purge: false,
            last_followed: (host, port),
        }
    }

    pub(super) fn last_followed(&self) -> (&str, u16) {
        (&self.last_followed.0, self.last_followed.1)
    }

    /// Reads the verdicts, which an operator may have changed, and shows those that stand.
    pub(super) fn load_verdicts(&mut self) -> Result<&[Verdict], StoreError> {
        if self.has_unsaved_verdicts {
            self.save_verdicts();
        } else {
            let verdicts = self.store.verdicts()?;
            for new in verdicts.iter().filter(|it| !self.verdicts.contains(it)) {
                match new.is_accepted {
                    true => tracing::warn!(
                        "an operator has accepted {}, although {}",
                        new.host,
                        new.reason
                    ),
                    false => tracing::error!("{}", refusal(new)),
                }
            }
            self.verdicts = verdicts;
        }
        self.show_refusals();
        Ok(&self.verdicts)
    }

    pub(super) fn show_host(status: &Status, address: &Address, config: &Config) {
        status.update_source(|source| {
            *source = SourceStatus {
                state: SourceState::Connecting,
                host: address.host().into_owned(),
                port: address.port(),
                user: config.connector.user().to_owned(),
                semi_sync: config.semi_sync,
                error: source.error.take(),
                refusals: std::mem::take(&mut source.refusals),
                binlog: std::mem::take(&mut source.binlog),
                ..SourceStatus::default()
            };
        });
    }

    pub(super) fn connecting(&self, address: &Address, config: &Config) {
        Self::show_host(self.status, address, config);
    }

    pub(super) fn connected(&mut self, source: &Source, config: &Config) {
        let (address, version, uuid) = (source.address(), source.version(), source.uuid());
        let cipher = source.cipher().unwrap_or("no TLS");
        tracing::info!("following {address} (MySQL {version}, {uuid}, {cipher})");
        self.last_followed = (address.host().into_owned(), address.port());
        self.status.update_source(|status| {
            (status.server_id, status.server_uuid) = (Some(source.server_id()), Some(uuid));
            (status.version, status.tls) = (Some(version.to_owned()), source.cipher().is_some());
        });
        self.changed(source, config);
    }

    pub(super) fn changed(&self, source: &Source, config: &Config) {
        let (before, address) = (self.status.source(), source.address());
        // A relay that is listed by itself, or a standby, is read-only on purpose.
        let may_be_demoted = match before.writable {
            Some(was_writable) => was_writable,
            None => config.connector.addresses().len() > 1,
        };
        if may_be_demoted && !source.is_writable() {
            tracing::warn!(
                "{address} takes no writes, and the relay stays with it. If it is no longer fed, \
                 the relay will fall behind unnoticed; set writable = required to follow the primary"
            );
        }
        let not_acknowledging = match source.semi_sync() {
            SemiSync::Unavailable => Some("the source has no semi-synchronous plugin"),
            SemiSync::Disabled => Some("the source's semi-synchronous plugin is not enabled"),
            SemiSync::TimedOut => {
                Some("the source has stopped waiting, until the relay has caught up")
            }
            _ => None,
        };
        match (not_acknowledging, source.semi_sync()) {
            (Some(why), _) if before.not_acknowledging != Some(why) => {
                tracing::warn!("not acknowledging to {address}: {why}");
            }
            (_, SemiSync::Active) if !before.acknowledging => {
                tracing::info!("acknowledging to {address}");
            }
            _ => {}
        }
        self.status.update_source(|status| {
            status.writable = Some(source.is_writable());
            status.acknowledging = source.semi_sync() == SemiSync::Active;
            status.not_acknowledging = not_acknowledging;
            status.last_active = Some(Instant::now());
            status.binlog.format = source.binlog_format().map(str::to_owned);
            status.binlog.row_image = source.binlog_row_image().map(str::to_owned);
            status.binlog.row_metadata = source.binlog_row_metadata().map(str::to_owned);
        });
    }

    /// Shows that the intake is not held up, although nothing arrives.
    pub(super) fn idle(&self) {
        self.status.update_source(|status| status.last_active = Some(Instant::now()));
    }

    pub(super) fn duplicate(&self) {
        self.status.counters.duplicate_transactions.add(1);
    }

    /// `committed` is the time of the last transaction, unless the source is idle.
    pub(super) fn progress(
        &mut self,
        follower: &EventFollower,
        bytes: u64,
        committed: Option<SystemTime>,
    ) {
        self.status.counters.received_bytes.add(bytes);
        let (Some(source), Some(position)) = (follower.source(), follower.position()) else {
            return;
        };
        if committed.is_some() {
            self.complaints.clear();
        }
        self.status.update_source(|status| {
            (status.state, status.error) = (SourceState::Streaming, None);
            position.file().clone_into(&mut status.file);
            status.position = position.offset();
            status.last_active = Some(Instant::now());
            status.lag = Some(committed.map(|time| source.time_since(time)).unwrap_or_default());
        });
    }

    pub(super) fn disconnected(&mut self, error: &Error) {
        let host = error.address().map(Address::to_string).unwrap_or_default();
        let complaint = match (error.kind(), error.server_uuid()) {
            (kind, Some(server_uuid)) if kind.breaks_history() => {
                let (reason, executed) = (kind.to_string(), self.store.state().executed());
                self.refuse(Verdict {
                    server_uuid,
                    host: host.clone(),
                    reason,
                    executed,
                    is_accepted: false,
                });
                None
            }
            (ErrorKind::Refused(_), _) => None,
            (ErrorKind::Purged(gtids), _) => {
                self.has_met_purge = true;
                Some(format!("it has purged transactions that the relay needs: {gtids}"))
            }
            (ErrorKind::Behind(gtids), _) => {
                Some(format!("it is behind the relay, and lacks {gtids}"))
            }
            (other, _) => Some(other.to_string()),
        };
        self.complain(host, complaint, error.code());
    }

    pub(super) fn store_failed(&mut self, error: &WriteError) {
        let SourceStatus { host, port, .. } = self.status.source();
        let host = Address::Tcp { host, port }.to_string();
        self.complain(host, Some(error.to_string()), ER_REPLICA_RELAY_LOG_WRITE_FAILURE);
    }

    pub(super) fn gave_up(&mut self) {
        self.status.update_source(|source| source.state = SourceState::Stopped);
        if std::mem::take(&mut self.has_met_purge) {
            tracing::error!(
                "no source has the history that the relay needs; it goes on serving what it has. \
                 To go on without that history, add its set to {PURGED_FILE} and restart"
            );
        } else {
            tracing::error!("every source is refused; the relay goes on serving what it has");
        }
    }

    fn complain(&mut self, host: String, complaint: Option<String>, code: u16) {
        match complaint.map(|complaint| format!("source {host}: {complaint}")) {
            Some(complaint) if self.complaints.get(&host) != Some(&complaint) => {
                tracing::warn!("{complaint}");
                self.complaints.insert(host, complaint);
            }
            Some(_) => {}
            None => drop(self.complaints.remove(&host)),
        }
        self.status.counters.source_errors.add(1);
        self.status.update_source(|source| {
            let all: Vec<&str> = source
                .refusals
                .iter()
                .chain(self.complaints.values())
                .map(String::as_str)
                .collect();
            (source.state, source.lag, source.acknowledging) =
                (SourceState::Connecting, None, false);
            source.error =
                Some(SourceFault { code, message: all.join("; "), at: SystemTime::now() });
        });
    }

    fn refuse(&mut self, verdict: Verdict) {
        let message = refusal(&verdict);
        self.verdicts.retain(|old| old.server_uuid != verdict.server_uuid);
        self.verdicts.push(verdict);
        self.save_verdicts();
        tracing::error!("{message}");
        self.show_refusals();
    }

    fn save_verdicts(&mut self) {
        let saved = self.store.save_verdicts(&self.verdicts);
        self.has_unsaved_verdicts = saved
            .inspect_err(|error| tracing::error!("a restart would forget a refusal: {error}"))
            .is_err();
    }

    fn show_refusals(&self) {
        let refusals: Vec<String> =
            self.verdicts.iter().filter(|it| !it.is_accepted).map(refusal).collect();
        self.status.update_source(|source| {
            if source.refusals != refusals {
                let (code, message) = (ER_SOURCE_FATAL_ERROR_READING_BINLOG, refusals.join("; "));
                source.error = (!refusals.is_empty()).then(|| SourceFault {
                    code,
                    message,
                    at: SystemTime::now(),
                });
            }
            source.refusals = refusals;
        });
    }
}

fn refusal(Verdict { host, server_uuid, reason, .. }: &Verdict) -> String {
    format!(
        "source {host} ({server_uuid}) is refused: {reason}. The relay and its replicas may differ \
         from it; rebuild them, or it. To have it checked again, delete {REFUSED_FILE}; to go on \
         regardless, change \"refuse\" to \"accept\" there. Then restart, or START REPLICA"
    )
}
