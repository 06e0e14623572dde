//! Moves batches into the hub's log and entries out of it, as time and the injected faults allow.

use std::collections::HashMap;
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parking_lot::Mutex;

use super::log::Log;
use crate::node::{Node, Outgoing};
use crate::session::{Entry, Incarnation, Input, Session};
use crate::{JoinError, JoinMode, MemberId, ViewStatus};

#[derive(Debug)]
pub(super) struct World {
    pub(super) halted: bool,
    clock: Clock,
    log: Log,
    members: Vec<Member>,
    links: HashMap<MemberId, Link>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Link {
    pub(super) delay: Duration,
    pub(super) cut: bool,
}

#[derive(Debug)]
struct Clock {
    /// What the founder's clock reads at time zero.
    epoch: u64,
    now: Duration,
    /// The earliest time that this step found still to come.
    next: Option<Duration>,
    random: fastrand::Rng,
}

#[derive(Debug)]
struct Member {
    node: Arc<Node>,
    /// A join that is not in the log yet, and when it gives up.
    request: Option<(JoinMode, Duration)>,
    membership: Option<Membership>,
}

#[derive(Debug)]
struct Membership {
    incarnation: Incarnation,
    reader: Arc<Reader>,
    unread: u64,
    send_at: Option<Duration>,
    /// When the entries up to a position arrive.
    read_at: Option<(Duration, u64)>,
    cut_since: Option<Duration>,
    in_contact: bool,
}

#[derive(Debug)]
pub(super) struct Reader {
    session: Mutex<Session>,
    ended: AtomicBool,
}

/// Calls to listeners, to be made once the world is unlocked.
pub(super) enum Delivery {
    Inputs(Arc<Reader>, Vec<Input>),
    JoinFailed(Arc<Node>, JoinError),
}

impl World {
    pub(super) fn new(seed: u64) -> Self {
        let random = fastrand::Rng::with_seed(seed);
        Self {
            halted: false,
            clock: Clock { epoch: seed, now: Duration::ZERO, next: None, random },
            log: Log::default(),
            members: Vec::new(),
            links: HashMap::new(),
        }
    }

    pub(super) fn now(&self) -> Duration {
        self.clock.now
    }

    pub(super) fn add(&mut self, node: Arc<Node>) {
        self.members.push(Member { node, request: None, membership: None });
    }

    pub(super) fn remove(&mut self, node: &Arc<Node>) {
        self.members.retain(|member| !Arc::ptr_eq(&member.node, node));
    }

    pub(super) fn link(&mut self, member: &MemberId) -> &mut Link {
        self.links.entry(member.clone()).or_default()
    }

    pub(super) fn is_deserted(&self) -> bool {
        self.members.iter().all(|member| member.node.is_outside())
    }

    /// Returns what listeners must hear, and when there will be more to do.
    pub(super) fn step(&mut self, now: Duration) -> (Vec<Delivery>, Option<Duration>) {
        let Self { halted, clock, log, members, links } = self;
        (clock.now, clock.next) = (now, None);
        let link = |member: &Member| {
            let link = links.get(&member.node.id).copied().unwrap_or_default();
            Link { cut: link.cut || *halted, ..link }
        };
        let mut deliveries = Vec::new();

        for member in &mut *members {
            let ended = member
                .membership
                .take_if(|membership| membership.reader.ended.load(Ordering::Relaxed));
            if let Some(membership) = ended.filter(|_| !link(member).cut) {
                log.revoke(membership.incarnation);
            }
        }
        let joined =
            || members.iter().filter_map(|member| Some((member, member.membership.as_ref()?)));
        log.trim(
            joined().map(|(_, membership)| membership.unread).min().unwrap_or(u64::MAX),
            joined().map(|(member, _)| member.node.cache_size()).min().unwrap_or(0),
        );
        if *halted {
            log.refresh_leases();
        } else {
            let is_heard = |who| {
                joined()
                    .any(|(member, membership)| membership.incarnation == who && !link(member).cut)
            };
            log.check_leases(now, is_heard, |time| clock.has_come(time));
        }

        for member in &mut *members {
            let link = link(member);
            if let Some(membership) = &mut member.membership {
                membership.send(&member.node, link, log, clock);
            } else if let Err(error) = member.join(link, log, clock) {
                deliveries.push(Delivery::JoinFailed(member.node.clone(), error));
            }
        }
        for member in members {
            let link = link(member);
            let Some(membership) = &mut member.membership else { continue };
            let inputs = if link.cut {
                membership.wait_in_vain(&member.node, clock)
            } else {
                membership.read(link, log, clock)
            };
            if !inputs.is_empty() {
                deliveries.push(Delivery::Inputs(membership.reader.clone(), inputs));
            }
        }
        (deliveries, clock.next)
    }
}

impl Clock {
    fn has_come(&mut self, time: Duration) -> bool {
        if time > self.now {
            self.next = Some(self.next.map_or(time, |next| next.min(time)));
        }
        time <= self.now
    }

    fn after_delay(&mut self, link: Link) -> Duration {
        let most = u64::try_from(link.delay.as_nanos()).unwrap_or(u64::MAX);
        self.now.saturating_add(Duration::from_nanos(self.random.u64(0..=most)))
    }
}

impl Member {
    fn join(&mut self, link: Link, log: &mut Log, clock: &mut Clock) -> Result<(), JoinError> {
        let node = &self.node;
        if let Some(mode) = node.take_join_request() {
            self.request = Some((mode, clock.now.saturating_add(node.options.join_timeout)));
        }
        let Some((mode, deadline)) = self.request.take() else { return Ok(()) };
        if link.cut || log.roster().any(|peer| peer.id == node.id) {
            if !clock.has_come(deadline) {
                self.request = Some((mode, deadline));
                return Ok(());
            }
            let unreachable = JoinError::Failed("the hub cannot be reached".into());
            return Err(if link.cut { unreachable } else { JoinError::NameInUse });
        }
        let founded = clock.epoch.wrapping_add(clock.now.as_micros() as u64);
        let session = Session::new(node.clone(), mode, founded, log.roster().cloned().collect());
        self.membership = Some(Membership {
            unread: log.end(),
            incarnation: log.admit(&node.id, &node.options),
            reader: Arc::new(Reader { session: Mutex::new(session), ended: false.into() }),
            send_at: None,
            read_at: None,
            cut_since: None,
            in_contact: true,
        });
        Ok(())
    }
}

impl Membership {
    fn send(&mut self, node: &Node, link: Link, log: &mut Log, clock: &mut Clock) {
        while !link.cut && log.has_lease(self.incarnation) && node.has_outgoing() {
            let send_at = *self.send_at.get_or_insert_with(|| clock.after_delay(link));
            if !clock.has_come(send_at) {
                return;
            }
            self.send_at = None;
            match node.take_outgoing() {
                Some(Outgoing::Batch(batch)) => {
                    log.push(Entry::Batch(node.id.clone(), batch.into()));
                }
                Some(Outgoing::Leave) => log.revoke(self.incarnation),
                None => {}
            }
        }
    }

    fn read(&mut self, link: Link, log: &Log, clock: &mut Clock) -> Vec<Input> {
        let mut inputs = Vec::new();
        self.cut_since = None;
        if !mem::replace(&mut self.in_contact, true) {
            inputs.push(Input::Contact(true));
        }
        if self.unread < log.end() {
            let (time, end) =
                *self.read_at.get_or_insert_with(|| (clock.after_delay(link), log.end()));
            if clock.has_come(time) {
                self.read_at = None;
                let entry = |position| Some(Input::Entry(position, log.get(position)?.clone()));
                let entries = (self.unread..end).map(entry).collect::<Option<Vec<_>>>();
                inputs.extend(entries.unwrap_or_else(|| vec![Input::End(ViewStatus::FellBehind)]));
                self.unread = end;
            }
        }
        inputs
    }

    fn wait_in_vain(&mut self, node: &Node, clock: &mut Clock) -> Vec<Input> {
        let since = *self.cut_since.get_or_insert(clock.now);
        let mut cut_for = |time| clock.has_come(since.saturating_add(time));
        if self.in_contact && cut_for(node.options.suspect_timeout) {
            self.in_contact = false;
            vec![Input::Contact(false)]
        } else if node.is_leaving() && cut_for(node.options.lease()) {
            vec![Input::End(ViewStatus::Expelled)]
        } else {
            Vec::new()
        }
    }
}

impl Delivery {
    pub(super) fn make(self) {
        match self {
            Self::Inputs(reader, inputs) => {
                let mut session = reader.session.lock();
                let flow = inputs.into_iter().try_for_each(|input| session.handle(input));
                reader.ended.store(flow.is_break(), Ordering::Relaxed);
            }
            Self::JoinFailed(node, error) => node.fail_join(&error),
        }
    }
}
