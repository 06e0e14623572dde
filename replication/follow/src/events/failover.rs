//! Which host to try next, and when.

use std::time::Duration;

/// The longest pause while a host is waited for to become writable.
const SWITCHOVER_PAUSE: Duration = Duration::from_secs(1);

/// Goes round the host list, pausing longer after each round that brought nothing.
#[derive(Debug)]
pub(super) struct Failover {
    /// For each host, whether trying it again is of no use.
    hopeless: Vec<bool>,
    current: usize,
    /// Failures since the last pause.
    failures: usize,
    pause: Duration,
    min_pause: Duration,
    max_pause: Duration,
}

/// How an attempt ended.
#[derive(Clone, Copy, Debug)]
pub(super) enum Outcome {
    /// The stream worked for a while. The same host gets the first new attempt.
    Worked,
    /// The host cannot be used now.
    Failed,
    /// The host cannot be used until another has filled the gap.
    Hopeless,
    /// The host is well but takes no writes, so a switchover may be about to end.
    NotWritable,
}

impl Failover {
    pub(super) fn new(
        hosts: usize,
        first: usize,
        min_pause: Duration,
        max_pause: Duration,
    ) -> Self {
        Self {
            hopeless: vec![false; hosts],
            current: first,
            failures: 0,
            pause: min_pause,
            min_pause,
            max_pause,
        }
    }

    pub(super) fn current(&self) -> usize {
        self.current
    }

    /// Moves on, and tells how long to wait first. `None` if no host is left.
    pub(super) fn advance(&mut self, outcome: Outcome) -> Option<Duration> {
        let hosts = self.hopeless.len();
        match outcome {
            Outcome::Worked => {
                *self = Self::new(hosts, self.current, self.min_pause, self.max_pause);
                return Some(self.min_pause);
            }
            Outcome::NotWritable => {
                self.failures += 1;
                self.pause = self.pause.min(SWITCHOVER_PAUSE.max(self.min_pause));
            }
            Outcome::Hopeless => self.hopeless[self.current] = true,
            Outcome::Failed => self.failures += 1,
        }
        let others = (1..=hosts).map(|step| (self.current + step) % hosts);
        self.current = others.into_iter().find(|&host| !self.hopeless[host])?;
        let usable = self.hopeless.iter().filter(|&&hopeless| !hopeless).count();
        Some(if self.failures < usable { Duration::ZERO } else { self.back_off() })
    }

    fn back_off(&mut self) -> Duration {
        let pause = self.pause;
        (self.failures, self.pause) = (0, pause.saturating_mul(2).min(self.max_pause));
        pause
    }
}

#[cfg(test)]
mod tests {
    use super::Outcome::*;
    use super::*;

    /// The host and the pause in seconds after each outcome.
    fn steps(hosts: usize, outcomes: &[Outcome]) -> Vec<Option<(usize, u64)>> {
        let mut failover = Failover::new(hosts, 0, Duration::from_secs(1), Duration::from_secs(3));
        let step =
            |&outcome| failover.advance(outcome).map(|pause| (failover.current(), pause.as_secs()));
        outcomes.iter().map(step).collect()
    }

    #[test]
    fn pauses_grow_round_by_round_until_a_host_works() {
        let outcomes =
            [Failed, Failed, Failed, Failed, Failed, Failed, Failed, Worked, Failed, Failed];
        let expected =
            [(1, 0), (0, 1), (1, 0), (0, 2), (1, 0), (0, 3), (1, 0), (1, 1), (0, 0), (1, 1)];
        assert_eq!(steps(2, &outcomes), expected.map(Some));
    }

    #[test]
    fn a_hopeless_host_is_skipped_until_another_works() {
        let outcomes = [Hopeless, Failed, Failed, Worked, Failed];
        assert_eq!(steps(2, &outcomes), [(1, 0), (1, 1), (1, 2), (1, 1), (0, 0)].map(Some));
        assert_eq!(steps(2, &[Hopeless, Hopeless]), [Some((1, 0)), None]);
    }

    #[test]
    fn pauses_stay_short_during_a_switchover() {
        let outcomes = [NotWritable, Failed, NotWritable, Failed];
        assert_eq!(steps(2, &outcomes), [(1, 0), (0, 1), (1, 0), (0, 1)].map(Some));
    }
}
