//! One attempt to follow one host: the login, every check, and the request.

use std::time::Instant;

use gtid_core::{Gtid, GtidSet, ServerGtids, Uuid};
use gtid_wire::{Address, Client, Closer};

use super::admission::{self, Candidate, Probation, Rechecks};
use super::decoder::Step;
use super::dump::{Dump, ER_SOURCE_FATAL_ERROR_READING_BINLOG};
use super::fingerprint::{Comparison, Fingerprint};
use super::options::{Options, Skip, Start, Writable};
use super::source::{self, Source};
use crate::error::ErrorKind;

pub(super) struct Attempt<'a> {
    pub(super) closer: &'a Closer,
    pub(super) options: &'a Options,
    pub(super) address: &'a Address,
    pub(super) start: &'a Start,
    /// `None` for the host that was followed last, and for all once that one has been demoted.
    pub(super) probation: Option<&'a mut Probation>,
    /// Set once the server has told it.
    pub(super) server_uuid: Option<Uuid>,
}

/// A stream that stands just after a format description, or after a transaction that was rechecked.
pub(super) struct Accepted {
    pub(super) source: Source,
    pub(super) dump: Dump,
    /// What is yet to come, but lies before the last transaction that was received.
    pub(super) holes: GtidSet,
    /// What the server had executed when it was checked.
    pub(super) executed: GtidSet,
}

impl Attempt<'_> {
    pub(super) fn run(&mut self) -> Result<Accepted, ErrorKind> {
        let mut client = self.options.connector.connect_to(self.address, self.closer)?;
        let mut source = Source::ask(&mut client, self.address, self.options.semi_sync)?;
        self.server_uuid = Some(source.uuid);
        self.check_identity(&source)?;
        let gtids = source::ask_gtids(&mut client, source.uuid)?;
        source.start = match self.start.skip {
            Skip::Nothing => self.start.received.clone(),
            Skip::Purged => &self.start.received | gtids.purged(),
            Skip::Executed => &self.start.received | gtids.executed(),
        };
        let rechecks = Rechecks::plan(&self.start.fingerprints, &gtids);
        self.admit(&mut client, &source, &gtids, &rechecks)?;
        self.request(client, source, &gtids, rechecks)
    }

    fn check_identity(&self, source: &Source) -> Result<(), ErrorKind> {
        let Options { server_id, server_uuid, refusals, .. } = self.options;
        if source.server_id == *server_id || Some(source.uuid) == *server_uuid {
            return Err(ErrorKind::Unsuitable("it has our own server id or UUID".into()));
        }
        match refusals.iter().find(|(uuid, _)| *uuid == source.uuid) {
            Some((_, reason)) => Err(ErrorKind::Refused(reason.clone())),
            None => Ok(()),
        }
    }

    fn admit(
        &mut self,
        client: &mut Client,
        source: &Source,
        gtids: &ServerGtids,
        rechecks: &Rechecks,
    ) -> Result<(), ErrorKind> {
        let (address, check) = (self.address, gtids.check_resume(&source.start));
        // A loss is noted even on a host that is not wanted now: later, new numbers may hide it.
        if let (Writable::Required, Some(why), true) =
            (self.options.writable, source.settings.not_writable, check.diverged().is_empty())
        {
            return Err(ErrorKind::NotWritable(why));
        }
        let is_primary = source.is_writable()
            && admission::wrote_the_newest(&self.start.fingerprints, source.uuid);
        admission::check_sets(&check, self.options.allow_behind || is_primary)?;

        let own = admission::under(source.uuid, check.to_fetch());
        let may_be_errant = !own.is_empty()
            && !self.start.received.is_empty()
            && !admission::wrote_the_newest(&self.start.fingerprints, source.uuid);
        if let Some(probation) = self.probation.as_mut().filter(|_| may_be_errant) {
            let is_replicating = source::ask_is_replicating(client)?;
            let candidate = Candidate {
                own: own.clone(),
                executed: gtids.executed().clone(),
                is_writable: source.is_writable(),
                is_replicating,
            };
            // Whoever requires writes has promised that standbys are read-only.
            let is_trusted =
                self.options.writable == Writable::Required && is_replicating != Some(true);
            if !is_trusted && !probation.admits(candidate, Instant::now()) {
                return Err(ErrorKind::Errant(own));
            }
        }

        for gtid in &rechecks.purged {
            let origin = gtid.sid().uuid();
            let doubtful = admission::under(origin, check.to_fetch());
            if !doubtful.is_empty() && self.options.refusals.iter().any(|(it, _)| *it == origin) {
                return Err(ErrorKind::Unsuitable(format!(
                    "it offers {doubtful} from a server that is refused, and has {gtid} in no log \
                     to show that these continue what was received"
                )));
            }
            tracing::warn!(
                "cannot check that {address} has the same {gtid}: it is in none of its logs"
            );
        }
        if !check.behind().is_empty() {
            tracing::warn!("following {}, although it lacks {}", source.uuid, check.behind());
        }
        Ok(())
    }

    fn request(
        &self,
        client: Client,
        source: Source,
        gtids: &ServerGtids,
        Rechecks { mut older, newest, awaited, .. }: Rechecks,
    ) -> Result<Accepted, ErrorKind> {
        let is_semi_sync = source.semi_sync().is_possible();
        let mut unused = Some(client);
        let mut connector = self.options.connector.clone();
        if is_semi_sync && gtid_binlog::parse_server_version(&source.version) < (8, 0, 0) {
            // It would take all that it skips as acknowledged, before the comparison is made.
            older.extend(newest);
            // Some releases ignore an acknowledgement that is compressed.
            connector = connector.without_compression();
            unused.take_if(|client| client.connection().compression().is_some());
        }
        let mut have = &source.start - awaited;
        // A server without tags may be too old to read them.
        if !gtids.executed().has_tags() && !gtids.owned().has_tags() {
            have.retain_sources(|sid| sid.tag().is_none());
        }
        let mut request = |have: &GtidSet, is_semi_sync| {
            let client =
                unused.take().map_or_else(|| source.connect_again(&connector, self.closer), Ok)?;
            Ok::<_, ErrorKind>(Dump::request(client, self.options, have, is_semi_sync)?)
        };

        for fingerprint in older {
            let others = (gtids.executed() | gtids.owned()) - GtidSet::from(fingerprint.gtid());
            match self.recheck(&mut request(&others, false)?, fingerprint, gtids) {
                // They come before a transaction that was received, and so are no news.
                Ok(_) | Err(ErrorKind::Anonymous(_)) => {}
                Err(error) => return Err(error),
            }
        }
        let (mut holes, executed) = (GtidSet::new(), gtids.executed().clone());
        if let Some(fingerprint) = newest {
            let mut dump = request(&(&have - GtidSet::from(fingerprint.gtid())), is_semi_sync)?;
            let Search { is_found, passed } = self.recheck(&mut dump, fingerprint, gtids)?;
            if passed.is_subset(&source.start) {
                dump.decoder.resume_in_mid_log();
                return Ok(Accepted { source, dump, holes, executed });
            } else if is_found {
                holes = admission::under(fingerprint.gtid().sid().uuid(), &passed);
            }
        }
        let mut dump = request(&have, is_semi_sync)?;
        while dump.next_step()? != Step::Format {}
        Ok(Accepted { source, dump, holes, executed })
    }

    /// Reads up to the end of the transaction that was asked for again, and compares it. Nothing is
    /// delivered before that, since a host may have logged new transactions ahead of it.
    fn recheck(
        &self,
        dump: &mut Dump,
        ours: Fingerprint,
        gtids: &ServerGtids,
    ) -> Result<Search, ErrorKind> {
        let (gtid, mut search) = (ours.gtid(), Search::default());
        let (mut has_format, mut last_heartbeat) = (false, None);
        let comparison = loop {
            match dump.next_step().map_err(|cause| while_rechecking(gtid, cause))? {
                Step::Format => has_format = true,
                Step::End if dump.decoder.end_mut().gtid == gtid => {
                    search.is_found = true;
                    let from_origin = gtids.uuid() == Some(gtid.sid().uuid());
                    break match dump.decoder.end_mut().fingerprint {
                        Some(theirs) => ours.compare(&theirs, from_origin),
                        None => Comparison::Unknown("it has no time that could be compared"),
                    };
                }
                Step::End => {
                    let other = dump.decoder.end_mut().gtid;
                    search.passed.insert(other);
                    let is_later = gtids.executed().contains(&gtid)
                        && !(gtids.executed().contains(&other) || gtids.owned().contains(&other));
                    if is_later {
                        break Comparison::Unknown("it was not sent");
                    }
                }
                // Two heartbeats from one place: the server has reached the end of its log.
                Step::Heartbeat if has_format => {
                    let place = Some(dump.decoder.position().rank());
                    if std::mem::replace(&mut last_heartbeat, place) == place {
                        break Comparison::Unknown("it was not sent");
                    }
                }
                _ => {}
            }
        };
        match comparison {
            Comparison::Same => {}
            Comparison::Different => return Err(ErrorKind::Reused(gtid)),
            Comparison::Unknown(why) => {
                tracing::warn!("cannot check that {} has the same {gtid}: {why}", self.address);
            }
        }
        Ok(search)
    }
}

/// A damaged log that the follower seems to have no need of would otherwise be a riddle.
fn while_rechecking(gtid: Gtid, cause: ErrorKind) -> ErrorKind {
    let is_about_the_log = match &cause {
        ErrorKind::Connection(error) => error.code() == ER_SOURCE_FATAL_ERROR_READING_BINLOG,
        other => matches!(other, ErrorKind::Event(_) | ErrorKind::Protocol(_)),
    };
    if is_about_the_log { ErrorKind::Unverified { gtid, cause: Box::new(cause) } } else { cause }
}

#[derive(Default)]
struct Search {
    is_found: bool,
    /// The other transactions that were read and dropped.
    passed: GtidSet,
}
