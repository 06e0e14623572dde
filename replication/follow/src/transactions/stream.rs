//! A follower for async code.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::thread::{self, JoinHandle};

use futures_channel::mpsc::{self, UnboundedReceiver};
use futures_core::{FusedStream, Stream};

use super::ack::Link;
use super::follower::{Follower, Next};
use super::reader::Patience;
use super::transaction::Transaction;
use crate::{Error, StopHandle};

/// The most transactions that pass from the thread to the task at once.
const BATCH: usize = 128;

type Batch = Vec<Result<Transaction, Error>>;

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
    pub fn into_stream(mut self) -> TransactionStream {
        // The limits bound this queue, since what waits in it is unacknowledged.
        let ((sender, queue), link) = (mpsc::unbounded(), Arc::clone(&self.link));
        let read = move || {
            while let Some(batch) = self.next_batch() {
                if sender.unbounded_send(batch).is_err() {
                    break;
                }
            }
        };
        let thread = thread::Builder::new().name("gtid-follow".into()).spawn(read);
        let thread = Some(thread.expect("the system can start a thread"));
        TransactionStream {
            link,
            queue: Some(queue),
            batch: Vec::new().into_iter(),
            thread,
            has_had_turn: false,
        }
    }

    /// Waits for one item, and adds those that have arrived with it: waking a task costs more than reading a small transaction.
    fn next_batch(&mut self) -> Option<Batch> {
        let mut batch = Vec::with_capacity(BATCH);
        batch.push(self.next()?);
        // An error is given again by the next call.
        while batch.len() < BATCH
            && let Ok(Next::Transaction(transaction)) = self.next_by(Patience::None)
        {
            batch.push(Ok(transaction));
        }
        batch.shrink_to_fit();
        Some(batch)
    }
}

/// Whole transactions for async code, from [`Follower::into_stream`]. It ends after an error, or when it is stopped.
///
/// Cancelling a wait for its next item, as `select!` and timeouts do, loses nothing. Dropping the stream closes its connections
/// without blocking, and what it had read ahead is delivered by the next follower.
#[must_use = "streams do nothing unless polled"]
pub struct TransactionStream {
    link: Arc<Link>,
    /// `None` once the stream has ended.
    queue: Option<UnboundedReceiver<Batch>>,
    batch: <Batch as IntoIterator>::IntoIter,
    thread: Option<JoinHandle<()>>,
    /// Whether a batch was taken since the task last had to wait.
    has_had_turn: bool,
}

impl TransactionStream {
    /// Waits for the next transaction, as `try_next` of the `futures` crates does. `None` once the stream has ended.
    ///
    /// # Errors
    ///
    /// Those of [`Follower::next_transaction`].
    pub async fn next_transaction(&mut self) -> Result<Option<Transaction>, Error> {
        std::future::poll_fn(|context| Pin::new(&mut *self).poll_next(context)).await.transpose()
    }

    /// Does what [`Follower::stop_handle`] does. What the stream has read ahead is left for the next follower.
    pub fn stop_handle(&self) -> StopHandle {
        self.link.stop.clone()
    }

    fn end(&mut self) {
        // In this order, so that what is in the queue does not count as dropped by the sink.
        self.link.stop.stop();
        (self.queue, self.batch) = (None, Vec::new().into_iter());
    }
}

impl Stream for TransactionStream {
    type Item = Result<Transaction, Error>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let this = self.get_mut();
        let Some(queue) = &mut this.queue else { return Poll::Ready(None) };
        if this.link.stop.is_stopped() {
            this.end();
            return Poll::Ready(this.link.fault().map(Err));
        }
        if this.batch.as_slice().is_empty() {
            // A long backlog would otherwise starve the runtime's other tasks.
            if std::mem::take(&mut this.has_had_turn) {
                context.waker().wake_by_ref();
                return Poll::Pending;
            }
            this.batch = ready!(Pin::new(queue).poll_next(context)).unwrap_or_default().into_iter();
            this.has_had_turn = true;
        }
        let next = this.batch.next();
        if !matches!(next, Some(Ok(_))) {
            let has_panicked = next.is_none() && !this.link.stop.is_stopped();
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
            .field("progress", &self.link.progress)
            .finish_non_exhaustive()
    }
}
