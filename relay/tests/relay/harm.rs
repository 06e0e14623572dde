//! The ways in which a stored log gets damaged.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;

use gtid_binlog::{Boundary, BoundaryTracker, Reader};

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Harm {
    /// Cut just after its first transaction.
    CutAtCommit,
    /// Cut in the last event of its second transaction.
    CutInEvent,
    Emptied,
    Deleted,
    /// Its line is taken out of the index.
    Unlisted,
    /// In the body of its second transaction.
    FlippedBit,
}

impl Harm {
    /// Changes the file in place, so that a relay that has it open sees the same.
    pub(crate) fn apply(self, log: &Path) {
        let ends = transaction_ends(log);
        let cut = |len| File::options().write(true).open(log).unwrap().set_len(len).unwrap();
        match self {
            Self::CutAtCommit => cut(ends[0]),
            Self::CutInEvent => cut(ends[1] - 5),
            Self::Emptied => cut(0),
            Self::Deleted => fs::remove_file(log).unwrap(),
            Self::Unlisted => {
                let index = log.with_file_name("binlog.index");
                let line = format!("./{}\n", log.file_name().unwrap().display());
                fs::write(&index, fs::read_to_string(&index).unwrap().replace(&line, "")).unwrap();
            }
            Self::FlippedBit => flip(log, ends[1] - 40, 0),
        }
    }

    /// How many of the log's transactions are still there.
    pub(crate) fn spares(self) -> usize {
        matches!(self, Self::CutAtCommit | Self::CutInEvent | Self::FlippedBit).into()
    }
}

pub(crate) fn flip(log: &Path, offset: u64, bit: u8) {
    let (file, mut byte) = (File::options().read(true).write(true).open(log).unwrap(), [0]);
    file.read_exact_at(&mut byte, offset).unwrap();
    file.write_all_at(&[byte[0] ^ 1 << bit], offset).unwrap();
}

pub(crate) fn transaction_ends(log: &Path) -> Vec<u64> {
    let (mut reader, mut tracker) = (Reader::new(File::open(log).unwrap()), BoundaryTracker::new());
    let mut ends = Vec::new();
    while let Some((_, event)) = reader.next_event().unwrap() {
        if tracker.push(&event).unwrap() == Boundary::End {
            ends.push(reader.position());
        }
    }
    ends
}
