//! Reading a log from start to end, in constant memory.

mod framing;
mod run;
mod window;

use std::fmt;
use std::io::Read;

use self::framing::Framing;
pub(crate) use self::run::Observer;
use self::run::Run;
use self::window::Window;
use crate::checksum::Verifier;
use crate::{
    Checksum, ENCRYPTED_MAGIC, Event, EventError, EventType, FormatDescription, Header, MAGIC,
    ReadError, ReadErrorKind,
};

/// Percona Server 5.7 encrypts all that follows an event of this type.
const START_ENCRYPTION: EventType = EventType::new(159);

/// Gives the events of a binary log or relay log, each only once it is whole and verified.
///
/// It has a buffer of its own, so give it a plain `File`. Of an event that is larger than the
/// buffer it keeps only the start, and verifies the rest in passing.
///
/// ```no_run
/// use gtid_binlog::Reader;
///
/// let mut reader = Reader::new(std::fs::File::open("binlog.000001")?);
/// while let Some((offset, event)) = reader.next_event()? {
///     println!("{offset}: {}", event.event_type());
/// }
/// if reader.is_torn() {
///     println!("an incomplete event follows at {}", reader.position());
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias = "Binlog_file_reader")]
pub struct Reader<R> {
    window: Window<R>,
    position: u64,
    format: Option<FormatDescription>,
    framing: Framing,
    verify: bool,
    hold_limit: usize,
    /// The events at the window's start that are ready to be given out.
    run: Run,
    /// The checksum so far of an event that is too large to hold.
    passing: Option<Verifier>,
}

/// What [`Reader::advance`] found at the window's start.
enum Found {
    Run,
    /// One event, of which this many bytes are held.
    Event(usize),
    Nothing,
}

impl<R: Read> Reader<R> {
    /// Reads a log from its first byte.
    pub fn new(source: R) -> Self {
        Self::resume(source, 0, Checksum::None)
    }

    /// Reads on from an event at `offset`, where `source` already stands. `checksum` is what the
    /// format description before that event announced.
    pub fn resume(source: R, offset: u64, checksum: Checksum) -> Self {
        Self {
            window: Window::new(source),
            position: offset,
            format: None,
            framing: Framing::new(checksum, offset > MAGIC.len() as u64),
            verify: true,
            hold_limit: window::CAPACITY,
            run: Run::default(),
            passing: None,
        }
    }

    /// Turns the verification of checksums off, or on again.
    #[must_use]
    pub fn verify_checksums(self, verify: bool) -> Self {
        Self { verify, ..self }
    }

    /// Gives events of up to `size` bytes [whole](Event::is_whole), instead of up to 128 KiB. The
    /// buffer grows as such an event arrives. `Previous_gtids` is always given whole.
    #[must_use]
    pub fn hold_events_up_to(self, size: usize) -> Self {
        Self { hold_limit: size.max(window::CAPACITY), ..self }
    }

    /// The next event and its offset.
    ///
    /// `None` says that the source has no further whole event. If the log is still being written,
    /// call again when it has grown.
    ///
    /// # Errors
    ///
    /// If the source fails, is not a plain MySQL log, or is damaged. The reader does not move past
    /// the fault.
    // Inlined, so that the event reaches the caller in registers.
    #[inline(always)]
    pub fn next_event(&mut self) -> Result<Option<(u64, Event<'_>)>, ReadError> {
        self.next_event_observed(&mut ())
    }

    /// Like [`next_event`](Self::next_event). `observer` sees events ahead of their turn.
    #[inline(always)]
    pub(crate) fn next_event_observed(
        &mut self,
        observer: &mut impl Observer,
    ) -> Result<Option<(u64, Event<'_>)>, ReadError> {
        if self.run.is_empty() {
            match self.advance(observer).map_err(|kind| ReadError::new(self.position, kind))? {
                Found::Run => {}
                Found::Event(held) => return self.take_single(held).map(Some),
                Found::Nothing => return Ok(None),
            }
        }
        let (offset, size) = (self.position, self.run.release_first(self.window.bytes_mut()));
        self.position += size as u64;
        Ok(Some((offset, Event::framed(self.window.take(size), self.framing.checksum()))))
    }

    /// The type of the next event, if its header has arrived.
    pub(crate) fn peek_type(&mut self) -> Result<Option<EventType>, ReadError> {
        self.window.fill(Header::LEN).map_err(|error| ReadError::new(self.position, error))?;
        Ok(self.window.bytes().first_chunk().map(|header| Header::from_bytes(header).event_type))
    }

    #[cold]
    fn take_single(&mut self, held: usize) -> Result<(u64, Event<'_>), ReadError> {
        let offset = self.position;
        let event = Event::decode_start(self.window.take(held), self.framing.checksum())
            .map_err(|error| ReadError::new(offset, error))?;
        self.framing.pass(event.header());
        self.position += u64::from(event.header().size);
        Ok((offset, event))
    }

    /// Reads until the window starts with something to give out.
    #[inline(never)]
    fn advance(&mut self, observer: &mut impl Observer) -> Result<Found, ReadErrorKind> {
        if self.position == 0 && !self.read_magic()? {
            return Ok(Found::Nothing);
        }
        if self.passing.is_some() {
            return self.pass_large_event();
        }
        if !self.window.fill(Header::LEN)? {
            return Ok(Found::Nothing);
        }
        let header = self.framing.check(self.window.bytes())?;
        let size = header.size as usize;
        if header.event_type == START_ENCRYPTION {
            return Err(ReadErrorKind::Encrypted);
        }
        if size > self.hold_limit && header.event_type != EventType::PREVIOUS_GTIDS {
            if !self.window.fill(Event::START_LEN)? {
                return self.torn();
            }
            let mut verifier = Verifier::new(header, self.checksum_to_verify());
            verifier.push(&self.window.bytes()[Header::LEN..Event::START_LEN])?;
            self.passing = Some(verifier);
            return self.pass_large_event();
        }
        if !self.window.fill(size)? {
            return self.torn();
        }
        let verify = self.checksum_to_verify() == Checksum::Crc32;
        self.run =
            Run::find(self.window.bytes_mut(), self.position, &mut self.framing, verify, observer);
        if !self.run.is_empty() {
            return Ok(Found::Run);
        }
        self.check_single(size)?;
        Ok(Found::Event(size))
    }

    fn read_magic(&mut self) -> Result<bool, ReadErrorKind> {
        let whole = self.window.fill(MAGIC.len())?;
        let bytes = self.window.bytes();
        match &bytes[..bytes.len().min(MAGIC.len())] {
            start if start == ENCRYPTED_MAGIC => return Err(ReadErrorKind::Encrypted),
            start if !MAGIC.starts_with(start) => return Err(ReadErrorKind::NotABinlog),
            _ if whole => self.position = self.window.take(MAGIC.len()).len() as u64,
            _ => {}
        }
        Ok(whole)
    }

    /// Checks an event that cannot be part of a run: a format description, or one at fault.
    fn check_single(&mut self, size: usize) -> Result<(), EventError> {
        let event = Event::decode(&self.window.bytes()[..size], self.framing.checksum())?;
        if self.verify {
            event.verify()?;
        }
        if event.event_type() == EventType::FORMAT_DESCRIPTION {
            let format = FormatDescription::decode(&event)?;
            self.framing.follow(&format);
            self.format = Some(format);
        }
        Ok(())
    }

    /// Reads the rest of an event whose start is held, through the space behind that start.
    fn pass_large_event(&mut self) -> Result<Found, ReadErrorKind> {
        while let Some(verifier) = &mut self.passing {
            if verifier.left() == 0 {
                verifier.finish()?;
                self.passing = None;
            } else if self.window.fill(Event::START_LEN + 1)? {
                let rest = &self.window.bytes()[Event::START_LEN..];
                let len = rest.len().min(verifier.left());
                verifier.push(&rest[..len])?;
                self.window.remove(Event::START_LEN..Event::START_LEN + len);
            } else {
                return self.torn();
            }
        }
        Ok(Found::Event(Event::START_LEN))
    }

    /// The source ends inside an event, unless it is the event's size that is wrong.
    fn torn(&self) -> Result<Found, ReadErrorKind> {
        self.framing.check_position(Header::decode(self.window.bytes())?)?;
        Ok(Found::Nothing)
    }

    fn checksum_to_verify(&self) -> Checksum {
        if self.verify { self.framing.checksum() } else { Checksum::None }
    }
}

impl<R> Reader<R> {
    /// Makes the checks of a reader that began at the start of a log of this format.
    pub(crate) fn assume_format(&mut self, format: &FormatDescription) {
        self.framing = Framing::at(self.position, format);
        self.format = Some(format.clone());
    }

    /// The next event, which an [`Observer`] has seen. Its header's time is not to be believed.
    #[inline]
    pub(crate) fn peek_observed(&self, size: usize) -> Event<'_> {
        Event::framed(&self.window.bytes()[..size], self.framing.checksum())
    }

    /// Passes over whole events that an [`Observer`] has seen.
    #[inline]
    pub(crate) fn skip_observed(&mut self, len: usize) {
        self.run.skip(len);
        self.window.take(len);
        self.position += len as u64;
    }

    /// The offset just past the last event that was given out.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// After [`next_event`](Self::next_event) gave `None`: whether part of an event follows
    /// [`position`](Self::position). That is normal for a log that is being written.
    pub fn is_torn(&self) -> bool {
        !self.window.bytes().is_empty()
    }

    /// The latest format description.
    pub fn format(&self) -> Option<&FormatDescription> {
        self.format.as_ref()
    }

    /// The source, for instance to raise the limit of a [`Take`](std::io::Take).
    pub fn get_mut(&mut self) -> &mut R {
        self.window.source_mut()
    }

    /// Gives the source back. It may stand past [`position`](Self::position).
    pub fn into_inner(self) -> R {
        self.window.into_source()
    }
}

impl<R> fmt::Debug for Reader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("position", &self.position)
            .field("format", &self.format)
            .finish_non_exhaustive()
    }
}
