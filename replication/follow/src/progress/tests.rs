//! `Progress` beside a naive model, through restarts.

use std::sync::atomic::{AtomicUsize, Ordering};

use proptest::prelude::*;

use super::*;

/// The source's log: ten UUIDs take turns, so that some fingerprints are pushed out.
fn log(index: usize) -> Fingerprint {
    let (uuid, tag) = (index * index % 19, if index % 4 == 1 { ":t" } else { "" });
    format!("v1/{uuid:08}-0000-0000-0000-000000000000{tag}:{}/1/{index}/1/1/false", 1000 - index)
        .parse()
        .unwrap()
}

fn offer(progress: &Progress, index: usize, limits: &Limits) -> Admission {
    let (it, now) = (log(index), Some(Instant::now()));
    progress.admit(it.gtid(), Some(it), index % 7, limits, || now, || false)
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Offer(usize),
    Acknowledge(usize),
    Drop(usize),
    Crash,
}

fn step() -> impl Strategy<Value = Step> {
    prop_oneof![
        10 => (0..40usize).prop_map(Step::Offer),
        7 => (0..9usize).prop_map(Step::Acknowledge),
        2 => (0..9usize).prop_map(Step::Drop),
        1 => Just(Step::Crash),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn the_checkpoint_holds_exactly_what_was_acknowledged(steps in prop::collection::vec(step(), 0..100)) {
        let limits = Limits::default().with_unacknowledged(5).with_unacknowledged_bytes(15);
        let mut progress = Progress::new(GtidSet::new());
        // Each has its index in the log, and the time at which it arrived.
        let (mut held, mut acknowledged) = (Vec::<(usize, usize, Entry)>::new(), Vec::<(usize, usize)>::new());
        for (time, step) in steps.into_iter().enumerate() {
            match step {
                Step::Offer(index) => {
                    let is_full = held.len() >= 5 || held.iter().map(|it| it.0 % 7).sum::<usize>() >= 15;
                    let must_wait = is_full || held.iter().any(|it| it.0 == index);
                    let is_done = acknowledged.iter().any(|it| it.0 == index);
                    match offer(&progress, index, &limits) {
                        Admission::Wait => prop_assert!(must_wait),
                        Admission::Acknowledged(_) => {
                            prop_assert!(is_done && !must_wait);
                            acknowledged.push((index, time));
                        }
                        Admission::Deliver(entry) => {
                            prop_assert!(!is_done && !must_wait);
                            held.push((index, time, entry));
                        }
                    }
                }
                Step::Acknowledge(which) if which < held.len() => {
                    let (index, time, entry) = held.remove(which);
                    let foretold = progress.checkpoint_with_entries([&entry]);
                    progress.acknowledge(entry);
                    prop_assert_eq!(foretold, progress.checkpoint());
                    acknowledged.push((index, time));
                }
                Step::Drop(which) if which < held.len() => progress.give_back(held.remove(which).2),
                Step::Crash => {
                    held.clear();
                    progress = Progress::new(progress.checkpoint().to_string().parse::<Checkpoint>()?);
                }
                _ => {}
            }

            let checkpoint = progress.checkpoint();
            let executed: GtidSet = acknowledged.iter().map(|it| log(it.0).gtid()).collect();
            prop_assert_eq!(checkpoint.executed(), Some(&executed));
            prop_assert_eq!(progress.unacknowledged(), held.len());
            acknowledged.sort_by_key(|it| it.1);
            let in_order: crate::Fingerprints = acknowledged.iter().map(|it| log(it.0)).collect();
            prop_assert!(checkpoint.newest.iter().map(|it| it.fingerprint).eq(in_order.iter()));
        }
    }
}

#[derive(Default)]
struct Counter(AtomicUsize);

impl Wake for Counter {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Ordering::SeqCst);
    }
}

#[test]
fn a_change_wakes_those_who_wait_and_a_cancelled_wait_leaves_nothing() {
    let (progress, seen, wakes) =
        (Progress::new(Checkpoint::now()), Checkpoint::now(), Arc::new(Counter::default()));
    let waker = Waker::from(Arc::clone(&wakes));
    let poll = |future: &mut (dyn Future<Output = Checkpoint> + Unpin)| {
        Pin::new(future).poll(&mut Context::from_waker(&waker))
    };
    assert!(poll(&mut progress.changed(&seen)).is_pending());
    assert!(progress.lock().tasks.is_empty());
    assert_eq!(progress.changed_within(&seen, Duration::ZERO), None);

    let mut changed = progress.changed(&seen);
    assert!(poll(&mut changed).is_pending() && poll(&mut changed).is_pending());
    let start = GtidSet::from_iter([log(1).gtid()]);
    std::thread::scope(|scope| {
        let blocked = scope.spawn(|| progress.changed_within(&seen, Duration::MAX));
        assert!(progress.resolve(&start));
        assert_eq!(blocked.join().unwrap(), Some(start.clone().into()));
    });
    assert_eq!(wakes.0.load(Ordering::SeqCst), 1);
    assert_eq!(poll(&mut changed), Poll::Ready(start.into()));
    assert!(
        !progress.resolve(&GtidSet::from_iter([log(2).gtid()])),
        "a later start would leave a gap"
    );
}
