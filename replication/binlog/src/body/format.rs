//! The event that says how the others are written.

use crate::checksum::crc_of_header;
use crate::version::{Version, parse_version};
use crate::{Body, Checksum, Event, EventError, EventType, Flags, Header};

const BINLOG_VERSION: u16 = 4;
const SERVER_VERSION_LEN: usize = 50;
/// Binlog version, server version, creation time and header length.
const FIXED_LEN: usize = 2 + SERVER_VERSION_LEN + 4 + 1;
pub(crate) const NO_CHECKSUM: u8 = 0;
const CRC32: u8 = 1;

/// The first event of a file, which governs those after it. A relay log has several.
#[derive(Clone, Debug, Eq, PartialEq)]
#[doc(alias("Format_description_event", "FDE"))]
pub struct FormatDescription {
    server_version: String,
    created: u32,
    post_header_lengths: Vec<u8>,
    checksum: Checksum,
    flags: Flags,
}

impl FormatDescription {
    /// Describes a closed binary log, as a server of this version would write it.
    ///
    /// The version is cut to 49 bytes. It must start with one of 5.6.1 or later, such as `8.4.0`,
    /// or readers will not look for checksums, and none are written.
    pub fn new(server_version: &str, checksum: Checksum) -> Self {
        let server_version = cut_to_fit(server_version).to_owned();
        let post_header_lengths = post_header_lengths(parse_version(server_version.as_bytes()));
        Self { server_version, created: 0, post_header_lengths, checksum, flags: Flags::NONE }
            .with_checksum(checksum)
    }

    /// Reads the description.
    ///
    /// # Errors
    ///
    /// If the event is of another type, malformed, or MariaDB's.
    pub fn decode(event: &Event<'_>) -> Result<Self, EventError> {
        let mut fields =
            event.fields(|found| found == EventType::FORMAT_DESCRIPTION, "a Format_desc event")?;
        event.require_whole()?;
        if fields.integer(2)? != u64::from(BINLOG_VERSION) {
            return Err(fields.malformed("the binlog version is not 4"));
        }
        let server_version = String::from_utf8_lossy(fields.bytes(SERVER_VERSION_LEN as u64)?);
        let server_version = server_version.split('\0').next().unwrap_or_default();
        if server_version.contains("MariaDB") {
            return Err(EventError::MariaDb { server_version: server_version.into() });
        }
        if parse_version(server_version.as_bytes()) < (5, 0, 0) {
            return Err(fields.malformed("the server version is not one of 5.0 or later"));
        }
        let created = u32::from_le_bytes(fields.array()?);
        if usize::from(fields.byte()?) != Header::LEN {
            return Err(fields.malformed("the header length is not 19"));
        }
        let ((Checksum::None, lengths) | (_, [lengths @ .., NO_CHECKSUM | CRC32])) =
            (event.trailer(), fields.rest())
        else {
            return Err(fields.malformed("the checksum algorithm is unknown"));
        };
        // The event states its own length. That catches a damaged version or size, which would
        // otherwise turn checksums off.
        let own_len = lengths.get(usize::from(EventType::FORMAT_DESCRIPTION.get()) - 1);
        let len = FIXED_LEN + lengths.len();
        if event.checksum() == Checksum::None && own_len.is_none_or(|&own| usize::from(own) != len)
        {
            return Err(fields.malformed("the event size does not fit the server version"));
        }
        Ok(Self {
            server_version: cut_to_fit(server_version).to_owned(),
            created,
            post_header_lengths: lengths.to_vec(),
            checksum: event.checksum(),
            flags: event.header().flags,
        })
    }

    /// The writer's version, such as `5.7.29-log`.
    pub fn server_version(&self) -> &str {
        &self.server_version
    }

    /// The writer's major, minor and patch version.
    pub fn version(&self) -> (u16, u16, u16) {
        parse_version(self.server_version.as_bytes())
    }

    /// What the events after this one end in.
    pub fn checksum(&self) -> Checksum {
        self.checksum
    }

    /// When the server started, if this is its first file since; otherwise 0. A replica that is
    /// sent anything but 0 drops its temporary tables.
    pub fn created(&self) -> u32 {
        self.created
    }

    /// Whether the writer has not closed the file: it is at work, or it crashed.
    pub fn is_in_use(&self) -> bool {
        self.flags.contains(Flags::IN_USE)
    }

    /// Whether a replica wrote this at the start of a relay log.
    pub fn is_relay_log(&self) -> bool {
        self.flags.contains(Flags::RELAY_LOG)
    }

    /// Whether events written under `other` can stand unchanged under this description.
    pub fn same_format(&self, other: &Self) -> bool {
        self.server_version == other.server_version
            && self.post_header_lengths == other.post_header_lengths
            && self.checksum == other.checksum
    }

    /// Sets [`checksum`](Self::checksum), unless the version is too old to have any.
    #[must_use]
    pub(crate) fn with_checksum(self, checksum: Checksum) -> Self {
        let checksum = if knows_checksums(self.version()) { checksum } else { Checksum::None };
        Self { checksum, ..self }
    }

    /// Sets [`created`](Self::created).
    #[must_use]
    pub fn with_created(self, created: u32) -> Self {
        Self { created, ..self }
    }

    /// Sets [`is_in_use`](Self::is_in_use).
    #[must_use]
    pub fn with_in_use(self, in_use: bool) -> Self {
        Self { flags: self.flags.with(Flags::IN_USE, in_use), ..self }
    }

    /// Sets [`is_relay_log`](Self::is_relay_log).
    #[must_use]
    pub fn with_relay_log(self, relay_log: bool) -> Self {
        Self { flags: self.flags.with(Flags::RELAY_LOG, relay_log), ..self }
    }
}

impl Body for FormatDescription {
    fn event_type(&self) -> EventType {
        EventType::FORMAT_DESCRIPTION
    }

    fn flags(&self) -> Flags {
        self.flags
    }

    fn encode(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&BINLOG_VERSION.to_le_bytes());
        let padded_end = out.len() + SERVER_VERSION_LEN;
        out.extend_from_slice(self.server_version.as_bytes());
        out.resize(padded_end, 0);
        out.extend_from_slice(&self.created.to_le_bytes());
        out.push(Header::LEN as u8);
        out.extend_from_slice(&self.post_header_lengths);
        if knows_checksums(self.version()) {
            out.push(if self.checksum == Checksum::Crc32 { CRC32 } else { NO_CHECKSUM });
        }
    }
}

/// What a format description with this body ends in, whatever it announces for other events.
pub(crate) fn trailer(body: &[u8]) -> Checksum {
    let version = body.get(2..2 + SERVER_VERSION_LEN).map(parse_version);
    if version.is_some_and(knows_checksums) { Checksum::Crc32 } else { Checksum::None }
}

/// Checks a description that announces no checksums.
///
/// Its own CRC may be stale, because a source edits the event without renewing it. But if the CRC
/// fits an event that announces checksums, then the announcement is what was damaged.
pub(crate) fn verify_unchecked(event: &Event<'_>) -> Result<(), EventError> {
    event.require_whole()?;
    let ([body @ .., NO_CHECKSUM], Some(&stored)) = (event.body(), event.bytes().last_chunk())
    else {
        return Ok(());
    };
    let crc_announcing = |algorithm| {
        let mut crc = crc_of_header(event.header());
        crc.update(body);
        crc.update(&[algorithm]);
        crc.finalize()
    };
    let stored = u32::from_le_bytes(stored);
    if stored == crc_announcing(CRC32) {
        return Err(EventError::Checksum { stored, computed: crc_announcing(NO_CHECKSUM) });
    }
    Ok(())
}

fn knows_checksums(version: Version) -> bool {
    version >= (5, 6, 1)
}

/// Leaves room for the NUL that ends the field.
fn cut_to_fit(server_version: &str) -> &str {
    (0..SERVER_VERSION_LEN).rev().find_map(|len| server_version.get(..len)).unwrap_or_default()
}

/// The size of the fixed part of each type's body, from type 1 to the last that `version` knows.
fn post_header_lengths(version: Version) -> Vec<u8> {
    #[rustfmt::skip]
    let mut lengths = vec![
        56, 13, 0, 8, 0, 18, 0, 4, 4, 4, 4, 18, 0, 0, 0, 0, 4, 26, 8, 0, 0,
        0, 8, 8, 8, 2, 0, 0, 0, 10, 10, 10, 42, 42, 0, 18, 52, 0, 10, 40, 0, 0,
    ];
    lengths.truncate(match version {
        _ if version < (5, 7, 0) => 35,
        _ if version < (8, 0, 0) => 38,
        _ if version < (8, 0, 20) => 39,
        _ if version < (8, 0, 26) => 40,
        _ if version < (8, 3, 0) => 41,
        _ => 42,
    });
    let own_len = (FIXED_LEN + lengths.len()) as u8;
    let mut set = |types: &[usize], len| types.iter().for_each(|number| lengths[number - 1] = len);
    set(&[EventType::FORMAT_DESCRIPTION.get().into()], own_len);
    if version < (5, 7, 0) {
        set(&[33, 34], 25); // GTID events had no logical clock yet.
    } else if version >= (8, 0, 0) {
        set(&[1, 6, 8, 10, 12], 0); // The events of MySQL 3 and 4 were dropped.
    }
    if version >= (8, 4, 0) {
        set(&[23, 24, 25], 0); // So were the older row events.
    }
    lengths
}
