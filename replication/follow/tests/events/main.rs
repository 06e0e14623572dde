//! The level of single events through its public interface. The relay's tests cover the rules for resuming.

mod decoder;
mod live;
