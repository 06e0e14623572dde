//! The level of whole transactions: their delivery to a sink, and the way back.

mod ack;
mod batch;
mod follower;
mod outage;
mod reader;
mod semi_sync;
mod stream;
mod transaction;

pub use self::ack::Ack;
pub use self::follower::{Follower, Next};
pub use self::stream::TransactionStream;
pub use self::transaction::Transaction;
