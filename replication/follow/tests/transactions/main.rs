//! Whole transactions, as a sink sees them.

mod checkpoints;
mod consumer;
mod damage;
mod delivery;
mod readme;
mod rows;
