//! A follower for async code.

use std::fmt;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::thread::{self, JoinHandle};

use futures_channel::mpsc::{self, UnboundedReceiver};
use futures_core::{FusedStream, Stream};

use super::ack::Link;
use super::follower::Follower;
use super::transaction::Transaction;
use crate::{Error, StopHandle};

/// After this many transactions in a row the stream lets other tasks run, which a long backlog would otherwise starve.
const TURN: u32 = 128;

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
        let read = move || drop(self.try_for_each(|next| sender.unbounded_send(next)));
        let thread = thread::Builder::new().name("gtid-follow".into()).spawn(read);
        let thread = Some(thread.expect("the system can start a thread"));
        TransactionStream { link, queue: Some(queue), thread, in_a_row: 0 }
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
    queue: Option<UnboundedReceiver<Result<Transaction, Error>>>,
    thread: Option<JoinHandle<()>>,
    in_a_row: u32,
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
        self.queue = None;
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
        let in_a_row = std::mem::take(&mut this.in_a_row);
        if in_a_row == TURN {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        let next = ready!(Pin::new(queue).poll_next(context));
        this.in_a_row = in_a_row + 1;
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
