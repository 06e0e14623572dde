//! Noticing history that a source has gained by `SET GLOBAL gtid_purged` while it streams.
//!
//! The sets alone cannot tell that from a log that was sent, then purged in the usual way, and is
//! still on its way here. Hanging up on such a log would lose it for good. So a gap counts only once
//! the stream has reached a log that is not purged, or the source has said that it has nothing more.

use std::time::{Duration, Instant};

use gtid_core::{Gtid, GtidSet};

use crate::error::ErrorKind;

/// How long a purged log may take to follow a heartbeat that was sent before it.
const IN_FLIGHT: Duration = Duration::from_secs(3);

/// What the source has purged and the follower lacked, if anything.
#[derive(Debug, Default)]
pub(super) struct SuspectedGap(Option<(GtidSet, Evidence)>);

/// What the stream has shown since the gap was reported.
#[derive(Clone, Copy, Debug)]
enum Evidence {
    /// A heartbeat may have been waiting in our own buffers for long.
    None,
    /// All that had arrived has been read. Silence proves nothing, since the connection may be stalled.
    Drained,
    /// A heartbeat has come after that.
    Heartbeat(Instant),
}

impl SuspectedGap {
    /// Takes the source's `gtid_purged`. `last` is the latest transaction of this stream.
    pub(super) fn report(
        &mut self,
        purged: &GtidSet,
        received: &GtidSet,
        last: Option<Gtid>,
    ) -> Result<(), ErrorKind> {
        let gap = purged - received;
        if gap.is_empty() {
            self.0 = None;
        } else if last.is_some_and(|gtid| !purged.contains(&gtid)) {
            return Err(ErrorKind::Purged(gap));
        } else if self.0.as_ref().is_none_or(|(old, _)| *old != gap) {
            self.0 = Some((gap, Evidence::None));
        }
        Ok(())
    }

    pub(super) fn note_heartbeat(&mut self, now: Instant) {
        if let Some((_, evidence @ Evidence::Drained)) = &mut self.0 {
            *evidence = Evidence::Heartbeat(now);
        }
    }

    /// Call it when there is nothing to read, and no transaction is open.
    pub(super) fn check_idle(&mut self, received: &GtidSet, now: Instant) -> Result<(), ErrorKind> {
        match &mut self.0 {
            Some((_, evidence @ Evidence::None)) => *evidence = Evidence::Drained,
            Some((gap, Evidence::Heartbeat(at)))
                if now - *at >= IN_FLIGHT && gap.is_disjoint(received) =>
            {
                return Err(ErrorKind::Purged(gap.clone()));
            }
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(gnos: &str) -> GtidSet {
        format!("3e11fa47-71ca-11e1-9e33-c80aa9429562:{gnos}").parse().unwrap()
    }

    #[test]
    fn a_gap_counts_only_once_the_source_has_said_that_nothing_is_on_its_way() {
        let (start, mut gap, received) = (Instant::now(), SuspectedGap::default(), set("1-5"));
        let at = |second| start + Duration::from_secs(second);
        gap.report(&set("1-9"), &received, set("5").iter().next()).unwrap();
        // An old heartbeat, and then a stall.
        gap.note_heartbeat(at(0));
        gap.check_idle(&received, at(0)).unwrap();
        gap.check_idle(&received, at(10)).unwrap();

        gap.note_heartbeat(at(11));
        gap.report(&set("1-9"), &received, None).unwrap();
        gap.check_idle(&received, at(13)).unwrap();
        gap.check_idle(&set("1-6"), at(14)).unwrap();
        let verdict = gap.check_idle(&received, at(14));
        assert!(matches!(verdict, Err(ErrorKind::Purged(gap)) if gap == set("6-9")));
    }

    #[test]
    fn a_gap_counts_at_once_if_the_stream_is_past_it() {
        let last = set("10").iter().next();
        let verdict = SuspectedGap::default().report(&set("1-9"), &set("1-5:10"), last);
        assert!(matches!(verdict, Err(ErrorKind::Purged(gap)) if gap == set("6-9")));
    }
}
