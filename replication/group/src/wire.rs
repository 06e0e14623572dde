//! The stored form of a batch: a version byte, then frames.
//!
//! A frame is a kind byte, the length of its body as a `u32`, and the body. Numbers are
//! little-endian; all but that length are `u64`.
//!
//! | kind | frame | body |
//! | --- | --- | --- |
//! | 1 | message | the bytes |
//! | 2 | piece of an offer | round, the bytes |
//! | 3 | end of an offer | round, size of the offer, role |
//!
//! A role is empty for a joiner, the clock for a founder, and the view id for a member.

const VERSION: u8 = 1;
const MESSAGE: u8 = 1;
const PIECE: u8 = 2;
const OFFER: u8 = 3;

/// The bytes that a frame adds to its body.
pub(crate) const FRAME_OVERHEAD: usize = 5;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Frame<'a> {
    Message(&'a [u8]),
    Piece { round: u64, data: &'a [u8] },
    Offer { round: u64, size: u64, role: Role },
}

/// What the maker of an offer knows of the group, from which all work out the next view's id.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Role {
    Joiner,
    Founder { clock: u64 },
    Member { founded: u64, counter: u64 },
}

#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
pub(crate) enum DecodeError {
    #[error("it is empty")]
    Empty,
    #[error("it has format version {0}, but this release reads only version {VERSION}")]
    Version(u8),
    #[error("the frame at byte {0} is cut short")]
    Truncated(usize),
    #[error("the frame at byte {0} has an unknown kind or the wrong length")]
    Malformed(usize),
}

pub(crate) fn empty_batch() -> Vec<u8> {
    vec![VERSION]
}

impl<'a> Frame<'a> {
    /// Appends the frame to `batch`. Its body must be shorter than 4 GiB.
    pub(crate) fn encode(self, batch: &mut Vec<u8>) {
        let mut write = |kind: u8, numbers: &[u64], bytes: &[u8]| {
            let len = u32::try_from(size_of_val(numbers) + bytes.len());
            batch.push(kind);
            batch.extend(len.expect("frames are limited in size").to_le_bytes());
            batch.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
            batch.extend_from_slice(bytes);
        };
        match self {
            Self::Message(bytes) => write(MESSAGE, &[], bytes),
            Self::Piece { round, data } => write(PIECE, &[round], data),
            Self::Offer { round, size, role } => match role {
                Role::Joiner => write(OFFER, &[round, size], &[]),
                Role::Founder { clock } => write(OFFER, &[round, size, clock], &[]),
                Role::Member { founded, counter } => {
                    write(OFFER, &[round, size, founded, counter], &[]);
                }
            },
        }
    }

    fn from_body(kind: u8, body: &'a [u8]) -> Option<Self> {
        let number = u64::from_le_bytes;
        match (kind, body.as_chunks()) {
            (MESSAGE, _) => Some(Self::Message(body)),
            (PIECE, (&[round, ..], _)) => {
                Some(Self::Piece { round: number(round), data: &body[round.len()..] })
            }
            (OFFER, (&[round, size, ref role @ ..], [])) => {
                let role = match *role {
                    [] => Role::Joiner,
                    [clock] => Role::Founder { clock: number(clock) },
                    [founded, counter] => {
                        Role::Member { founded: number(founded), counter: number(counter) }
                    }
                    _ => return None,
                };
                Some(Self::Offer { round: number(round), size: number(size), role })
            }
            _ => None,
        }
    }
}

/// All the frames of `batch`, or none of them.
pub(crate) fn decode(batch: &[u8]) -> Result<Vec<Frame<'_>>, DecodeError> {
    let mut rest = match batch {
        [VERSION, rest @ ..] => rest,
        [version, ..] => return Err(DecodeError::Version(*version)),
        [] => return Err(DecodeError::Empty),
    };
    let mut frames = Vec::new();
    while let [kind, tail @ ..] = rest {
        let offset = batch.len() - rest.len();
        let (body, tail) = tail
            .split_first_chunk()
            .and_then(|(len, tail)| tail.split_at_checked(u32::from_le_bytes(*len) as usize))
            .ok_or(DecodeError::Truncated(offset))?;
        frames.push(Frame::from_body(*kind, body).ok_or(DecodeError::Malformed(offset))?);
        rest = tail;
    }
    Ok(frames)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAMES: [Frame<'_>; 6] = [
        Frame::Message(b"hello"),
        Frame::Message(b""),
        Frame::Piece { round: 7, data: b"state" },
        Frame::Offer { round: 7, size: 5, role: Role::Member { founded: 99, counter: 2 } },
        Frame::Offer { round: 8, size: 0, role: Role::Founder { clock: 99 } },
        Frame::Offer { round: 9, size: 0, role: Role::Joiner },
    ];

    fn fixture() -> Vec<u8> {
        std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/batch-v1.bin")).unwrap()
    }

    #[test]
    fn version_1_is_read_and_written_as_recorded() {
        assert_eq!(decode(&fixture()).unwrap(), FRAMES);
        let mut batch = empty_batch();
        FRAMES.iter().for_each(|frame| frame.encode(&mut batch));
        assert_eq!(batch, fixture());
    }

    #[test]
    fn a_batch_cut_inside_a_frame_is_refused() {
        let batch = fixture();
        let whole = (0..=batch.len()).filter(|&len| decode(&batch[..len]).is_ok());
        assert_eq!(whole.collect::<Vec<_>>(), [1, 11, 16, 34, 71, 100, 121]);
    }

    #[test]
    fn refusals_name_place_and_cause() {
        let refusal = |batch: &[u8]| decode(batch).unwrap_err().to_string();
        assert_eq!(refusal(&[2]), "it has format version 2, but this release reads only version 1");
        assert_eq!(refusal(&[1, 1, 255, 255, 255, 255]), "the frame at byte 1 is cut short");
        for kind in [PIECE, OFFER, 9] {
            assert_eq!(decode(&[1, kind, 1, 0, 0, 0, 0]), Err(DecodeError::Malformed(1)));
        }
    }
}
