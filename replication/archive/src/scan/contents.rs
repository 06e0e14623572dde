//! What each log holds, read without regard to its neighbours.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::thread;

use gtid_core::GtidSet;

use super::packed::{PackedSet, Sources};
use super::split;
use super::tally::Irregularities;
use crate::error::Error;
use crate::log::{Log, Reading};
use crate::series::Series;

/// More would only make a disk seek.
const MAX_THREADS: usize = 4;
/// Less is read in the time that it takes to start a thread.
const MIN_PART_SIZE: u64 = 4 << 20;

#[derive(Debug)]
pub(super) struct Contents<'a> {
    pub(super) log: &'a Log,
    pub(super) series: &'a Series,
    /// `None` if the log is cut inside its first event, and so does not say which kind it is.
    pub(super) server_version: Option<Box<str>>,
    pub(super) is_relay_log: bool,
    pub(super) previous: Option<PackedSet>,
    /// Of the transactions that begin and end here.
    pub(super) gtids: PackedSet,
    /// Of a transaction that began in an earlier relay log, and ends here.
    pub(super) finished: GtidSet,
    pub(super) transactions: u64,
    pub(super) anonymous: u64,
    pub(super) irregularities: Irregularities,
}

impl Contents<'_> {
    /// The GTIDs of the transactions that end here.
    pub(super) fn complete(&self, sources: &Sources) -> GtidSet {
        sources.unpack(&self.gtids) | &self.finished
    }

    /// All that its server had logged by its end.
    pub(super) fn end(&self, sources: &Sources) -> GtidSet {
        let previous = self.previous.as_ref().map(|previous| sources.unpack(previous));
        previous.unwrap_or_default() | self.complete(sources)
    }
}

/// Reads several logs at once, and large ones in parts. Of several errors it gives the first log's.
pub(super) fn read_all<'a>(
    all: &'a [Series],
    reading: &Reading,
) -> Result<(Vec<Contents<'a>>, Sources), Error> {
    let with_series = |series: &'a Series| series.logs.iter().map(move |log| (series, log));
    let logs: Vec<_> = all.iter().flat_map(with_series).collect();
    let threads = thread::available_parallelism().map_or(1, NonZero::get).min(MAX_THREADS);
    let total_size: u64 = logs.iter().map(|(_, log)| log.size()).sum();
    let part_size = (total_size / threads as u64).max(MIN_PART_SIZE);

    let results: Vec<_> = logs.iter().map(|_| OnceLock::new()).collect();
    let (next, sources) = (AtomicUsize::new(0), Mutex::default());
    let work = || {
        loop {
            let index = next.fetch_add(1, Relaxed);
            let Some(&(series, log)) = logs.get(index) else { break };
            let parts = (log.size() + part_size / 2) / part_size;
            if results[index].get_or_init(|| read(series, log, parts, reading, &sources)).is_err() {
                next.store(logs.len(), Relaxed);
            }
        }
    };
    thread::scope(|scope| {
        (1..threads.min(logs.len())).for_each(|_| _ = scope.spawn(work));
        work();
    });
    let contents = results.into_iter().map_while(OnceLock::into_inner).collect::<Result<_, _>>()?;
    Ok((contents, sources.into_inner().expect("no thread has panicked")))
}

fn read<'a>(
    series: &'a Series,
    log: &'a Log,
    parts: u64,
    reading: &Reading,
    sources: &Mutex<Sources>,
) -> Result<Contents<'a>, Error> {
    let (head, mut tally) = split::read(log, parts, reading)?;
    if let Some(previous) = head.previous_gtids() {
        tally.irregularities.duplicates |= &tally.gtids & previous;
    }
    let mut sources = sources.lock().expect("no thread has panicked");
    Ok(Contents {
        log,
        series,
        server_version: head.format().map(|format| format.server_version().into()),
        is_relay_log: head.is_relay_log(),
        previous: head.previous_gtids().map(|previous| sources.pack(previous)),
        gtids: sources.pack(&tally.gtids),
        finished: GtidSet::new(),
        transactions: tally.transactions,
        anonymous: tally.anonymous,
        irregularities: tally.irregularities,
    })
}
