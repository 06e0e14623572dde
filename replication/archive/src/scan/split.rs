//! Reading one large log on several threads.
//!
//! A place to split at is only a guess: bytes that look like a GTID event whose end position fits
//! its offset, which a row can hold too. So each part reads on until it arrives exactly at the start
//! of a later part, and the parts that it passed on the way are thrown away with all they found.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::{panic, thread};

use gtid_binlog::{EventType, Head, Header, MAGIC, ReadError, Reader, Walk};

use super::tally::Tally;
use crate::error::{At, Error};
use crate::log::{Log, Reading};
use crate::unpack::read_start;

const SEARCH_STEP: usize = 32 << 10;
const MAX_GTID_EVENT_SIZE: u32 = 256;

/// Reads a log in up to `parts` parts at once. The result is that of reading it from start to end.
pub(super) fn read(log: &Log, parts: u64, reading: &Reading) -> Result<(Head, Tally), Error> {
    let mut walk = reading.walk(log)?;
    let head = walk.read_head().at(log.name())?;
    // The positions in a relay log are its source's.
    if parts < 2 || !log.is_file() || head.is_relay_log() || head.previous_gtids().is_none() {
        let (tally, _) = Tally::read(&mut walk, &[]).at(log.name())?;
        return Ok((walk.head().clone(), tally));
    }
    let (head, starts) = (head.clone(), guess_starts(log, parts).at(log.name())?);

    let results: Vec<_> = thread::scope(|scope| {
        let spawn = |index| {
            let (head, starts) = (&head, &starts[index..]);
            scope.spawn(move || read_part(log.name(), head, starts, reading))
        };
        let threads: Vec<_> = (0..starts.len()).map(spawn).collect();
        let first = Tally::read(&mut walk, &starts);
        let others = threads.into_iter().map(|thread| thread.join());
        let others =
            others.map(|result| result.unwrap_or_else(|cause| panic::resume_unwind(cause)));
        [first].into_iter().chain(others).collect()
    });

    let (mut whole, mut results, mut passed) = (Tally::default(), results.into_iter(), Some(0));
    while let Some(result) = passed.and_then(|passed| results.nth(passed)) {
        let (part, arrived) = result.at(log.name())?;
        whole.append(part);
        passed = arrived;
    }
    Ok((head, whole))
}

/// Reads from the first of `starts` to one of the others.
fn read_part(
    path: &Path,
    head: &Head,
    starts: &[u64],
    reading: &Reading,
) -> Result<(Tally, Option<usize>), ReadError> {
    let (start, checksum) = (starts[0], head.format().expect("the head is whole").checksum());
    let file =
        File::open(path).and_then(|mut file| file.seek(SeekFrom::Start(start)).map(|_| file));
    let file = file.map_err(|error| ReadError::new(start, error))?;
    let reader = Reader::resume(reading.watch(file), start, checksum);
    let mut walk = Walk::resume(reader.verify_checksums(!reading.skips_checksums), head);
    Tally::read(&mut walk, &starts[1..])
}

/// Where the parts after the first might start, in ascending order.
fn guess_starts(log: &Log, parts: u64) -> io::Result<Vec<u64>> {
    let (mut file, mut starts) = (File::open(log.name())?, Vec::new());
    if read_start(&mut file)? != MAGIC {
        return Ok(starts);
    }
    let (part_len, mut buffer) = (log.size() / parts, Vec::with_capacity(2 * SEARCH_STEP));
    for from in (1..parts).map(|part| part * part_len) {
        // The search is time in which no thread reads, so it gives up inside a huge transaction.
        for offset in (from..from + part_len / 16).step_by(SEARCH_STEP) {
            file.seek(SeekFrom::Start(offset))?;
            buffer.clear();
            file.by_ref().take((SEARCH_STEP + Header::LEN) as u64).read_to_end(&mut buffer)?;
            if let Some(start) = find_gtid_event(&buffer, offset) {
                starts.push(start);
                break;
            }
        }
    }
    starts.sort_unstable();
    starts.dedup();
    Ok(starts)
}

fn find_gtid_event(bytes: &[u8], offset: u64) -> Option<u64> {
    const TYPE_OFFSET: usize = 4;
    let [plain, tagged, anonymous] =
        [EventType::GTID, EventType::TAGGED_GTID, EventType::ANONYMOUS_GTID].map(EventType::get);
    memchr::memchr3_iter(plain, tagged, anonymous, bytes.get(TYPE_OFFSET..)?).find_map(|at| {
        let (header, start) = (Header::decode(&bytes[at..]).ok()?, offset + at as u64);
        let end = start + u64::from(header.size);
        (header.size <= MAX_GTID_EVENT_SIZE && header.log_pos == end as u32).then_some(start)
    })
}

#[cfg(test)]
mod tests;
