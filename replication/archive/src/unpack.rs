//! Compressed logs, which are known by their first bytes whatever they are called.

use std::io::{self, Cursor, Read};

use flate2::read::MultiGzDecoder;

pub(crate) type Bytes<'a> = Box<dyn Read + Send + 'a>;

/// What `source` holds, unpacked if it is gzip or zstd.
pub(crate) fn unpack<'a>(mut source: impl Read + Send + 'a) -> io::Result<Bytes<'a>> {
    let start = read_start(&mut source)?;
    let whole = Cursor::new(start.clone()).chain(source);
    Ok(match start[..] {
        [0x1f, 0x8b, ..] => Box::new(Unpacking("gzip", MultiGzDecoder::new(Packed(whole)))),
        // The second is a frame to skip, with which pzstd begins.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            Box::new(Unpacking("zstd", zstd::Decoder::new(Packed(whole))?))
        }
        _ => Box::new(whole),
    })
}

/// As many bytes as a magic number has.
pub(crate) fn read_start(source: impl Read) -> io::Result<Vec<u8>> {
    let mut start = Vec::with_capacity(4);
    source.take(4).read_to_end(&mut start)?;
    Ok(start)
}

/// Marks the errors of a decoder's input, which say nothing about the data.
struct Packed<R>(R);

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct InputError(io::Error);

impl<R: Read> Read for Packed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| io::Error::new(error.kind(), InputError(error)))
    }
}

/// Names the format in a decoder's own errors, which say little by themselves. They are of the kind
/// `UnexpectedEof` if the data is cut short, and else `InvalidData`.
struct Unpacking<R>(&'static str, R);

impl<R: Read> Read for Unpacking<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(format, decoder) = self;
        let explain = |error: io::Error| match error.downcast() {
            Ok(InputError(error)) => error,
            Err(error) => {
                let is_cut = error.kind() == io::ErrorKind::UnexpectedEof;
                let kind = if is_cut { error.kind() } else { io::ErrorKind::InvalidData };
                io::Error::new(kind, format!("cannot unpack the {format} data: {error}"))
            }
        };
        decoder.read(buffer).map_err(explain)
    }
}
