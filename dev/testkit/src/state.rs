//! Runs operations on a state and on plain collections side by side. Tests and the fuzzer share it.

use std::collections::BTreeSet;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use gtid_core::{Gno, Gtid, GtidSet, Sid, Uuid};
use gtid_state::{Claim, ClaimError, GtidState, HistoryError, Owner, Ownership, WaitError};

/// An operation and its two arguments. All values are valid.
pub type Step = [u8; 3];

/// Steps name this many numbers of each source.
const WINDOW: u64 = 6;

/// Where those numbers lie. All below them are executed.
#[derive(Clone, Copy, Debug)]
pub enum Numbers {
    /// From 1 on.
    Smallest,
    /// Up to `Gno::MAX`.
    Largest,
}

/// Panics at the first difference.
pub fn check(numbers: Numbers, steps: &[Step]) {
    let base = match numbers {
        Numbers::Smallest => 0,
        Numbers::Largest => Gno::MAX.get() - WINDOW,
    };
    let mut run = Run { base, ..Run::default() };
    run.state.add_executed(&run.below_window()).unwrap();
    for &step in steps {
        run.apply(step);
        run.settle_claims();
        run.settle_waits();
        run.compare();
    }
}

/// A future, and how often it was woken since it was last polled.
#[expect(missing_debug_implementations, reason = "a future has nothing to show")]
pub struct Task<T> {
    future: Pin<Box<dyn Future<Output = T>>>,
    wakes: Arc<Wakes>,
}

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

impl<T> Task<T> {
    /// Takes a future that has not been polled.
    pub fn new(future: impl Future<Output = T> + 'static) -> Self {
        Self { future: Box::pin(future), wakes: Arc::default() }
    }

    /// Uses a new waker each time, as a runtime may.
    pub fn poll(&mut self) -> Poll<T> {
        self.wakes = Arc::default();
        self.future.as_mut().poll(&mut Context::from_waker(&Waker::from(self.wakes.clone())))
    }

    /// How often it was woken since it was last polled.
    pub fn wakes(&self) -> usize {
        self.wakes.0.load(Ordering::Relaxed)
    }
}

type Set = BTreeSet<Gtid>;
type Answer = Result<Claim, ClaimError>;

#[derive(Default)]
struct Run {
    base: u64,
    state: GtidState,
    executed: Set,
    purged: Set,
    only_in_table: Set,
    closed: bool,
    held: Vec<Ownership>,
    claims: Vec<(Gtid, Owner, Task<Answer>)>,
    waits: Vec<(Set, Task<Result<(), WaitError>>)>,
}

fn sid(choice: u8) -> Sid {
    let uuid = Uuid::from_u128(u128::from(choice % 3 / 2));
    Sid::new(uuid).with_tag((choice % 3 == 1).then(|| "batch".parse().unwrap()))
}

fn real(set: &Set) -> GtidSet {
    set.iter().copied().collect()
}

fn refuse(faults: Set, error: fn(GtidSet) -> HistoryError) -> Result<(), HistoryError> {
    if faults.is_empty() { Ok(()) } else { Err(error(real(&faults))) }
}

fn pick<T>(items: &mut Vec<T>, choice: u8) -> Option<T> {
    usize::from(choice).checked_rem(items.len()).map(|index| items.remove(index))
}

impl Run {
    fn apply(&mut self, [operation, a, b]: Step) {
        let (gtid, owner) = (self.gtid(a), Owner::new(u64::from(b % 3)));
        // Two short runs, or none.
        let run = |first: u8| (0..first / 64).map(move |n| first % 64 + 3 * n);
        let set: Set = run(a).chain(run(b)).map(|choice| self.gtid(choice)).collect();
        match operation % 32 {
            0..4 => self.judge(gtid, owner, false, self.state.try_claim(gtid, owner)),
            4..6 => self.judge(gtid, owner, true, self.state.claim_shared(gtid, owner)),
            6..8 => self.poll_claim(gtid, owner, Task::new(self.state.claim_async(gtid, owner))),
            8..10 => {
                // Aim at something that is held, or claims would seldom wait.
                let gtid = self.held.get(usize::from(a % 2)).map_or(gtid, Ownership::gtid);
                self.poll_claim(gtid, owner, Task::new(self.state.claim_async(gtid, owner)));
            }
            10..13 => self.claim_next(gtid.sid(), owner),
            13..17 => self.commit(a, b % 4 == 0),
            17..19 => drop(pick(&mut self.held, a)),
            19 => {
                let group = [a, b, a].map(|choice| pick(&mut self.held, choice));
                self.executed.extend(group.iter().flatten().map(Ownership::gtid));
                self.state.commit_group(group.into_iter().flatten());
            }
            20..23 => {
                self.poll_wait(set.clone(), Task::new(self.state.wait_for_async(&real(&set))));
            }
            23 => drop((pick(&mut self.waits, a), pick(&mut self.claims, b))),
            24 => {
                if let Some((set, task)) = pick(&mut self.waits, a) {
                    self.poll_wait(set, task);
                }
                if let Some((gtid, owner, task)) = pick(&mut self.claims, b) {
                    self.poll_claim(gtid, owner, task);
                }
            }
            25 => assert_eq!(self.state.add_executed(&real(&set)), self.add_executed(set)),
            26 => assert_eq!(self.state.mark_purged(&real(&set)), self.mark_purged(set)),
            27 => assert_eq!(self.state.append_purged(&real(&set)), self.append_purged(set)),
            28 => {
                let set = if a % 2 == 0 { set } else { &set | &self.purged };
                assert_eq!(self.state.set_purged(&real(&set)), self.set_purged(set));
            }
            29 => {
                self.state.reset();
                self.state.add_executed(&self.below_window()).unwrap();
                (self.executed, self.purged, self.only_in_table) = Default::default();
            }
            30 if a % 8 == 0 => {
                self.state.close();
                self.closed = true;
            }
            _ => {
                assert_eq!(self.state.is_executed(&gtid), self.executed.contains(&gtid));
                assert_eq!(self.state.has_executed(&real(&set)), set.is_subset(&self.executed));
            }
        }
    }

    fn gtid(&self, choice: u8) -> Gtid {
        let number = self.base + 1 + u64::from(choice / 3) % WINDOW;
        Gtid::new(sid(choice), Gno::new(number).unwrap())
    }

    fn below_window(&self) -> GtidSet {
        let mut set = GtidSet::new();
        if let Ok(last) = Gno::new(self.base) {
            (0..3).for_each(|choice| set.insert_range(sid(choice), ..=last));
        }
        set
    }

    fn owned(&self) -> Set {
        self.held.iter().map(Ownership::gtid).collect()
    }

    fn owners(&self, gtid: Gtid) -> Vec<Owner> {
        self.held.iter().filter(|held| held.gtid() == gtid).map(Ownership::owner).collect()
    }

    fn is_in_progress(&self, gtid: Gtid) -> bool {
        !self.executed.contains(&gtid) && self.owned().contains(&gtid)
    }

    fn judge(&mut self, gtid: Gtid, owner: Owner, shared: bool, answer: Answer) {
        let owners = self.owners(gtid);
        if self.executed.contains(&gtid) {
            assert!(matches!(answer, Ok(Claim::AlreadyExecuted)), "{answer:?}");
        } else if owners.contains(&owner) {
            let Err(ClaimError::AlreadyOwned { gtid: named, owner: holder, .. }) = answer else {
                panic!("{answer:?}")
            };
            assert_eq!((named, holder), (gtid, owner));
        } else if shared || owners.is_empty() {
            let ownership = answer.unwrap().into_ownership().unwrap();
            assert_eq!((ownership.gtid(), ownership.owner()), (gtid, owner));
            self.held.push(ownership);
        } else {
            let Err(ClaimError::Busy { gtid: named, owner: holder, .. }) = answer else {
                panic!("{answer:?}")
            };
            assert!(named == gtid && owners.contains(&holder), "{answer:?}");
        }
    }

    fn poll_claim(&mut self, gtid: Gtid, owner: Owner, mut task: Task<Answer>) {
        let must_wait = self.is_in_progress(gtid) && !self.owners(gtid).contains(&owner);
        match task.poll() {
            Poll::Pending => {
                assert!(must_wait && !self.closed);
                self.claims.push((gtid, owner, task));
            }
            Poll::Ready(answer) if must_wait => {
                assert!(self.closed);
                let Err(ClaimError::GaveUp { gtid: named, cause, .. }) = answer else {
                    panic!("{answer:?}")
                };
                assert_eq!((named, cause), (gtid, WaitError::Closed));
            }
            Poll::Ready(answer) => self.judge(gtid, owner, false, answer),
        }
    }

    fn claim_next(&mut self, sid: Sid, owner: Owner) {
        let taken = &self.executed | &self.owned();
        let mut numbers = (self.base + 1..).map_while(|number| Gno::new(number).ok());
        let free = numbers.find(|&gno| !taken.contains(&Gtid::new(sid, gno)));
        let answer = self.state.claim_next(sid, owner);
        match free {
            Some(gno) => self.judge(Gtid::new(sid, gno), owner, false, answer.map(Claim::Owned)),
            None => assert!(
                matches!(answer, Err(ClaimError::Exhausted { sid: named, .. }) if named == sid)
            ),
        }
    }

    fn commit(&mut self, choice: u8, unlogged: bool) {
        let Some(ownership) = pick(&mut self.held, choice) else { return };
        if self.executed.insert(ownership.gtid()) && unlogged {
            self.purged.insert(ownership.gtid());
            self.only_in_table.insert(ownership.gtid());
        }
        if unlogged { ownership.commit_unlogged() } else { ownership.commit() }
    }

    fn poll_wait(&mut self, set: Set, mut task: Task<Result<(), WaitError>>) {
        if set.is_subset(&self.executed) {
            assert_eq!(task.poll(), Poll::Ready(Ok(())));
        } else if self.closed {
            assert_eq!(task.poll(), Poll::Ready(Err(WaitError::Closed)));
        } else {
            assert_eq!(task.poll(), Poll::Pending);
            self.waits.push((set, task));
        }
    }

    fn add_executed(&mut self, set: Set) -> Result<(), HistoryError> {
        refuse(&(&set - &self.executed) & &self.owned(), HistoryError::Owned)?;
        self.executed.extend(set);
        Ok(())
    }

    fn mark_purged(&mut self, set: Set) -> Result<(), HistoryError> {
        refuse(&set - &self.executed, HistoryError::NotExecuted)?;
        self.purged.extend(set);
        Ok(())
    }

    fn append_purged(&mut self, set: Set) -> Result<(), HistoryError> {
        refuse(&set & &self.executed, HistoryError::AlreadyExecuted)?;
        self.add_executed(set.clone())?;
        self.only_in_table.extend(&set);
        self.mark_purged(set)
    }

    fn set_purged(&mut self, set: Set) -> Result<(), HistoryError> {
        refuse(&self.purged - &set, HistoryError::OmitsPurged)?;
        self.append_purged(&set - &self.purged)
    }

    /// Exactly those claims were woken that had reason to be.
    fn settle_claims(&mut self) {
        for (gtid, _, task) in &self.claims {
            assert_eq!(task.wakes(), usize::from(self.closed || !self.is_in_progress(*gtid)));
        }
        let woken: Vec<_> = self.claims.extract_if(.., |claim| claim.2.wakes() > 0).collect();
        for (gtid, owner, task) in woken {
            self.poll_claim(gtid, owner, task);
        }
    }

    fn settle_waits(&mut self) {
        for (set, task) in &self.waits {
            assert_eq!(task.wakes(), usize::from(self.closed || set.is_subset(&self.executed)));
        }
        let woken: Vec<_> = self.waits.extract_if(.., |wait| wait.1.wakes() > 0).collect();
        for (set, task) in woken {
            self.poll_wait(set, task);
        }
    }

    fn compare(&self) {
        let snapshot = self.state.snapshot();
        assert_eq!(*snapshot.executed(), &real(&self.executed) | &self.below_window());
        assert_eq!(*snapshot.owned(), real(&self.owned()));
        assert_eq!(*snapshot.purged(), real(&self.purged));
        assert_eq!(*snapshot.only_in_table(), real(&self.only_in_table));
        assert!(
            self.only_in_table.is_subset(&self.purged) && self.purged.is_subset(&self.executed)
        );

        let pairs: BTreeSet<_> = self.held.iter().map(|held| (held.gtid(), held.owner())).collect();
        assert!(self.state.owners().iter().eq(pairs));
        assert_eq!(self.state.waiting_count(), self.claims.len() + self.waits.len());
    }
}
