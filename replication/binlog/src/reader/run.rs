//! Verifying many small events with one checksum computation.
//!
//! A CRC runs at memory speed over long input, but most events are a few dozen bytes. Two facts let
//! one pass cover a whole buffer of them. The CRC-32 of any event *including* its right checksum is
//! the same constant, the residue. And a CRC that starts from a value `v` equals one that starts
//! afresh on input whose first four bytes are combined with `v` by exclusive or.
//!
//! So the first four bytes of each event are masked with the residue. A pass that starts from the
//! residue then stands at the residue again after each sound event, and once it has strayed, sound
//! events never bring it back. Only if it ends elsewhere are the events verified one by one.

use crc32fast::Hasher;

use super::START_ENCRYPTION;
use super::framing::Framing;
use crate::{Event, EventType, Header};

const RESIDUE: u32 = 0x2144_df1c;

/// Looks at the events of a run while they are framed, which spares a second pass over them.
pub(crate) trait Observer {
    /// A run will start at `offset` of the log. What was seen before is void.
    fn start(&mut self, offset: u64);

    /// The next event, `at` bytes into the run. It is not verified yet.
    fn see(&mut self, at: usize, event: &Event<'_>);
}

impl Observer for () {
    fn start(&mut self, _: u64) {}

    #[inline]
    fn see(&mut self, _: usize, _: &Event<'_>) {}
}

/// Whole, verified events at the start of a buffer, still masked.
#[derive(Debug, Default)]
pub(super) struct Run {
    len: usize,
    mask: u32,
}

impl Run {
    /// Finds as many events as are whole, sound and ordinary, and moves `framing` past them.
    pub(super) fn find(
        bytes: &mut [u8],
        offset: u64,
        framing: &mut Framing,
        verify: bool,
        observer: &mut impl Observer,
    ) -> Self {
        let before = *framing;
        observer.start(offset);
        let run = Self::frame(bytes, framing, if verify { RESIDUE } else { 0 }, observer);
        if !verify || is_sound(&bytes[..run.len]) {
            return run;
        }
        let sound_len = run.unmask_and_find_fault(bytes);
        *framing = before;
        observer.start(offset);
        Self::frame(&mut bytes[..sound_len], framing, RESIDUE, observer)
    }

    #[inline(never)]
    fn frame(
        bytes: &mut [u8],
        framing: &mut Framing,
        mask: u32,
        observer: &mut impl Observer,
    ) -> Self {
        let (mut len, mut state) = (0, *framing);
        while let Some(header) = bytes[len..].first_chunk().map(Header::from_bytes) {
            let size = header.size as usize;
            let is_special =
                matches!(header.event_type, EventType::FORMAT_DESCRIPTION | START_ENCRYPTION);
            if size > bytes.len() - len || is_special || !state.accepts(header) {
                break;
            }
            let event = &mut bytes[len..len + size];
            observer.see(len, &Event::framed(event, state.checksum()));
            toggle(event, mask);
            state.pass(header);
            len += size;
        }
        *framing = state;
        Self { len, mask }
    }

    #[cold]
    fn unmask_and_find_fault(mut self, bytes: &mut [u8]) -> usize {
        let (mut offset, mut fault) = (0, None);
        while !self.is_empty() {
            let size = self.release_first(&mut bytes[offset..]);
            if fault.is_none() && crc32fast::hash(&bytes[offset..offset + size]) != RESIDUE {
                fault = Some(offset);
            }
            offset += size;
        }
        fault.unwrap_or(offset)
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Drops whole events from the run, and leaves them masked.
    #[inline]
    pub(super) fn skip(&mut self, len: usize) {
        self.len -= len;
    }

    /// Unmasks the event that `bytes` starts with, drops it from the run, and returns its size.
    #[inline]
    pub(super) fn release_first(&mut self, bytes: &mut [u8]) -> usize {
        let header = bytes.first_chunk_mut().expect("a run holds whole events");
        let size = Header::from_bytes(header).size as usize;
        toggle(header, self.mask);
        self.len -= size;
        size
    }
}

fn is_sound(masked: &[u8]) -> bool {
    let mut crc = Hasher::new_with_initial(RESIDUE);
    crc.update(masked);
    crc.finalize() == RESIDUE
}

#[inline]
fn toggle(event: &mut [u8], mask: u32) {
    let start = event.first_chunk_mut().expect("an event holds its header");
    *start = (u32::from_le_bytes(*start) ^ mask).to_le_bytes();
}
