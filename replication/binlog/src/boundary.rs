//! Where transactions begin and end.

use gtid_core::Gtid;

use crate::{Event, EventError, EventType, Flags, FormatDescription, GtidEvent, Query};

/// What an event means for the transaction that it stands in.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
pub enum Boundary {
    /// It begins a transaction. One that was still open is abandoned: it will never end, though it
    /// may be sent again from its start.
    Begin,
    /// It belongs to the open transaction.
    Inside,
    /// It is the open transaction's last event. Only now is the GTID executed.
    End,
    /// It is an anonymous transaction by itself: a lone statement from MySQL 5.6 without GTIDs.
    Single,
    /// It belongs to no transaction and leaves the open one open, as a rotation or heartbeat does.
    Control,
    /// It belongs to a transaction whose beginning was not seen.
    Stray,
}

/// How a transaction ended. Whichever way it was, its GTID is executed.
#[derive(Clone, Copy, Debug, Eq, Hash, PartialEq)]
#[non_exhaustive]
pub enum Ending {
    /// It committed. So does an empty transaction, and `XA COMMIT ... ONE PHASE`.
    Commit,
    /// It rolled back, and was logged because it changed tables that cannot roll back.
    Rollback,
    /// It is one statement that commits by itself, such as `CREATE TABLE` or `GRANT`.
    #[doc(alias = "DDL")]
    Statement,
    /// It prepared an XA transaction, whose changes take effect only if a later transaction ends
    /// in [`XaCommit`](Self::XaCommit).
    XaPrepare,
    /// It is the `XA COMMIT` of a transaction that was prepared earlier.
    XaCommit,
    /// It is the `XA ROLLBACK` of a transaction that was prepared earlier.
    XaRollback,
    /// The server could not log its changes, and wrote an Incident event in their place.
    Incident,
    /// It is compressed, and the event that tells how it ended is the last one in its payload.
    Compressed,
}

/// Follows a stream of events, and says where each transaction begins and ends.
///
/// It does no I/O and holds no event. Keep one tracker across relay logs, since a transaction can
/// continue in the next file, and [`reset`](Self::reset) it when a connection is lost.
///
/// ```
/// use gtid_binlog::{Boundary, BoundaryTracker, Checksum, Encoder, Event, GtidEvent, Query};
///
/// let gtid = "3e11fa47-71ca-11e1-9e33-c80aa9429562:4".parse()?;
/// let (mut first, mut second) = (Vec::new(), Vec::new());
/// let mut source = Encoder::new(1, Checksum::None);
/// source.append(&mut first, &GtidEvent::new(gtid));
/// source.append(&mut second, &Query::new(b"", b"CREATE DATABASE shop"));
///
/// let mut tracker = BoundaryTracker::new();
/// assert_eq!(tracker.push(&Event::decode(&first, Checksum::None)?)?, Boundary::Begin);
/// assert_eq!(tracker.push(&Event::decode(&second, Checksum::None)?)?, Boundary::End);
/// assert_eq!(tracker.gtid(), Some(gtid));
/// assert_eq!(tracker.ending(), Some(gtid_binlog::Ending::Statement));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[doc(alias = "Transaction_boundary_parser")]
pub struct BoundaryTracker {
    state: State,
    gtid_event: Option<GtidEvent>,
    ending: Option<Ending>,
    /// Before 5.7.6, a server with GTIDs off wrote no event to begin a transaction.
    may_lack_gtid_events: bool,
}

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub(crate) enum State {
    #[default]
    Outside,
    /// Begun, but it is not yet known whether a lone statement or a `BEGIN` follows.
    Announced,
    /// After `BEGIN` or `XA START`.
    Body,
}

/// All that matters here about an event that is part of a transaction.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Role {
    /// `BEGIN` or `XA START`.
    Open,
    /// `COMMIT` or a rollback, which may also be a transaction's only statement.
    Close(Ending),
    /// Any other statement, and what it ends in if it stands alone.
    Statement(Ending),
    /// A value for the next statement.
    Context,
    /// Rows or a file's contents, which stand only in a body.
    Change,
    /// The event that ends a body.
    Commit(Ending),
    /// Everything from `BEGIN` to the commit, compressed.
    Payload,
    Incident,
}

impl BoundaryTracker {
    /// A tracker that stands between transactions.
    pub fn new() -> Self {
        Self::default()
    }

    /// A tracker that has seen `format`, and stands between transactions.
    pub(crate) fn under(format: &FormatDescription) -> Self {
        Self { may_lack_gtid_events: format.version() < (5, 7, 6), ..Self::default() }
    }

    /// Takes the next event. Its [start](Event::decode_start) is enough, but push it only once all
    /// of it has arrived: an [`End`](Boundary::End) says that the transaction is complete.
    ///
    /// # Errors
    ///
    /// If the event is malformed, of an unknown type that may not be skipped, or out of place. The
    /// tracker is then unchanged.
    #[inline(always)]
    pub fn push(&mut self, event: &Event<'_>) -> Result<Boundary, EventError> {
        if event.event_type().is_gtid() {
            GtidEvent::decode_into(event, &mut self.gtid_event)?;
            (self.state, self.ending) = (State::Announced, None);
            return Ok(Boundary::Begin);
        }
        let Some(role) = Role::of(event)? else { return self.push_neutral(event) };
        if self.state == State::Outside {
            return Ok(self.push_unannounced(role));
        }
        let unexpected = |expected| EventError::Unexpected { expected, found: event.event_type() };
        (self.state, self.ending) = self.state.after(role).map_err(unexpected)?;
        Ok(if self.ending.is_some() { Boundary::End } else { Boundary::Inside })
    }

    /// Takes an event that neither begins nor ends anything.
    #[cold]
    fn push_neutral(&mut self, event: &Event<'_>) -> Result<Boundary, EventError> {
        use EventType as T;
        let header = event.header();
        let accompanies_transaction = match header.event_type {
            T::FORMAT_DESCRIPTION => {
                let format = FormatDescription::decode(event)?;
                self.may_lack_gtid_events = Self::under(&format).may_lack_gtid_events;
                false
            }
            other if other.is_control() => false,
            T::DELETE_FILE | T::TRANSACTION_CONTEXT => true,
            T::IGNORABLE | T::LARGE_TRANSACTION_HEADER => true,
            _ if header.flags.contains(Flags::IGNORABLE) => true,
            unknown => return Err(EventError::UnknownType(unknown)),
        };
        if !self.is_inside() {
            self.reset();
        } else if accompanies_transaction {
            return Ok(Boundary::Inside);
        }
        Ok(Boundary::Control)
    }

    /// Takes part of a transaction that no GTID event has announced.
    #[cold]
    fn push_unannounced(&mut self, role: Role) -> Boundary {
        self.reset();
        let (state, boundary) = match role {
            Role::Incident => (State::Outside, Boundary::Control),
            Role::Open if self.may_lack_gtid_events => (State::Body, Boundary::Begin),
            Role::Context if self.may_lack_gtid_events => (State::Announced, Boundary::Begin),
            Role::Statement(ending) if self.may_lack_gtid_events => {
                self.ending = Some(ending);
                (State::Outside, Boundary::Single)
            }
            _ => (State::Outside, Boundary::Stray),
        };
        self.state = state;
        boundary
    }

    /// Whether a transaction has begun and not ended.
    #[inline]
    pub fn is_inside(&self) -> bool {
        self.state != State::Outside
    }

    /// The GTID of the open transaction, or of the one that the last event ended. `None` between
    /// transactions and for an anonymous one.
    #[inline]
    pub fn gtid(&self) -> Option<Gtid> {
        self.gtid_event.as_ref()?.gtid()
    }

    /// The event that began that transaction, with its logical clock and commit times.
    #[inline]
    pub fn gtid_event(&self) -> Option<&GtidEvent> {
        self.gtid_event.as_ref()
    }

    /// How the transaction ended, if the last event was an [`End`](Boundary::End) or a
    /// [`Single`](Boundary::Single).
    #[inline]
    pub fn ending(&self) -> Option<Ending> {
        self.ending
    }

    /// Forgets the open transaction.
    pub fn reset(&mut self) {
        (self.state, self.gtid_event, self.ending) = (State::Outside, None, None);
    }
}

impl State {
    /// Where an event leaves a transaction, and how it ends it. An error says what was expected.
    #[inline(always)]
    pub(crate) fn after(self, role: Role) -> Result<(Self, Option<Ending>), &'static str> {
        let ending = match (self, role) {
            (Self::Outside, _) => return Err("the start of a transaction"),
            (Self::Announced, Role::Open) => return Ok((Self::Body, None)),
            (Self::Announced, Role::Context) => return Ok((Self::Announced, None)),
            (Self::Announced, Role::Change | Role::Commit(_)) => {
                return Err("a statement at the start of a transaction");
            }
            (Self::Announced, Role::Payload) => Ending::Compressed,
            (Self::Body, Role::Payload) => return Err("the rest of a transaction"),
            // This XA transaction was never prepared, so nothing earlier is undone.
            (Self::Body, Role::Close(Ending::XaRollback)) => Ending::Rollback,
            (Self::Announced, Role::Statement(ending))
            | (Self::Body, Role::Commit(ending))
            | (_, Role::Close(ending)) => ending,
            (_, Role::Incident) => Ending::Incident,
            (Self::Body, _) => return Ok((Self::Body, None)),
        };
        Ok((Self::Outside, Some(ending)))
    }
}

impl Role {
    /// `None` for a GTID event, and for one that neither begins nor ends anything.
    #[inline(always)]
    pub(crate) fn of(event: &Event<'_>) -> Result<Option<Self>, EventError> {
        use EventType as T;
        Ok(Some(match event.event_type() {
            T::QUERY => Self::of_statement(Query::decode(event)?.statement()),
            T::XID => Self::Commit(Ending::Commit),
            // Its first byte says whether it commits in one phase.
            T::XA_PREPARE => Self::Commit(match event.body() {
                [1..=u8::MAX, ..] => Ending::Commit,
                _ => Ending::XaPrepare,
            }),
            T::TABLE_MAP | T::WRITE_ROWS | T::UPDATE_ROWS | T::DELETE_ROWS => Self::Change,
            T::WRITE_ROWS_V1 | T::UPDATE_ROWS_V1 | T::DELETE_ROWS_V1 => Self::Change,
            T::PARTIAL_UPDATE_ROWS | T::ROWS_QUERY | T::VIEW_CHANGE => Self::Change,
            T::BEGIN_LOAD_QUERY | T::APPEND_BLOCK | T::EXECUTE_LOAD_QUERY => Self::Change,
            T::INTVAR | T::RAND | T::USER_VAR => Self::Context,
            T::TRANSACTION_PAYLOAD => Self::Payload,
            T::INCIDENT => Self::Incident,
            _ => return Ok(None),
        }))
    }

    /// The server writes the opening words and `COMMIT` itself, so their spelling is fixed.
    #[inline]
    fn of_statement(text: &[u8]) -> Self {
        let starts_in_any_case = |start: &[u8]| {
            text.get(..start.len()).is_some_and(|text| text.eq_ignore_ascii_case(start))
        };
        if text == b"BEGIN" || text.starts_with(b"XA START") {
            Self::Open
        } else if text == b"COMMIT" {
            Self::Close(Ending::Commit)
        } else if starts_in_any_case(b"XA ROLLBACK") {
            Self::Close(Ending::XaRollback)
        } else if starts_in_any_case(b"ROLLBACK") && !starts_in_any_case(b"ROLLBACK TO ") {
            Self::Close(Ending::Rollback)
        } else if starts_in_any_case(b"XA COMMIT") {
            Self::Statement(Ending::XaCommit)
        } else {
            Self::Statement(Ending::Statement)
        }
    }
}
