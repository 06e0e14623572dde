//! Turning stretches of a log into a compressed log of their own.

use std::io::{self, BufRead, Write};

use gtid_binlog::{Encoder, Event, FormatDescription, Header};
use gtid_core::GtidSet;

use super::error::BucketError;
use super::upload::Upload;

/// The fastest regular level. Higher ones gain little on row events, and would compete with intake.
const LEVEL: i32 = 1;

/// How much is gathered for one call of the compressor.
const BUFFER_SIZE: usize = 128 << 10;

pub(super) struct Packer<'a> {
    encoder: Encoder,
    buffer: Vec<u8>,
    out: zstd::Encoder<'static, Upload<'a>>,
}

impl<'a> Packer<'a> {
    pub(super) fn start(
        upload: Upload<'a>,
        format: &FormatDescription,
        previous: &GtidSet,
    ) -> io::Result<Self> {
        let mut out = zstd::Encoder::new(upload, LEVEL)?;
        out.include_checksum(true)?;
        // No server has the id 0, so no replica takes the head for its own.
        let (mut encoder, mut buffer) = (Encoder::new(0, format.checksum()), Vec::new());
        encoder.start_file(&mut buffer, format, previous);
        Ok(Self { encoder, buffer, out })
    }

    /// Copies whole events, and gives each its new position.
    pub(super) fn copy(&mut self, mut events: impl BufRead) -> io::Result<()> {
        let checksum = self.encoder.checksum();
        loop {
            let held = events.fill_buf()?;
            if held.is_empty() {
                return Ok(());
            }
            match Header::decode(held).ok().and_then(|header| held.get(..header.size as usize)) {
                Some(bytes) => {
                    let event = Event::decode(bytes, checksum).map_err(io::Error::other)?;
                    self.encoder.copy(&mut self.buffer, &event).map_err(io::Error::other)?;
                    let len = bytes.len();
                    events.consume(len);
                    self.spill_if_full()?;
                }
                None => self.copy_in_pieces(&mut events)?,
            }
        }
    }

    fn copy_in_pieces(&mut self, events: &mut impl BufRead) -> io::Result<()> {
        let mut header = [0; Header::LEN];
        events.read_exact(&mut header)?;
        let (header, checksum) =
            (Header::decode(&header).map_err(io::Error::other)?, self.encoder.checksum());
        let copy = self.encoder.copy_in_pieces(&mut self.buffer, header, checksum);
        let (mut copy, mut left) =
            (copy.map_err(io::Error::other)?, header.size as usize - Header::LEN);
        while left > 0 {
            let held = events.fill_buf()?;
            let len = held.len().min(left);
            if len == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            copy.push(&mut self.buffer, &held[..len]).map_err(io::Error::other)?;
            events.consume(len);
            left -= len;
            self.spill_if_full()?;
        }
        copy.finish(&mut self.buffer).map_err(io::Error::other)
    }

    #[inline]
    fn spill_if_full(&mut self) -> io::Result<()> {
        if self.buffer.len() >= BUFFER_SIZE {
            self.out.write_all(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<Upload<'a>> {
        self.out.write_all(&self.buffer)?;
        self.out.finish()
    }
}

/// Tells the store's errors, which have passed through the compressor, from those of the log.
pub(super) fn explain(error: io::Error) -> BucketError {
    error.downcast().unwrap_or_else(|error: io::Error| {
        BucketError::unusable(format_args!("cannot read the log: {error}"))
    })
}
