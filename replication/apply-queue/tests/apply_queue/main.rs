//! The queue and the scheduler as their users see them, and the example that is built on them.

#[cfg(unix)]
mod exactly_once;
mod following;
mod ring;
mod scheduler;
