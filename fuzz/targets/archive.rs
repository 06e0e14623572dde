//! Any bytes as a log, compressed or not: a search finds what a scan counts, and a log never
//! conflicts with its own copy.

#![no_main]

use std::io::Cursor;
use std::sync::Arc;

use gtid_archive::{Log, Logs, Point, Recovery, RemarkKind, Series};
use gtid_core::GtidSet;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let bytes: Arc<[u8]> = bytes.into();
    let copies = |count| {
        let series = (0..count).map(|_| {
            let bytes = bytes.clone();
            Series::new(vec![Log::new("log", 0, move || Ok(Box::new(Cursor::new(bytes.clone()))))])
        });
        series.collect::<Logs>().verify_checksums(false)
    };
    let logs = copies(1);
    let Ok(scan) = logs.scan() else { return };
    let (log, all) = (scan.logs().next().unwrap(), scan.executed());
    let previous = log.previous_gtids().unwrap_or_default();

    // Only a description opens payloads, and so may find a fault that the scan did not.
    let found: Result<GtidSet, _> =
        logs.search(all).with_changes().map(|found| found.map(|found| found.gtid)).collect();
    if let Ok(found) = found {
        assert_eq!(found - &previous, log.gtids() - &previous);
    }
    if let Ok(plan) = copies(2).plan(&Recovery::new(previous, Point::End)) {
        let has_conflict = plan.problems().iter().any(|it| it.kind() == RemarkKind::Conflict);
        assert!(!has_conflict || !scan.duplicates().is_empty());
    }
});
