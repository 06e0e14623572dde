//! Stands in for `parking_lot`, so that the real crates run unchanged under shuttle's scheduler.
//!
//! Threads can switch before and after each locking and unlocking. The standard library's atomics
//! are no switching points of their own, and weak memory orders are not modelled.

#![forbid(unsafe_code)]

mod mutex;
mod rwlock;

pub use mutex::{Condvar, Mutex, MutexGuard};
pub use rwlock::{RwLock, RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard};

/// Lets other threads run here. Unlike a yield, it does not ask the scheduler to prefer them.
fn switch() {
    if !std::thread::panicking() {
        shuttle::thread::sleep(std::time::Duration::ZERO);
    }
}

/// As a guard's last field, it parts the unlocking from the atomics that follow.
#[derive(Debug)]
struct SwitchOnDrop;

impl SwitchOnDrop {
    fn after_locking() -> Self {
        switch();
        Self
    }
}

impl Drop for SwitchOnDrop {
    fn drop(&mut self) {
        switch();
    }
}
