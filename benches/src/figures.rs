use std::fmt;
use std::time::Duration;

/// What one operation takes. Unlike a `Duration`, it can be a fraction of a nanosecond.
#[derive(Clone, Copy, Debug)]
pub struct Time {
    nanoseconds: f64,
}

impl Time {
    /// The time for each of `count` operations that together took this long.
    #[must_use]
    pub fn per(self, count: u64) -> Self {
        Self { nanoseconds: self.nanoseconds / count as f64 }
    }

    /// How many times as long as `other` this is.
    pub fn relative_to(self, other: Self) -> f64 {
        self.nanoseconds / other.nanoseconds
    }

    /// The median of each column, where a round has timed each of several things once.
    pub fn medians<const ROUNDS: usize, const N: usize>(
        rounds: [[impl Into<Self> + Copy; N]; ROUNDS],
    ) -> [Option<Self>; N] {
        std::array::from_fn(|column| {
            let mut times = rounds.map(|round| round[column].into());
            times.sort_by(Self::order);
            times.get(ROUNDS / 2).copied()
        })
    }

    pub(crate) fn order(&self, other: &Self) -> std::cmp::Ordering {
        self.nanoseconds.total_cmp(&other.nanoseconds)
    }
}

impl From<Duration> for Time {
    fn from(duration: Duration) -> Self {
        Self { nanoseconds: duration.as_secs_f64() * 1e9 }
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, unit) = [(1e9, "s"), (1e6, "ms"), (1e3, "µs")]
            .into_iter()
            .find(|(scale, _)| self.nanoseconds >= *scale)
            .unwrap_or((1.0, "ns"));
        write!(f, "{} {unit}", Rounded(self.nanoseconds / scale))
    }
}

/// What a row should show.
#[derive(Clone, Copy, Debug)]
pub enum Goal {
    /// We are at least this many times as fast as the fastest peer.
    AtLeast(f64),
    /// We take at most this many times as long as the fastest peer.
    CostsAtMost(f64),
    /// The row is there for scale.
    None,
}

/// Three significant digits.
pub(crate) struct Rounded(pub(crate) f64);

impl fmt::Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = usize::from(self.0 < 100.0) + usize::from(self.0 < 10.0);
        write!(f, "{:.decimals$}", self.0)
    }
}
