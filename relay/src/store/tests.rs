//! The store by itself: crashes at any byte, a disk that fails, and purging.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, SystemTime};

use gtid_binlog::{
    Boundary, BoundaryTracker, Checksum, Encoder, Event, FormatDescription, GtidEvent, Query,
    Reader, Xid,
};
use gtid_core::{Gtid, GtidSet};
use parking_lot::Mutex;
use tempfile::TempDir;

use super::folder::{Folder, Fsync};
use super::handle::Options;
use super::name::BaseName;
use super::purge::{Held, Retention};
use super::*;

const UUID: &str = "3e11fa47-71ca-11e1-9e33-c80aa9429562";
const LARGE: u64 = 1 << 30;

fn gtid(number: u64) -> Gtid {
    format!("{UUID}:{number}").parse().unwrap()
}

fn set(numbers: impl IntoIterator<Item = u64>) -> GtidSet {
    numbers.into_iter().map(gtid).collect()
}

fn options(max_file_size: u64) -> Options {
    Options { server_id: None, max_file_size, log_name: BaseName::default() }
}

fn log_name(number: u32) -> String {
    BaseName::default().numbered(number).to_string()
}

/// Opens the store. Most tests do without real syncs, since they cut no power.
fn open(path: &Path) -> Result<(Store, Journal), StoreError> {
    Store::open_with(path, options(LARGE), Box::new(|_| Ok(())))
}

fn refusal(path: &Path) -> String {
    open(path).err().expect("the folder is refused").to_string()
}

/// A store with its writer.
struct Bench {
    writer: Writer,
    store: Arc<Store>,
    journal: Journal,
    observed: Arc<Mutex<Vec<Gtid>>>,
}

impl Bench {
    fn new(path: &Path, max_file_size: u64) -> Self {
        Self::with_fsync(path, max_file_size, Box::new(|_| Ok(())))
    }

    fn with_fsync(path: &Path, max_file_size: u64, fsync: Fsync) -> Self {
        let (store, journal) = Store::open_with(path, options(max_file_size), fsync).unwrap();
        let (store, observed) = (Arc::new(store), Arc::new(Mutex::new(Vec::new())));
        let theirs = Arc::clone(&observed);
        let mut writer =
            Writer::start(Arc::clone(&store), move |gtids| theirs.lock().extend(gtids)).unwrap();
        writer.describe(FormatDescription::new("5.7.29", Checksum::Crc32), false);
        if store.is_empty() {
            writer.attach(&GtidSet::new()).unwrap();
        }
        Self { writer, store, journal, observed }
    }

    /// Writes all of a transaction's events, but does not end it.
    fn begin(&mut self, number: u64, size: usize) -> Result<Admission, WriteError> {
        let admission = self.writer.begin(gtid(number))?;
        let (mut events, mut encoder) =
            (<[Vec<u8>; 4]>::default(), Encoder::new(1, Checksum::Crc32));
        encoder.append(&mut events[0], &GtidEvent::new(gtid(number)));
        encoder.append(&mut events[1], &Query::new(b"", b"BEGIN"));
        encoder.append(&mut events[2], &Query::new(b"", &vec![b'x'; size]));
        encoder.append(&mut events[3], &Xid(number));
        for event in events.iter().filter(|_| admission == Admission::New) {
            self.writer.append(&Event::decode(event, Checksum::Crc32)?)?;
        }
        Ok(admission)
    }

    fn write(&mut self, number: u64, size: usize) -> Result<(), WriteError> {
        self.begin(number, size).map(|_| self.writer.end())
    }

    fn commit(&mut self, numbers: impl IntoIterator<Item = u64>) {
        numbers.into_iter().for_each(|number| self.write(number, 10).unwrap());
        self.writer.sync().unwrap();
    }

    /// All that a reader gets, log by log.
    fn served(&self) -> Vec<Vec<u8>> {
        let readers = std::iter::successors(self.store.open_named("", "read").ok(), |reader| {
            reader.next().unwrap()
        });
        let read = |reader: Box<dyn Log>| {
            let mut bytes = vec![0; reader.end() as usize + 100];
            let len = reader.read_at(0, &mut bytes).unwrap();
            bytes[..len].to_vec()
        };
        readers.map(read).collect()
    }
}

/// The transactions of logs that must end between two of them.
fn transactions(logs: &[Vec<u8>]) -> Vec<Gtid> {
    let mut gtids = Vec::new();
    for log in logs {
        let (mut reader, mut tracker) = (Reader::new(&log[..]), BoundaryTracker::new());
        while let Some((offset, event)) = reader.next_event().unwrap() {
            assert_eq!(u64::from(event.header().log_pos), offset + u64::from(event.header().size));
            let was_inside = tracker.is_inside();
            match tracker.push(&event).unwrap() {
                Boundary::End => gtids.extend(tracker.gtid()),
                Boundary::Begin => assert!(!was_inside),
                boundary => assert_ne!(boundary, Boundary::Stray),
            }
        }
        assert!(!reader.is_torn() && !tracker.is_inside());
    }
    gtids
}

fn log(folder: &TempDir, number: u32) -> PathBuf {
    folder.path().join(log_name(number))
}

/// A folder with one transaction in each of `count` logs, as a crash leaves it.
fn crashed_with_logs(count: u64) -> TempDir {
    let folder = TempDir::new().unwrap();
    Bench::new(folder.path(), 1).commit(1..=count);
    folder
}

#[test]
fn nothing_shows_before_its_sync_has_returned() {
    let (folder, gate) = (TempDir::new().unwrap(), Arc::new(Mutex::new(())));
    let (theirs, syncs) = (Arc::clone(&gate), Arc::new(AtomicUsize::new(0)));
    let counted = Arc::clone(&syncs);
    let fsync = Box::new(move |_: &File| {
        counted.fetch_add(1, Ordering::SeqCst);
        drop(theirs.lock());
        Ok(())
    });
    let mut bench = Bench::with_fsync(folder.path(), LARGE, fsync);
    let (closed, before) = (gate.lock(), syncs.load(Ordering::SeqCst));

    // Each is large enough to push the one before it out to the disk.
    (1..=10).for_each(|number| bench.write(number, 300_000).unwrap());
    gtid_testkit::eventually("a sync has begun", || syncs.load(Ordering::SeqCst) > before);
    assert_eq!((bench.store.state().executed(), transactions(&bench.served())), (set([]), vec![]));
    assert_eq!(bench.begin(3, 10).unwrap(), Admission::Duplicate);

    drop(closed);
    bench.writer.sync().unwrap();
    assert_eq!(bench.store.state().executed(), set(1..=10));
    assert!(syncs.load(Ordering::SeqCst) - before <= 3, "the waiting transactions share a sync");
}

#[test]
fn a_crash_at_any_byte_keeps_exactly_the_whole_transactions() {
    let folder = TempDir::new().unwrap();
    let mut bench = Bench::new(folder.path(), LARGE);
    let mut ends = vec![bench.store.files()[0].size];
    for number in 1..=2 {
        bench.commit([number]);
        ends.push(bench.store.files()[0].size);
    }
    drop(bench);
    let whole = fs::read(log(&folder, 1)).unwrap();
    let folder_lock = Folder::lock(folder.path(), Box::new(|_| Ok(()))).unwrap();

    for len in ends[0]..=ends[2] {
        // A loss of power can leave the length of a write without its contents.
        for zeros in [0, 64] {
            let torn = [&whole[..len as usize], &vec![0; zeros]].concat();
            fs::write(log(&folder, 1), &torn).unwrap();
            let count =
                ends[1..].iter().filter(|&&end| torn.starts_with(&whole[..end as usize])).count();
            // The second time stands for a crash just after recovery.
            for _ in 0..2 {
                let found =
                    recovery::recover(&folder_lock, &BaseName::default(), &GtidSet::new()).unwrap();
                assert_eq!(found.executed, set(1..=count as u64), "cut at {len}");
                assert_eq!(fs::metadata(log(&folder, 1)).unwrap().len(), ends[count]);
            }
        }
    }
}

#[test]
fn recovery_reads_only_the_newest_log_and_the_head_of_the_oldest() {
    let folder = crashed_with_logs(5);
    (2..=4).for_each(|number| fs::write(log(&folder, number), "unreadable").unwrap());
    let (store, _) = open(folder.path()).unwrap();
    assert_eq!((store.state().executed(), store.files().len()), (set(1..=5), 5));
}

#[test]
fn a_crash_in_a_rotation_or_a_purge_loses_nothing() {
    // The third log was created, but not listed.
    let folder = crashed_with_logs(3);
    let third = fs::read(log(&folder, 3)).unwrap();
    let mut head = Reader::new(&third[..]);
    (0..2).for_each(|_| _ = head.next_event().unwrap());
    fs::write(folder.path().join("binlog.index"), "./binlog.000001\n./binlog.000002\n").unwrap();
    assert!(
        refusal(folder.path())
            .contains("binlog.000003: it holds transactions but is not in binlog.index")
    );
    fs::write(log(&folder, 3), &third[..head.position() as usize]).unwrap();
    // The first was deleted, but is still listed.
    fs::remove_file(log(&folder, 1)).unwrap();

    let mut bench = Bench::new(folder.path(), 1);
    assert_eq!(
        (bench.store.state().executed(), bench.store.state().purged()),
        (set(1..=2), set([1]))
    );
    bench.commit([3, 4]);
    assert_eq!(transactions(&bench.served()), [2, 3, 4].map(gtid));
}

#[test]
fn damage_is_refused_and_left_as_it_is() {
    let spoil = |folder: &TempDir| {
        let mut bytes = fs::read(log(folder, 1)).unwrap();
        *bytes.iter_mut().rfind(|byte| **byte == b'x').unwrap() ^= 1;
        fs::write(log(folder, 1), &bytes).unwrap();
        let message = refusal(folder.path());
        assert_eq!(fs::read(log(folder, 1)).unwrap(), bytes);
        message
    };

    let folder = TempDir::new().unwrap();
    let mut bench = Bench::new(folder.path(), LARGE);
    bench.commit(1..=2);
    bench.journal.save(bench.store.state().executed(), None).unwrap();
    drop(bench);
    let message = spoil(&folder);
    assert!(
        message.contains(&format!("were durable and may have been served: {UUID}:2.")),
        "{message}"
    );
    fs::remove_file(folder.path().join(journal::NAME)).unwrap();
    assert_eq!(open(folder.path()).unwrap().0.state().executed(), set([1]));

    // Recovery has closed that log.
    assert!(spoil(&folder).contains("it was closed properly, but it is damaged"));

    let folder = crashed_with_logs(3);
    fs::remove_file(log(&folder, 3)).unwrap();
    assert!(refusal(folder.path()).ends_with("it lists binlog.000003, which is missing"));
}

#[test]
fn a_folder_has_one_user_one_uuid_and_a_format() {
    let folder = TempDir::new().unwrap();
    let (first, journal) = open(folder.path()).unwrap();
    assert!(refusal(folder.path()).starts_with("another relay is using"));
    let identity = (first.server_uuid(), first.server_id());
    drop((first, journal));
    let (second, _) = open(folder.path()).unwrap();
    assert_eq!((second.server_uuid(), second.server_id()), identity);
    drop(second);

    fs::write(folder.path().join("relay.meta"), "[relay]\nformat = 2\n").unwrap();
    assert!(refusal(folder.path()).ends_with("this relay reads only format 1; upgrade the relay"));
}

/// Failed syncs, dropped transactions, duplicates, rotations and crashes, in seeded random order.
#[test]
fn what_was_served_once_is_never_lost_changed_or_repeated() {
    let mut failures = 0;
    for seed in 0..12 {
        let (folder, mut random) = (TempDir::new().unwrap(), fastrand::Rng::with_seed(seed));
        let failing_syncs = Arc::new(AtomicUsize::new(0));
        let start = || {
            failing_syncs.store(0, Ordering::SeqCst);
            let left = Arc::clone(&failing_syncs);
            let fsync =
                move |_: &File| match left
                    .try_update(Ordering::SeqCst, Ordering::SeqCst, |left| left.checked_sub(1))
                {
                    Ok(_) => Err(io::Error::other("the disk has failed")),
                    Err(_) => Ok(()),
                };
            Bench::with_fsync(folder.path(), 2000, Box::new(fsync))
        };
        let (mut bench, mut next, mut served, mut unobserved) = (start(), 1, Vec::new(), 0);
        for _ in 0..80 {
            let size = if random.u8(..20) == 0 { 300_000 } else { random.usize(..600) };
            let outcome = match random.u8(..20) {
                0..10 => bench.write(next, size).map(|()| next += 1),
                10..12 if next > 1 => bench.write(random.u64(1..next), size),
                12..14 => bench.begin(next, size).map(drop),
                14..16 => {
                    failing_syncs.store(random.usize(1..4), Ordering::SeqCst);
                    Ok(())
                }
                16 => {
                    drop(bench);
                    bench = start();
                    unobserved = bench.store.state().executed().len() as usize;
                    next = unobserved as u64 + 1;
                    Ok(())
                }
                17 => bench.writer.start_sync().map_err(WriteError::from),
                _ => bench.writer.sync().map_err(WriteError::from),
            };
            if outcome.is_err() {
                // As the source does: drop the connection, and ask for what is not executed.
                failures += 1;
                let _ = bench.writer.abandon();
                next = bench.store.state().executed().len() as u64 + 1;
            }
            let now = transactions(&bench.served());
            assert!(now.starts_with(&served), "seed {seed}");
            assert!(now.iter().copied().eq((1..=now.len() as u64).map(gtid)), "seed {seed}");
            assert!(set(1..=now.len() as u64).is_subset(&bench.store.state().executed()));
            served = now;
        }
        failing_syncs.store(0, Ordering::SeqCst);
        let _ = bench.writer.abandon();
        let first = bench.store.state().executed().len() as u64 + 1;
        bench.commit(first..=next);
        let all: Vec<_> = (1..=next).map(gtid).collect();
        assert_eq!(transactions(&bench.served()), all, "seed {seed}");
        assert_eq!(*bench.observed.lock(), all[unobserved..], "seed {seed}");
        drop(bench);
        assert_eq!(transactions(&start().served()), all, "seed {seed}");
    }
    assert!(failures > 20, "only {failures} operations failed");
}

#[test]
fn a_replica_starts_at_the_newest_log_that_it_can() {
    let folder = crashed_with_logs(5);
    let store = Arc::new(open(folder.path()).unwrap().0);
    let start = |numbers: &[u64]| {
        let reader = store.open_for(&set(numbers.iter().copied()), "read");
        reader.map_or_else(|error| error.to_string(), |reader| reader.name().to_owned())
    };
    assert_eq!(
        [start(&[]), start(&[1, 2, 4, 5]), start(&[1, 2, 3, 4, 5, 9])],
        [1, 3, 5].map(log_name)
    );
    store.purge_to("binlog.000004").unwrap();
    assert_eq!(
        start(&[2]),
        format!("the relay has purged transactions that the replica needs: {UUID}:1:3")
    );
}

#[test]
fn retention_goes_by_size_and_age_and_stops_at_a_reader() {
    let folder = crashed_with_logs(6);
    let store = Arc::new(open(folder.path()).unwrap().0);
    let (now, day) = (SystemTime::now(), Duration::from_secs(86_400));
    assert_eq!(store.retain(Retention::default(), now + day).unwrap(), Purged::default());

    let last_five = store.files()[1..].iter().map(|file| file.size).sum();
    let by_size = Retention { max_total_size: Some(last_five), max_age: None };
    assert_eq!(store.retain(by_size, now).unwrap().files, 1);

    let by_age = Retention { max_total_size: None, max_age: Some(day) };
    File::open(log(&folder, 2)).unwrap().set_modified(now - 2 * day).unwrap();
    assert_eq!(store.retain(by_age, now).unwrap().files, 1);

    let reader = store.open_named("binlog.000004", "being read").unwrap();
    assert_eq!(
        store.retain(by_age, now + 2 * day).unwrap(),
        Purged { files: 1, held: Some(Held { log: log_name(4), reason: "being read".into() }) }
    );
    assert_eq!(store.state().purged(), set(1..=3));
    drop(reader);
    assert_eq!(store.retain(by_age, now + 2 * day).unwrap(), Purged { files: 2, held: None });

    drop(store);
    assert_eq!(
        fs::read_to_string(folder.path().join("binlog.index")).unwrap(),
        "./binlog.000006\n"
    );
    assert!(!log(&folder, 5).exists());
    let (store, _) = open(folder.path()).unwrap();
    assert_eq!((store.state().executed(), store.state().purged()), (set(1..=6), set(1..=5)));
}

#[test]
fn a_purge_names_the_hold_that_stops_it() {
    let folder = crashed_with_logs(4);
    let store = Arc::new(open(folder.path()).unwrap().0);
    let purge = || store.purge_to("binlog.000004").unwrap().held.map(|held| held.to_string());
    let mut hold = store.hold("not yet archived");
    for log in 1..=3 {
        hold = hold.starting_at(log);
        let expected = format!("binlog.00000{log} is due to be purged, but is not yet archived");
        assert_eq!(purge(), Some(expected));
    }
    drop(hold);
    assert_eq!((purge(), store.state().purged()), (None, set(1..=3)));
}

#[test]
fn new_logs_are_written_in_the_middle_of_a_purge() {
    let folder = crashed_with_logs(6);
    let mut bench = Bench::new(folder.path(), 1);
    let store = Arc::clone(&bench.store);
    let purged = store.purge_while(|log| {
        assert!(!store.index.is_locked(), "a rotation would have to wait");
        bench.commit([6 + u64::from(log.number)]);
        Ok(log.number < 5)
    });
    assert_eq!(purged.unwrap().files, 4);
    drop((bench, store));
    let served = transactions(&Bench::new(folder.path(), 1).served());
    assert!(served.into_iter().eq(set(5..=11)));
}

#[test]
fn a_purge_passes_over_logs_that_are_missing_or_unreadable() {
    let folder = crashed_with_logs(6);
    fs::remove_file(log(&folder, 2)).unwrap();
    fs::write(log(&folder, 3), "unreadable").unwrap();
    let (store, _) = open(folder.path()).unwrap();
    store.inspect_suspects().unwrap();
    let [damage] = &store.damage()[..] else { panic!("{:?}", store.damage()) };
    assert_eq!((&*damage.cause, &damage.lost), ("binlog.000002: the file is missing", &set(2..=3)));

    // The oldest log must be able to say what is purged.
    assert_eq!(store.purge_to("binlog.000003").unwrap().files, 0);
    assert_eq!(store.purge_to("binlog.000004").unwrap().files, 3);
    assert_eq!((store.state().purged(), store.damage()), (set(1..=3), vec![]));
    assert!(!folder.path().join("binlog.000001.damaged").exists());
}
