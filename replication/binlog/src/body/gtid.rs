//! The event that begins a transaction, in its plain, anonymous and tagged layouts.

use std::num::{NonZeroU32, NonZeroU64};
use std::time::{Duration, SystemTime};

use gtid_core::{Gno, Gtid, LogicalClock, Sid, Uuid};

use crate::fields::{Fields, put_integer, put_packed, put_varlen, varlen_len};
use crate::{Body, Event, EventError, EventType};

/// The first event of a transaction.
///
/// "Immediate" values are those of the server that wrote this log, "original" ones those of the
/// server on which the transaction first ran. MySQL writes them from 8.0 on.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[doc(alias("Gtid_event", "Gtid_log_event"))]
pub struct GtidEvent {
    gtid: Option<Gtid>,
    flags: u8,
    clock: Option<LogicalClock>,
    /// In microseconds since 1970. Here and below, 0 stands for "not given", as it does in MySQL.
    commit_time: Pair,
    transaction_length: u64,
    server_version: Pair,
    commit_group_ticket: u64,
}

#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
struct Pair {
    immediate: u64,
    original: u64,
}

const MAY_HOLD_STATEMENTS: u8 = 1;
const LOGICAL_CLOCK: u8 = 2;
const TIME_LEN: usize = 7;
const VERSION_LEN: usize = 4;

impl GtidEvent {
    /// Begins the transaction `gtid`.
    pub fn new(gtid: Gtid) -> Self {
        Self { gtid: Some(gtid), ..Self::anonymous() }
    }

    /// Begins a transaction that has no GTID.
    #[inline]
    pub fn anonymous() -> Self {
        Self {
            gtid: None,
            flags: MAY_HOLD_STATEMENTS,
            clock: None,
            commit_time: Pair::default(),
            transaction_length: 0,
            server_version: Pair::default(),
            commit_group_ticket: 0,
        }
    }

    /// Sets the logical clock, whose numbers must be below 2<sup>63</sup>.
    #[must_use]
    pub fn with_clock(self, clock: LogicalClock) -> Self {
        Self { clock: Some(clock), ..self }
    }

    /// Reads a plain, anonymous or tagged GTID event.
    ///
    /// # Errors
    ///
    /// If the event is of another type, or malformed.
    #[inline]
    pub fn decode(event: &Event<'_>) -> Result<Self, EventError> {
        let fields = event.fields(EventType::is_gtid, "a Gtid event")?;
        match event.event_type() {
            EventType::TAGGED_GTID => Self::decode_tagged(fields),
            other => Self::decode_plain(fields, other == EventType::ANONYMOUS_GTID),
        }
    }

    /// The GTID; `None` if the transaction is anonymous.
    #[inline]
    pub fn gtid(&self) -> Option<Gtid> {
        self.gtid
    }

    /// The logical clock, which MySQL writes from 5.7 on.
    pub fn clock(&self) -> Option<LogicalClock> {
        self.clock
    }

    /// When the transaction committed on the server that wrote this log.
    #[doc(alias = "immediate_commit_timestamp")]
    pub fn immediate_commit_time(&self) -> Option<SystemTime> {
        time(self.commit_time.immediate)
    }

    /// When it committed on the server where it first ran.
    #[doc(alias = "original_commit_timestamp")]
    pub fn original_commit_time(&self) -> Option<SystemTime> {
        time(self.commit_time.original)
    }

    /// The bytes from the start of this event to the end of the transaction's last.
    pub fn transaction_length(&self) -> Option<u64> {
        NonZeroU64::new(self.transaction_length).map(NonZeroU64::get)
    }

    /// The version of the server that wrote this log, such as 80031.
    pub fn immediate_server_version(&self) -> Option<u32> {
        version(self.server_version.immediate)
    }

    /// The version of the server where the transaction first ran.
    pub fn original_server_version(&self) -> Option<u32> {
        version(self.server_version.original)
    }

    /// Like [`decode`](Self::decode) for an event that is known to be one. Writing each layout
    /// straight to its place spares a copy that takes longer than the decoding.
    #[inline(always)]
    pub(crate) fn decode_into(
        event: &Event<'_>,
        place: &mut Option<Self>,
    ) -> Result<(), EventError> {
        let fields = Fields::new(event.event_type(), event.body());
        match event.event_type() {
            EventType::TAGGED_GTID => *place = Some(Self::decode_tagged(fields)?),
            other => *place = Some(Self::decode_plain(fields, other == EventType::ANONYMOUS_GTID)?),
        }
        Ok(())
    }

    /// The GTID, if the event is of the plain layout and sound. The other fields are only checked.
    #[inline(always)]
    pub(crate) fn untagged_gtid(event: &Event<'_>) -> Option<Gtid> {
        if event.event_type() != EventType::GTID {
            return None;
        }
        Self::decode_plain(Fields::new(EventType::GTID, event.body()), false).ok()?.gtid
    }

    /// Each release added its fields at the end, so the body may stop after any group of them.
    #[inline(always)]
    fn decode_plain(mut fields: Fields<'_>, anonymous: bool) -> Result<Self, EventError> {
        let mut event = Self { flags: fields.byte()?, ..Self::anonymous() };
        // In two words: as an array it is stored in odd pieces, and reading it back then stalls.
        let (high, low) = (fields.integer(8)?.swap_bytes(), fields.integer(8)?.swap_bytes());
        let (uuid, number) = (Uuid::from_u64_pair(high, low), fields.integer(8)?);
        if !anonymous {
            event.gtid = Some(Gtid::new(Sid::new(uuid), gno(number, &fields)?));
        } else if number != 0 {
            return Err(fields.malformed("it has a transaction number"));
        }
        if fields.is_empty() || fields.byte()? != LOGICAL_CLOCK {
            return Ok(event);
        }
        let (last_committed, sequence_number) = (fields.integer(8)?, fields.integer(8)?);
        event.clock = Some(LogicalClock::new(last_committed, sequence_number));
        if !fields.is_empty() {
            event.commit_time = Pair::decode(&mut fields, TIME_LEN)?;
        }
        if !fields.is_empty() {
            event.transaction_length = fields.packed()?;
        }
        if !fields.is_empty() {
            event.server_version = Pair::decode(&mut fields, VERSION_LEN)?;
        }
        if fields.rest().len() >= 8 {
            event.commit_group_ticket = fields.integer(8)?;
        }
        Ok(event)
    }

    fn encode_plain(&self, out: &mut Vec<u8>) {
        out.push(self.flags);
        out.extend_from_slice(self.gtid.map_or(Uuid::nil(), |gtid| gtid.sid().uuid()).as_bytes());
        put_integer(out, self.gtid.map_or(0, |gtid| gtid.gno().get()), 8);
        let Some(clock) = self.clock else { return };
        out.push(LOGICAL_CLOCK);
        put_integer(out, clock.last_committed(), 8);
        put_integer(out, clock.sequence_number(), 8);

        let has_ticket = self.commit_group_ticket != 0;
        let has_version = has_ticket || self.server_version != Pair::default();
        let has_length = has_version || self.transaction_length != 0;
        if has_length || self.commit_time != Pair::default() {
            self.commit_time.encode(out, TIME_LEN);
        }
        if has_length {
            put_packed(out, self.transaction_length);
        }
        if has_version {
            self.server_version.encode(out, VERSION_LEN);
        }
        if has_ticket {
            put_integer(out, self.commit_group_ticket, 8);
        }
    }
}

/// The tagged layout is a list of numbered fields, so that later releases can add some.
mod id {
    pub(super) const FLAGS: u64 = 0;
    pub(super) const UUID: u64 = 1;
    pub(super) const GNO: u64 = 2;
    pub(super) const TAG: u64 = 3;
    pub(super) const LAST_COMMITTED: u64 = 4;
    pub(super) const SEQUENCE_NUMBER: u64 = 5;
    pub(super) const IMMEDIATE_TIME: u64 = 6;
    pub(super) const ORIGINAL_TIME: u64 = 7;
    pub(super) const LENGTH: u64 = 8;
    pub(super) const IMMEDIATE_VERSION: u64 = 9;
    pub(super) const ORIGINAL_VERSION: u64 = 10;
    pub(super) const TICKET: u64 = 11;
}

const TAGGED_FORMAT: u64 = 1;

impl GtidEvent {
    #[inline(never)]
    fn decode_tagged(mut fields: Fields<'_>) -> Result<Self, EventError> {
        let body_len = fields.rest().len() as u64;
        if fields.varlen()? != TAGGED_FORMAT {
            return Err(fields.malformed("its format version is not 1"));
        }
        let padding = body_len.checked_sub(fields.varlen()?);
        if fields.varlen()? > id::TICKET + 1 {
            return Err(fields.malformed("it has a required field from a newer MySQL"));
        }
        let len = padding.and_then(|padding| (fields.rest().len() as u64).checked_sub(padding));
        let len = len.ok_or_else(|| fields.malformed("it states a wrong size for itself"))?;
        let mut fields = Fields::new(EventType::TAGGED_GTID, fields.bytes(len)?);

        let (mut event, mut last_committed, mut sequence_number) = (Self::anonymous(), 0, 0);
        let (mut uuid, mut number, mut tag, mut last_id) = (None, 0, None, None);
        while !fields.is_empty() {
            let id = fields.varlen()?;
            if last_id.replace(id) >= Some(id) {
                return Err(fields.malformed("its fields are out of order"));
            }
            match id {
                id::FLAGS => event.flags = varlen_byte(&mut fields)?,
                id::UUID => {
                    for byte in uuid.insert([0; 16]) {
                        *byte = varlen_byte(&mut fields)?;
                    }
                }
                id::GNO => number = fields.signed_varlen()?,
                id::TAG => tag = varlen_tag(&mut fields)?,
                id::LAST_COMMITTED => last_committed = fields.signed_varlen()?,
                id::SEQUENCE_NUMBER => sequence_number = fields.signed_varlen()?,
                id::IMMEDIATE_TIME => event.commit_time = Pair::both(fields.varlen()?),
                id::ORIGINAL_TIME => event.commit_time.original = fields.varlen()?,
                id::LENGTH => event.transaction_length = fields.varlen()?,
                id::IMMEDIATE_VERSION => event.server_version = Pair::both(fields.varlen()?),
                id::ORIGINAL_VERSION => event.server_version.original = fields.varlen()?,
                id::TICKET => event.commit_group_ticket = fields.varlen()?,
                _ => break,
            }
        }
        let uuid = Uuid::from_bytes(uuid.ok_or_else(|| fields.malformed("it has no UUID"))?);
        let gtid = Gtid::new(Sid::new(uuid).with_tag(tag), gno(number, &fields)?);
        let clock = LogicalClock::new(last_committed, sequence_number);
        Ok(Self { gtid: Some(gtid), clock: Some(clock), ..event })
    }

    fn encode_tagged(&self, gtid: Gtid, tag: &str, out: &mut Vec<u8>) {
        fn put(out: &mut Vec<u8>, id: u64, values: impl IntoIterator<Item = u64>) {
            put_varlen(out, id);
            values.into_iter().for_each(|value| put_varlen(out, value));
        }
        fn put_pair(out: &mut Vec<u8>, ids: [u64; 2], pair: Pair) {
            put(out, ids[0], [pair.immediate]);
            if pair.original != pair.immediate {
                put(out, ids[1], [pair.original]);
            }
        }
        let signed = |value: u64| [value << 1];
        let clock = self.clock.unwrap_or_default();

        let fields = &mut vec![0]; // A reader need not understand any particular field.
        put(fields, id::FLAGS, [self.flags.into()]);
        put(fields, id::UUID, gtid.sid().uuid().into_bytes().map(u64::from));
        put(fields, id::GNO, signed(gtid.gno().get()));
        put(fields, id::TAG, [tag.len() as u64]);
        fields.extend_from_slice(tag.as_bytes());
        put(fields, id::LAST_COMMITTED, signed(clock.last_committed()));
        put(fields, id::SEQUENCE_NUMBER, signed(clock.sequence_number()));
        put_pair(fields, [id::IMMEDIATE_TIME, id::ORIGINAL_TIME], self.commit_time);
        put(fields, id::LENGTH, [self.transaction_length]);
        put_pair(fields, [id::IMMEDIATE_VERSION, id::ORIGINAL_VERSION], self.server_version);
        if self.commit_group_ticket != 0 {
            put(fields, id::TICKET, [self.commit_group_ticket]);
        }

        // The size counts the format version's byte, and itself.
        let others = fields.len() as u64 + 1;
        put_varlen(out, TAGGED_FORMAT);
        put_varlen(out, others + varlen_len(others + 1) as u64);
        out.extend_from_slice(fields);
    }
}

impl Body for GtidEvent {
    fn event_type(&self) -> EventType {
        match self.gtid.map(|gtid| gtid.sid().tag()) {
            None => EventType::ANONYMOUS_GTID,
            Some(None) => EventType::GTID,
            Some(Some(_)) => EventType::TAGGED_GTID,
        }
    }

    fn encode(&self, out: &mut Vec<u8>) {
        match self.gtid.and_then(|gtid| Some((gtid, gtid.sid().tag()?))) {
            Some((gtid, tag)) => self.encode_tagged(gtid, tag.as_str(), out),
            None => self.encode_plain(out),
        }
    }
}

impl Pair {
    fn both(value: u64) -> Self {
        Self { immediate: value, original: value }
    }

    /// The top bit of the immediate value says whether a different original one follows.
    #[inline(always)]
    fn decode(fields: &mut Fields<'_>, len: usize) -> Result<Self, EventError> {
        let (first, differs) = (fields.integer(len)?, 1 << (8 * len - 1));
        if first & differs == 0 {
            return Ok(Self::both(first));
        }
        Ok(Self { immediate: first & !differs, original: fields.integer(len)? })
    }

    fn encode(self, out: &mut Vec<u8>, len: usize) {
        let differs = 1 << (8 * len - 1);
        if self.original == self.immediate {
            put_integer(out, self.immediate & !differs, len);
        } else {
            put_integer(out, self.immediate | differs, len);
            put_integer(out, self.original, len);
        }
    }
}

#[inline]
fn gno(number: u64, fields: &Fields<'_>) -> Result<Gno, EventError> {
    Gno::new(number).map_err(|_| fields.malformed("the transaction number is out of range"))
}

#[inline(always)]
fn varlen_byte(fields: &mut Fields<'_>) -> Result<u8, EventError> {
    u8::try_from(fields.varlen()?).map_err(|_| fields.malformed("a byte is larger than 255"))
}

#[inline(always)]
fn varlen_tag(fields: &mut Fields<'_>) -> Result<Option<gtid_core::Tag>, EventError> {
    let len = fields.varlen()?;
    if len == 0 {
        return Ok(None);
    }
    let text = std::str::from_utf8(fields.bytes(len)?).ok().filter(|text| text.trim() == *text);
    let tag = text.and_then(|text| text.parse().ok());
    tag.map(Some).ok_or_else(|| fields.malformed("the tag is invalid"))
}

fn time(micros: u64) -> Option<SystemTime> {
    SystemTime::UNIX_EPOCH.checked_add(Duration::from_micros(NonZeroU64::new(micros)?.get()))
}

fn version(number: u64) -> Option<u32> {
    NonZeroU32::new(number.try_into().ok()?).map(NonZeroU32::get)
}
