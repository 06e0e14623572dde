//! One membership, from join to departure: turns a totally ordered log into views and messages.
//!
//! A binding supplies only the log. Every decision here follows from the entries alone, so members
//! agree without a vote.

use std::mem;
use std::ops::ControlFlow;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use crate::node::Node;
use crate::wire::{self, Frame, Role};
use crate::{JoinError, JoinMode, MemberId, Offer, TooLarge, View, ViewId, ViewStatus};

/// Tells apart the memberships of members that have the same name.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) struct Incarnation(pub(crate) i64);

/// One place in the group's order.
#[derive(Clone, Debug)]
pub(crate) enum Entry {
    Joined(MemberId, Incarnation),
    Gone(MemberId),
    Suspected(Incarnation, bool),
    Batch(MemberId, Arc<[u8]>),
}

impl Entry {
    /// What the entry takes of the cache, with a share for its key and index.
    pub(crate) fn cost(&self) -> u64 {
        256 + if let Self::Batch(_, batch) = self { batch.len() as u64 } else { 0 }
    }
}

#[derive(Debug)]
pub(crate) enum Input {
    /// The next entry and its position. The first is this member's own `Joined`.
    Entry(u64, Entry),
    /// Whether the log can be reached from here.
    Contact(bool),
    /// The binding cannot go on.
    End(ViewStatus),
}

#[derive(Clone, Debug)]
pub(crate) struct Peer {
    pub(crate) id: MemberId,
    pub(crate) incarnation: Incarnation,
    pub(crate) suspected: bool,
}

#[derive(Debug)]
pub(crate) struct Session {
    node: Arc<Node>,
    role: Role,
    /// Who is in as of the latest entry, longest-serving first.
    roster: Vec<Peer>,
    /// The members of the latest view; none before the first.
    installed: Vec<Peer>,
    exchange: Option<Exchange>,
    in_contact: bool,
    unreachable: Vec<MemberId>,
}

/// A view change in progress.
#[derive(Debug)]
struct Exchange {
    /// The position of the entry that began it.
    round: u64,
    /// In the order of the roster.
    offers: Vec<PendingOffer>,
    held: Vec<(MemberId, Vec<u8>)>,
}

#[derive(Clone, Debug, Default)]
struct PendingOffer {
    data: Vec<u8>,
    /// Its full size and its maker's role, once it is whole.
    end: Option<(u64, Role)>,
}

enum Ending {
    Out(ViewStatus),
    NoGroup,
}

impl Session {
    /// `roster` holds those who were in just before this member's `Joined` entry.
    pub(crate) fn new(node: Arc<Node>, mode: JoinMode, clock: u64, roster: Vec<Peer>) -> Self {
        Self {
            node,
            role: match mode {
                JoinMode::Existing => Role::Joiner,
                JoinMode::FoundIfEmpty => Role::Founder { clock },
            },
            roster,
            installed: Vec::new(),
            exchange: None,
            in_contact: true,
            unreachable: Vec::new(),
        }
    }

    /// Breaks once the membership is over and the listeners have been told.
    pub(crate) fn handle(&mut self, input: Input) -> ControlFlow<()> {
        let ending = match contain_panic(|| self.advance(input)) {
            Some(Ok(())) => return ControlFlow::Continue(()),
            Some(Err(ending)) => ending,
            None => Ending::Out(ViewStatus::Failed("a listener panicked".into())),
        };
        contain_panic(|| self.end(ending));
        ControlFlow::Break(())
    }

    fn advance(&mut self, input: Input) -> Result<(), Ending> {
        match input {
            Input::Entry(position, Entry::Joined(id, incarnation)) => {
                self.roster.push(Peer { id, incarnation, suspected: false });
                self.begin_exchange(position);
            }
            Input::Entry(_, Entry::Gone(id)) if id == self.node.id => {
                self.abandon_exchange();
                let asked = self.node.has_said_goodbye();
                return Err(Ending::Out(if asked { ViewStatus::Ok } else { ViewStatus::Expelled }));
            }
            Input::Entry(position, Entry::Gone(id)) => {
                self.roster.retain(|peer| peer.id != id);
                self.begin_exchange(position);
            }
            Input::Entry(_, Entry::Suspected(incarnation, suspected)) => {
                let peers = self.roster.iter_mut().chain(&mut self.installed);
                for peer in peers.filter(|peer| peer.incarnation == incarnation) {
                    peer.suspected = suspected;
                }
                self.report_suspicions();
                self.install_if_ready()?;
            }
            Input::Entry(position, Entry::Batch(sender, batch)) => {
                let frames = wire::decode(&batch).map_err(|error| {
                    let cause = format!("cannot read entry {position}, from {sender}: {error}");
                    Ending::Out(ViewStatus::Failed(cause))
                })?;
                frames.into_iter().try_for_each(|frame| self.receive(&sender, frame))?;
            }
            Input::Contact(in_contact) => {
                self.in_contact = in_contact;
                self.report_suspicions();
            }
            Input::End(status) => return Err(Ending::Out(status)),
        }
        Ok(())
    }

    fn receive(&mut self, sender: &MemberId, frame: Frame<'_>) -> Result<(), Ending> {
        match frame {
            Frame::Message(message) => match &mut self.exchange {
                Some(exchange) => exchange.held.push((sender.clone(), message.to_vec())),
                None => self.deliver(sender, message),
            },
            Frame::Piece { round, data } => {
                if let Some(offer) = self.pending_offer(sender, round)?
                    && offer.data.len() <= Offer::MAX_SIZE
                {
                    offer.data.extend_from_slice(data);
                }
            }
            Frame::Offer { round, size, role } => {
                if let Some(offer) = self.pending_offer(sender, round)? {
                    offer.end = Some((size, role));
                    self.install_if_ready()?;
                }
            }
        }
        Ok(())
    }

    /// Where the offer of `sender` goes, unless a later change has made it stale.
    fn pending_offer(
        &mut self,
        sender: &MemberId,
        round: u64,
    ) -> Result<Option<&mut PendingOffer>, Ending> {
        let index = self.roster.iter().position(|peer| peer.id == *sender);
        match (&mut self.exchange, index) {
            (Some(exchange), _) if round < exchange.round => Ok(None),
            (Some(exchange), Some(index)) if round == exchange.round => {
                Ok(Some(&mut exchange.offers[index]))
            }
            // The sender answers a change that never came here, so the log has a hole.
            _ => Err(Ending::Out(ViewStatus::FellBehind)),
        }
    }

    fn deliver(&self, sender: &MemberId, message: &[u8]) {
        if !self.installed.is_empty() {
            self.node.notify(|listener| listener.message(sender, message));
        }
    }

    /// What was held for a view that never came belongs to the old one. A joiner that entered the
    /// log since has not seen it, and must find it in the state that is offered next.
    fn abandon_exchange(&mut self) {
        if let Some(exchange) = self.exchange.take() {
            exchange.held.iter().for_each(|(sender, message)| self.deliver(sender, message));
        }
    }

    fn begin_exchange(&mut self, round: u64) {
        self.abandon_exchange();
        let offers = vec![PendingOffer::default(); self.roster.len()];
        self.exchange = Some(Exchange { round, offers, held: Vec::new() });

        let (members, joining) = (names(&self.roster), only_in(&self.roster, &self.installed));
        let mut data = Vec::new();
        self.node.notify(|listener| {
            if data.is_empty() {
                data = listener.offer(&members, &joining);
            }
        });
        self.node.send_offer(round, self.role, &data);
    }

    fn install_if_ready(&mut self) -> Result<(), Ending> {
        let trusted = self.roster.iter().all(|peer| !peer.suspected);
        let Some(exchange) = self
            .exchange
            .take_if(|exchange| trusted && exchange.offers.iter().all(|offer| offer.end.is_some()))
        else {
            return Ok(());
        };
        let roles = exchange.offers.iter().filter_map(|offer| Some(offer.end?.1));
        let id = next_view_id(roles).ok_or(Ending::NoGroup)?;
        let previous = mem::replace(&mut self.installed, self.roster.clone());
        self.role = Role::Member { founded: id.founded, counter: id.counter };
        let view = View {
            group: self.node.group.clone(),
            id,
            members: names(&self.roster),
            joined: only_in(&self.roster, &previous),
            left: only_in(&previous, &self.roster),
            status: ViewStatus::Ok,
            last: false,
        };
        let offers = exchange.offers.into_iter().zip(&view.members);
        let offers: Vec<_> = offers.map(|(offer, member)| offer.finish(member)).collect();
        self.node.install(&view, &offers);
        self.report_suspicions();
        exchange.held.iter().for_each(|(sender, message)| self.deliver(sender, message));
        Ok(())
    }

    fn report_suspicions(&mut self) {
        let others = self.installed.iter().filter(|peer| peer.id != self.node.id);
        let unreachable = names(others.filter(|peer| peer.suspected || !self.in_contact));
        if unreachable != self.unreachable {
            let members = names(&self.installed);
            self.node.notify(|listener| listener.suspicions_changed(&members, &unreachable));
            self.unreachable = unreachable;
        }
    }

    fn end(&self, ending: Ending) {
        let node = &self.node;
        match (ending, self.role) {
            (Ending::Out(status), Role::Member { founded, counter }) => {
                let view = View {
                    group: node.group.clone(),
                    id: ViewId { founded, counter }.next(),
                    members: names(self.installed.iter().filter(|peer| peer.id != node.id)),
                    joined: Vec::new(),
                    left: vec![node.id.clone()],
                    status,
                    last: true,
                };
                node.install(&view, &[]);
            }
            (Ending::Out(ViewStatus::Failed(cause)), _) => {
                node.fail_join(&JoinError::Failed(cause));
            }
            (Ending::Out(_), _) => node.fail_join(&JoinError::Interrupted),
            (Ending::NoGroup, _) => node.fail_join(&JoinError::NoGroup),
        }
    }
}

impl PendingOffer {
    fn finish(self, member: &MemberId) -> Offer {
        let size = self.end.map_or(0, |(size, _)| size).max(self.data.len() as u64);
        let limit = Offer::MAX_SIZE as u64;
        let data = if size > limit { Err(TooLarge { size, limit }) } else { Ok(self.data) };
        Offer { member: member.clone(), data }
    }
}

/// The successor of the view that any member has; failing that, the first founder's first view.
fn next_view_id(mut roles: impl Iterator<Item = Role> + Clone) -> Option<ViewId> {
    let continued = roles.clone().find_map(|role| match role {
        Role::Member { founded, counter } => Some(ViewId { founded, counter }.next()),
        _ => None,
    });
    continued.or(roles.find_map(|role| match role {
        Role::Founder { clock } => Some(ViewId { founded: clock, counter: 1 }),
        _ => None,
    }))
}

fn names<'a>(peers: impl IntoIterator<Item = &'a Peer>) -> Vec<MemberId> {
    peers.into_iter().map(|peer| peer.id.clone()).collect()
}

fn only_in(these: &[Peer], those: &[Peer]) -> Vec<MemberId> {
    names(these.iter().filter(|this| those.iter().all(|that| that.incarnation != this.incarnation)))
}

/// A member whose listener panics must not take its binding's thread along, and stay in for ever.
pub(crate) fn contain_panic<T>(call: impl FnOnce() -> T) -> Option<T> {
    panic::catch_unwind(AssertUnwindSafe(call)).ok()
}

/// Microseconds since 1970, for the fixed part of view ids.
pub(crate) fn wall_clock() -> u64 {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_micros() as u64)
}
