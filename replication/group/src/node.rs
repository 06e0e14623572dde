//! A member's own state, which its caller, its binding and its session share.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use crate::wire::{self, Frame, Role};
use crate::{
    ControlError, GroupId, JoinError, JoinMode, Listener, ListenerHandle, MemberId, Offer, Options,
    SendError, TooLarge, View,
};

type Listeners = Arc<[(ListenerHandle, Arc<dyn Listener>)]>;

pub(crate) struct Node {
    pub(crate) group: GroupId,
    pub(crate) id: MemberId,
    pub(crate) options: Options,
    state: Mutex<State>,
    /// Replaced whole, so that no lock is held while a listener runs.
    listeners: Mutex<Listeners>,
    /// Tells the binding that there is a request or a batch.
    wake: Box<dyn Fn() + Send + Sync>,
}

struct State {
    phase: Phase,
    view: Option<View>,
    cache_size: u64,
    batches: VecDeque<Vec<u8>>,
    queued_bytes: usize,
    /// The binding knows that the lease is gone, though the last view may be far off.
    fenced: bool,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
enum Phase {
    Outside,
    JoinRequested(JoinMode),
    Joining,
    Inside,
    /// A leave waits for the queue to empty.
    Flushing,
    Leaving,
    Expelled,
}

/// What a binding is to put in the group's order next.
pub(crate) enum Outgoing {
    Batch(Vec<u8>),
    Leave,
}

/// The caller's side.
impl Node {
    pub(crate) fn new(
        group: GroupId,
        id: MemberId,
        options: Options,
        wake: impl Fn() + Send + Sync + 'static,
    ) -> Arc<Self> {
        let state = Mutex::new(State {
            phase: Phase::Outside,
            view: None,
            cache_size: options.cache_size.max(options.max_message_size.into()),
            batches: VecDeque::new(),
            queued_bytes: 0,
            fenced: false,
        });
        let listeners = Mutex::default();
        Arc::new(Self { group, id, options, state, listeners, wake: Box::new(wake) })
    }

    pub(crate) fn join(&self, mode: JoinMode, surely_empty: bool) -> Result<(), ControlError> {
        self.change_phase(|phase| match phase {
            Phase::Outside if surely_empty && mode == JoinMode::Existing => {
                Err(ControlError::NoGroup)
            }
            Phase::Outside => Ok(Phase::JoinRequested(mode)),
            Phase::Inside | Phase::Expelled => Err(ControlError::AlreadyMember),
            _ => Err(ControlError::Busy),
        })
    }

    pub(crate) fn leave(&self) -> Result<(), ControlError> {
        self.change_phase(|phase| match phase {
            Phase::Inside => Ok(Phase::Flushing),
            Phase::Expelled => Ok(Phase::Outside),
            Phase::Outside => Err(ControlError::NotMember),
            _ => Err(ControlError::Busy),
        })
    }

    fn change_phase(
        &self,
        change: impl FnOnce(Phase) -> Result<Phase, ControlError>,
    ) -> Result<(), ControlError> {
        let mut state = self.state.lock();
        state.phase = change(state.phase)?;
        drop(state);
        (self.wake)();
        Ok(())
    }

    pub(crate) fn belongs_to_group(&self) -> bool {
        let phase = self.state.lock().phase;
        matches!(phase, Phase::Inside | Phase::Flushing | Phase::Leaving | Phase::Expelled)
    }

    pub(crate) fn current_view(&self) -> Option<View> {
        self.state.lock().view.clone()
    }

    pub(crate) fn add_listener(&self, listener: Arc<dyn Listener>) -> ListenerHandle {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        let handle = ListenerHandle(NEXT.fetch_add(1, Ordering::Relaxed));
        let mut listeners = self.listeners.lock();
        *listeners = listeners.iter().cloned().chain([(handle, listener)]).collect();
        handle
    }

    pub(crate) fn remove_listeners(&self, remove: impl Fn(ListenerHandle) -> bool) {
        let mut listeners = self.listeners.lock();
        let kept = listeners.iter().filter(|(handle, _)| !remove(*handle)).cloned().collect();
        let _dropped_unlocked = std::mem::replace(&mut *listeners, kept);
        drop(listeners);
    }

    pub(crate) fn cache_size(&self) -> u64 {
        self.state.lock().cache_size
    }

    pub(crate) fn set_cache_size(&self, size: u64) -> Result<(), ControlError> {
        let minimum = self.options.max_message_size.into();
        if size < minimum {
            return Err(ControlError::CacheTooSmall { size, minimum });
        }
        self.state.lock().cache_size = size;
        (self.wake)();
        Ok(())
    }

    pub(crate) fn send(&self, message: &[u8]) -> Result<(), SendError> {
        let (size, limit) = (message.len() as u64, self.options.max_message_size.into());
        if size > limit {
            return Err(SendError::TooLarge(TooLarge { size, limit }));
        }
        let mut state = self.state.lock();
        if state.phase != Phase::Inside || state.fenced {
            return Err(SendError::NotMember);
        }
        let was_idle = state.batches.is_empty();
        if !was_idle && state.queued_bytes + message.len() > self.options.send_queue_size {
            return Err(SendError::QueueFull);
        }
        self.enqueue(&mut state, Frame::Message(message), message.len());
        drop(state);
        if was_idle {
            (self.wake)();
        }
        Ok(())
    }

    /// Adds to the newest batch, so whatever is sent during one write travels in the next.
    fn enqueue(&self, state: &mut State, frame: Frame<'_>, size: usize) {
        let limit = self.options.max_message_size as usize;
        let fits = |batch: &Vec<u8>| batch.len() + wire::FRAME_OVERHEAD + size <= limit;
        let has_room = state.batches.back().is_some_and(fits);
        let (mut batch, counted) = match has_room.then(|| state.batches.pop_back()).flatten() {
            Some(batch) => {
                let len = batch.len();
                (batch, len)
            }
            None => (wire::empty_batch(), 0),
        };
        frame.encode(&mut batch);
        state.queued_bytes += batch.len() - counted;
        state.batches.push_back(batch);
    }
}

/// The binding's side.
impl Node {
    pub(crate) fn take_join_request(&self) -> Option<JoinMode> {
        let mut state = self.state.lock();
        let Phase::JoinRequested(mode) = state.phase else { return None };
        state.phase = Phase::Joining;
        state.fenced = false;
        Some(mode)
    }

    pub(crate) fn is_outside(&self) -> bool {
        self.state.lock().phase == Phase::Outside
    }

    #[cfg(feature = "etcd")]
    pub(crate) fn is_joining(&self) -> bool {
        self.state.lock().phase == Phase::Joining
    }

    pub(crate) fn is_leaving(&self) -> bool {
        matches!(self.state.lock().phase, Phase::Flushing | Phase::Leaving)
    }

    pub(crate) fn has_outgoing(&self) -> bool {
        let state = self.state.lock();
        !state.batches.is_empty() || state.phase == Phase::Flushing
    }

    pub(crate) fn take_outgoing(&self) -> Option<Outgoing> {
        let mut state = self.state.lock();
        if let Some(batch) = state.batches.pop_front() {
            state.queued_bytes -= batch.len();
            return Some(Outgoing::Batch(batch));
        }
        (state.phase == Phase::Flushing).then(|| {
            state.phase = Phase::Leaving;
            Outgoing::Leave
        })
    }

    #[cfg(feature = "etcd")]
    pub(crate) fn fence(&self) {
        self.state.lock().fenced = true;
    }
}

/// The session's side.
impl Node {
    pub(crate) fn notify(&self, mut call: impl FnMut(&dyn Listener)) {
        let listeners = self.listeners.lock().clone();
        listeners.iter().for_each(|(_, listener)| call(listener.as_ref()));
    }

    /// Queues an offer whatever the queue holds, since every member waits for it.
    pub(crate) fn send_offer(&self, round: u64, role: Role, data: &[u8]) {
        let piece_size = (self.options.max_message_size as usize).clamp(1, Offer::MAX_SIZE);
        let mut state = self.state.lock();
        if data.len() <= Offer::MAX_SIZE {
            for data in data.chunks(piece_size) {
                self.enqueue(&mut state, Frame::Piece { round, data }, data.len());
            }
        }
        self.enqueue(&mut state, Frame::Offer { round, size: data.len() as u64, role }, 0);
        drop(state);
        (self.wake)();
    }

    /// Whether everything was sent and the binding was asked to take the member out.
    pub(crate) fn has_said_goodbye(&self) -> bool {
        self.state.lock().phase == Phase::Leaving
    }

    pub(crate) fn install(&self, view: &View, offers: &[Offer]) {
        let mut state = self.state.lock();
        state.view = Some(view.clone());
        match (state.phase, view.is_last()) {
            (Phase::Joining, false) => state.phase = Phase::Inside,
            (_, false) => {}
            (Phase::Inside, true) => state.end(Phase::Expelled),
            (_, true) => state.end(Phase::Outside),
        }
        drop(state);
        self.notify(|listener| listener.view_changed(view, offers));
    }

    pub(crate) fn fail_join(&self, error: &JoinError) {
        self.state.lock().end(Phase::Outside);
        crate::session::contain_panic(|| self.notify(|listener| listener.join_failed(error)));
    }
}

impl State {
    fn end(&mut self, phase: Phase) {
        self.phase = phase;
        self.batches.clear();
        self.queued_bytes = 0;
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("group", &self.group)
            .field("id", &self.id)
            .field("phase", &self.state.lock().phase)
            .finish_non_exhaustive()
    }
}
