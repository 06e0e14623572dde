//! The parsers that the API does not reach directly, for the targets in `fuzz/`.

use crate::client::greeting::ServerGreeting;
use crate::client::rsa::PublicKey;
use crate::compression::{Algorithm, Frames};
use crate::server::response::Response;
use crate::{Error, Rows};

/// The version in a server's greeting.
pub fn greeting(payload: &[u8]) -> Option<String> {
    ServerGreeting::decode(payload).map(|greeting| greeting.version)
}

/// The user, proof and method in a client's response.
pub fn response(payload: &[u8]) -> Option<[&[u8]; 3]> {
    let Response::Credentials(found) = Response::decode(payload).ok()? else { return None };
    Some([found.user, found.proof, found.method])
}

/// A password encrypted with an RSA key in DER form.
pub fn encrypt(der: &[u8]) -> Option<Vec<u8>> {
    PublicKey::from_der(der).ok()?.encrypt(b"secret", b"nonce").ok()
}

/// The result in the payloads of a reply.
pub fn rows(mut payloads: impl Iterator<Item = Vec<u8>>) -> Option<Rows> {
    Rows::read(|_| payloads.next().ok_or(Error::Closed)).ok()
}

fn frames(is_zstd: bool) -> Frames {
    let algorithm = if is_zstd { Algorithm::Zstd { level: 1 } } else { Algorithm::Zlib };
    Frames::new(algorithm, 4096).expect("a codec can be made")
}

/// Frames with these contents.
pub fn compress(is_zstd: bool, mut contents: &[u8]) -> Vec<u8> {
    let mut frames = frames(is_zstd);
    while !contents.is_empty() {
        contents = &contents[frames.write(contents)..];
        frames.seal();
    }
    frames.sealed
}

/// The contents of frames that arrive `step` bytes at a time, up to a little more than `limit`
/// bytes. `None` if a frame is damaged.
pub fn expand(is_zstd: bool, bytes: &[u8], step: usize, limit: usize) -> Option<Vec<u8>> {
    let (mut frames, mut contents) = (frames(is_zstd), Vec::new());
    let (mut start, mut end) = (0, 0);
    while contents.len() <= limit {
        let used = frames.expand(&bytes[start..end]).ok()?;
        let made = frames.input().len();
        contents.extend_from_slice(frames.input());
        frames.consume(made);
        start += used;
        match used + made {
            0 if end == bytes.len() => break,
            0 => end = bytes.len().min(end + step),
            _ => {}
        }
    }
    Some(contents)
}
