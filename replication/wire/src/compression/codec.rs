//! zlib and zstd behind one face.

use std::io;

use flate2::{Compress, Decompress, FlushCompress, FlushDecompress, Status};
use zstd::stream::raw::{DParameter, Decoder, Operation};

/// A frame holds less than 16 MiB, so no honest one needs a larger window.
const ZSTD_WINDOW_LOG: u32 = 24;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Algorithm {
    Zlib,
    Zstd { level: u8 },
}

impl Algorithm {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Zlib => "zlib",
            Self::Zstd { .. } => "zstd",
        }
    }
}

pub(super) enum Codec {
    Zlib(Compress, Decompress),
    Zstd(zstd::bulk::Compressor<'static>, Decoder<'static>),
}

/// What one call of [`Codec::expand`] did.
pub(super) struct Step {
    pub(super) used: usize,
    pub(super) made: usize,
    pub(super) has_ended: bool,
}

impl Codec {
    pub(super) fn new(algorithm: Algorithm) -> io::Result<Self> {
        Ok(match algorithm {
            Algorithm::Zlib => Self::Zlib(
                Compress::new(flate2::Compression::default(), true),
                Decompress::new(true),
            ),
            Algorithm::Zstd { level } => {
                let mut decoder = Decoder::new()?;
                decoder.set_parameter(DParameter::WindowLogMax(ZSTD_WINDOW_LOG))?;
                Self::Zstd(zstd::bulk::Compressor::new(level.into())?, decoder)
            }
        })
    }

    /// Makes a whole body, and gives its length. Gives `None` if it does not fit.
    pub(super) fn compress(&mut self, plain: &[u8], body: &mut [u8]) -> Option<usize> {
        match self {
            Self::Zlib(encoder, _) => {
                encoder.reset();
                let status = encoder.compress(plain, body, FlushCompress::Finish).ok()?;
                (status == Status::StreamEnd).then(|| encoder.total_out() as usize)
            }
            Self::Zstd(encoder, _) => encoder.compress_to_buffer(plain, body).ok(),
        }
    }

    /// Goes on with a body. After its end, the next call starts another.
    pub(super) fn expand(&mut self, body: &[u8], plain: &mut [u8]) -> io::Result<Step> {
        match self {
            Self::Zlib(_, decoder) => {
                let before = (decoder.total_in(), decoder.total_out());
                let status = decoder.decompress(body, plain, FlushDecompress::None)?;
                let step = Step {
                    used: (decoder.total_in() - before.0) as usize,
                    made: (decoder.total_out() - before.1) as usize,
                    has_ended: status == Status::StreamEnd,
                };
                if step.has_ended {
                    decoder.reset(true);
                }
                Ok(step)
            }
            Self::Zstd(_, decoder) => {
                let status = decoder.run_on_buffers(body, plain)?;
                let has_ended = status.remaining == 0;
                Ok(Step { used: status.bytes_read, made: status.bytes_written, has_ended })
            }
        }
    }
}
