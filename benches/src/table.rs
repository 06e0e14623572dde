use std::fmt::{self, Display};
use std::fs::File;
use std::hint::black_box;
use std::io::Write;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode};

use crate::figures::Rounded;
use crate::{Goal, Time};

const SAMPLES: usize = 11;

/// Measures with criterion, and gathers rows. A filter on the command line skips measurements, and their rows.
pub struct Table {
    criterion: Criterion,
    rows: String,
}

impl Table {
    /// Takes criterion's options from the command line.
    #[expect(clippy::new_without_default, reason = "reading the command line is no default")]
    pub fn new() -> Self {
        let criterion = Criterion::default()
            .sample_size(SAMPLES)
            .warm_up_time(Duration::from_millis(60))
            .measurement_time(Duration::from_millis(240))
            .nresamples(1001)
            .configure_from_args();
        Self { criterion, rows: String::new() }
    }

    /// The median time of `work`, with dropping its result.
    pub fn time<T>(&mut self, name: &str, mut work: impl FnMut() -> T) -> Option<Time> {
        self.time_batches(name, |count| {
            let start = Instant::now();
            for _ in 0..count {
                black_box(work());
            }
            start.elapsed()
        })
    }

    /// The median time of one operation, where `batch` does a given number of them and says how long they took.
    pub fn time_batches(
        &mut self,
        name: &str,
        mut batch: impl FnMut(u64) -> Duration,
    ) -> Option<Time> {
        let mut times = Vec::new();
        let (group, name) = name.split_once('/').unwrap_or((name, "time"));
        let mut group = self.criterion.benchmark_group(group);
        group.sampling_mode(SamplingMode::Flat).bench_function(name, |bencher| {
            bencher.iter_custom(|count| {
                let elapsed = batch(count);
                times.push(Time::from(elapsed).per(count));
                elapsed
            });
        });
        // The batches before the samples only warmed up.
        let mut samples = times.split_off(times.len().checked_sub(SAMPLES)?);
        samples.sort_by(Time::order);
        Some(samples[SAMPLES / 2])
    }

    /// Adds a row that sets our time beside that of the fastest of `peers`.
    pub fn compare<'a>(
        &mut self,
        work: &str,
        workload: &str,
        ours: Option<Time>,
        peers: impl IntoIterator<Item = (&'a str, Option<Time>)>,
        goal: Goal,
    ) {
        let peers: Option<Vec<_>> =
            peers.into_iter().map(|(name, time)| Some((name, time?))).collect();
        let fastest = peers.and_then(|peers| peers.into_iter().min_by(|a, b| a.1.order(&b.1)));
        let (Some(ours), Some((peer, theirs))) = (ours, fastest) else { return };

        let (speed, cost) = (theirs.relative_to(ours), ours.relative_to(theirs));
        let ratio = match goal {
            Goal::CostsAtMost(_) => format!("{}x the time", Rounded(cost)),
            Goal::AtLeast(least) if least < 1.0 => format!("{}x the speed", Rounded(speed)),
            _ if speed >= 1.0 => format!("{}x faster", Rounded(speed)),
            _ => format!("{}x slower", Rounded(cost)),
        };
        let goal = match goal {
            Goal::AtLeast(least) => verdict(format_args!("≥ {least}x"), speed >= least),
            Goal::CostsAtMost(most) => verdict(format_args!("≤ {most}x"), cost <= most),
            Goal::None => String::new(),
        };
        self.rows +=
            &format!("| {work} | {workload} | {ours} | {peer}: {theirs} | {ratio} | {goal} |\n");
    }

    /// Adds a row for a figure that is not a time, such as memory. `peer` may be empty.
    pub fn figure(
        &mut self,
        work: &str,
        workload: &str,
        ours: impl Display,
        peer: impl Display,
        goal: &str,
        met: bool,
    ) {
        self.rows +=
            &format!("| {work} | {workload} | {ours} | {peer} | | {} |\n", verdict(goal, met));
    }
}

fn verdict(goal: impl Display, met: bool) -> String {
    if met { format!("{goal}: met") } else { format!("{goal}: **missed**") }
}

impl Drop for Table {
    fn drop(&mut self) {
        print!("\n{}", self.rows);
        if let Some(path) = std::env::var_os("GTID_BENCH_TABLE") {
            let file = File::options().create(true).append(true).open(&path);
            if let Err(error) = file.and_then(|mut file| file.write_all(self.rows.as_bytes())) {
                eprintln!("cannot write {}: {error}", path.display());
            }
        }
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Table").field("rows", &self.rows).finish_non_exhaustive()
    }
}
