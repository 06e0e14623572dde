//! Compressed logs, which are known by their first bytes whatever they are called.

use std::io::{self, Cursor, Read};

use flate2::read::MultiGzDecoder;

pub(crate) type Bytes<'a> = Box<dyn Read + Send + 'a>;

/// What `source` holds, unpacked if it is gzip or zstd.
pub(crate) fn unpack<'a>(mut source: impl Read + Send + 'a) -> io::Result<Bytes<'a>> {
    let start = read_start(&mut source)?;
    let whole = Cursor::new(start.clone()).chain(source);
    Ok(match start[..] {
        [0x1f, 0x8b, ..] => Box::new(Unpacking("gzip", MultiGzDecoder::new(whole))),
        // The second is a frame to skip, with which pzstd begins.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            Box::new(Unpacking("zstd", zstd::Decoder::new(whole)?))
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

/// Names the format in a decoder's errors, which say little by themselves.
struct Unpacking<R>(&'static str, R);

impl<R: Read> Read for Unpacking<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self(format, decoder) = self;
        let explain = |error: io::Error| {
            io::Error::new(error.kind(), format!("cannot unpack the {format} data: {error}"))
        };
        decoder.read(buffer).map_err(explain)
    }
}
