//! A follower for async code.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll};
use std::thread::{self, JoinHandle};

use futures_channel::mpsc::{self, UnboundedReceiver, UnboundedSender};
use futures_core::{FusedStream, Stream};
use parking_lot::Mutex;

use super::ack::Shared;
use super::batch::Batch;
use super::follower::{Follower, Next};
use super::reader::{Patience, REST};
use super::transaction::Transaction;
use crate::{Error, StopHandle};

/// With this many transactions in its queue, a task has work for longer than the thread rests.
const BACKLOG: usize = 1024;
const MAX_SPARES: usize = 4;

/// What the task tells the thread.
#[derive(Default)]
struct Feedback {
    /// The transactions in batches that the task has not begun.
    queued: AtomicUsize,
    /// Empty batches, for the sake of their buffers.
    spares: Mutex<Vec<Batch>>,
}

impl Follower {
    /// Turns the follower into a [`Stream`] for tokio or any other runtime. A thread of its own connects at once, and reads
    /// ahead as far as the [`Limits`](crate::Limits) allow.
    ///
    /// ```no_run
    /// use gtid_follow::{Checkpoint, Follower, Progress, Transaction};
    /// # async fn publish(_: &Transaction) -> std::io::Result<()> { Ok(()) }
    ///
    /// # async fn consume() -> Result<(), Box<dyn std::error::Error>> {
    /// let progress = Progress::new(Checkpoint::now());
    /// let mut stream = Follower::new("mysql://repl@db1,db2".parse()?, &progress).into_stream();
    /// while let Some(transaction) = stream.next_transaction().await? {
    ///     publish(&transaction).await?;
    ///     transaction.ack();
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Panics
    ///
    /// If the system cannot start a thread.
    pub fn into_stream(self) -> TransactionStream {
        // The limits bound this queue, since what waits in it is unacknowledged.
        let ((sender, queue), shared) = (mpsc::unbounded(), Arc::clone(&self.shared));
        let feedback = Arc::<Feedback>::default();
        let read = {
            let feedback = Arc::clone(&feedback);
            move || self.send_batches(&sender, &feedback)
        };
        let thread = thread::Builder::new().name("gtid-follow".into()).spawn(read);
        let thread = Some(thread.expect("the system can start a thread"));
        TransactionStream {
            shared,
            queue: Some(queue),
            batch: Batch::default(),
            feedback,
            thread,
            must_yield: false,
        }
    }

    /// Waits for one item, and sends it with those that have arrived too: waking a task costs more than reading a small
    /// transaction.
    fn send_batches(mut self, sender: &UnboundedSender<Batch>, feedback: &Feedback) {
        while let Some(first) = self.next() {
            let mut batch = feedback.spares.lock().pop().unwrap_or_default();
            batch.push(first);
            // An error is given again by the next call.
            while !batch.is_full()
                && let Ok(Next::Transaction(transaction)) = self.next_by(Patience::None)
            {
                batch.push(Ok(transaction));
            }
            let queued = feedback.queued.fetch_add(batch.len(), Ordering::Relaxed);
            // A sink that is at its limit would otherwise wake this thread with each acknowledgement.
            let may_rest = queued >= BACKLOG && !batch.is_full() && !self.shared.is_semi_sync();
            if sender.unbounded_send(batch).is_err() {
                return;
            }
            if may_rest {
                thread::sleep(REST);
            }
        }
    }
}

/// Whole transactions for async code, from [`Follower::into_stream`]. It ends after an error, or when it is stopped.
///
/// Cancelling a wait for its next item, as `select!` and timeouts do, loses nothing. Dropping the stream closes its connections
/// without blocking, and what it had read ahead is delivered by the next follower.
#[must_use = "streams do nothing unless polled"]
pub struct TransactionStream {
    shared: Arc<Shared>,
    /// `None` once the stream has ended.
    queue: Option<UnboundedReceiver<Batch>>,
    batch: Batch,
    feedback: Arc<Feedback>,
    thread: Option<JoinHandle<()>>,
    /// Whether a batch was begun since the task last had to wait, so that other tasks are due.
    must_yield: bool,
}

impl TransactionStream {
    /// Waits for the next transaction, as `try_next` of the `futures` crates does. `None` once the stream has ended.
    ///
    /// A timeout around it loses nothing, so this is how to gather a batch:
    ///
    /// ```
    /// # use std::time::Duration;
    /// # use gtid_follow::{Error, Transaction, TransactionStream};
    /// use tokio::time::{Instant, timeout_at};
    ///
    /// /// Leaves `batch` empty only at the end of the stream. What it holds after an error is still good.
    /// async fn fill(stream: &mut TransactionStream, batch: &mut Vec<Transaction>) -> Result<(), Error> {
    ///     batch.extend(stream.next_transaction().await?);
    ///     let deadline = Instant::now() + Duration::from_millis(50);
    ///     while batch.len() < 1000 && let Ok(next) = timeout_at(deadline, stream.next_transaction()).await {
    ///         let Some(transaction) = next? else { break };
    ///         batch.push(transaction);
    ///     }
    ///     Ok(())
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`Follower::next_transaction`].
    pub async fn next_transaction(&mut self) -> Result<Option<Transaction>, Error> {
        std::future::poll_fn(|context| Pin::new(&mut *self).poll_next(context)).await.transpose()
    }

    /// Does what [`Follower::stop_handle`] does. What the stream has read ahead is left for the next follower.
    ///
    /// ```
    /// # use gtid_follow::{Checkpoint, Follower, Progress};
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let follower = Follower::new("mysql://repl@db1".parse()?, &Progress::new(Checkpoint::now()));
    /// # follower.stop_handle().stop();
    /// let mut stream = follower.into_stream();
    /// let handle = stream.stop_handle();
    /// tokio::spawn(async move { handle.stop() }); // after awaiting a signal, say
    /// while let Some(transaction) = stream.next_transaction().await? {
    ///     transaction.ack();
    /// }
    /// # Ok(()) }
    /// ```
    pub fn stop_handle(&self) -> StopHandle {
        self.shared.stop.clone()
    }

    fn end(&mut self) {
        // In this order, so that what is in the queue does not count as dropped by the sink.
        self.shared.stop.stop();
        (self.queue, self.batch) = (None, Batch::default());
    }

    fn begin(&mut self, batch: Batch) {
        self.feedback.queued.fetch_sub(batch.len(), Ordering::Relaxed);
        let used = std::mem::replace(&mut self.batch, batch);
        let mut spares = self.feedback.spares.lock();
        if spares.len() < MAX_SPARES {
            spares.push(used);
        }
    }
}

impl Stream for TransactionStream {
    type Item = Result<Transaction, Error>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        let Some(queue) = &mut this.queue else { return Poll::Ready(None) };
        if this.shared.stop.is_stopped() {
            this.end();
            return Poll::Ready(this.shared.fault().map(Err));
        }
        if this.batch.is_empty() {
            let Poll::Ready(batch) = Pin::new(queue).poll_next(context) else {
                this.must_yield = false;
                return Poll::Pending;
            };
            this.begin(batch.unwrap_or_default());
            // A long backlog would otherwise starve the runtime's other tasks.
            if std::mem::replace(&mut this.must_yield, true) && !this.batch.is_empty() {
                context.waker().wake_by_ref();
                return Poll::Pending;
            }
        }
        let next = this.batch.pop();
        if !matches!(next, Some(Ok(_))) {
            let has_panicked = next.is_none() && !this.shared.stop.is_stopped();
            this.end();
            // An end that nobody asked for must not pass as a clean one.
            if let Some(Err(panic)) =
                this.thread.take().filter(|_| has_panicked).map(JoinHandle::join)
            {
                std::panic::resume_unwind(panic);
            }
        }
        Poll::Ready(next)
    }
}

impl FusedStream for TransactionStream {
    fn is_terminated(&self) -> bool {
        self.queue.is_none()
    }
}

impl Drop for TransactionStream {
    fn drop(&mut self) {
        self.end();
    }
}

impl fmt::Debug for TransactionStream {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TransactionStream")
            .field("progress", &self.shared.progress)
            .finish_non_exhaustive()
    }
}
