use std::ops::{Deref, DerefMut};
use std::sync::PoisonError;

use shuttle::sync;

use crate::{Mutex, MutexGuard, SwitchOnDrop};

#[derive(Debug, Default)]
pub struct RwLock<T> {
    /// Held by the one writer or upgradable reader.
    seat: Mutex<()>,
    /// Held by a writer while it waits. As in `parking_lot`, new readers queue behind it, so that
    /// reading twice can deadlock here too.
    turnstile: sync::Mutex<()>,
    value: sync::RwLock<T>,
}

#[derive(Debug)]
pub struct RwLockReadGuard<'a, T> {
    value: sync::RwLockReadGuard<'a, T>,
    _switch: SwitchOnDrop,
}

#[derive(Debug)]
pub struct RwLockUpgradableReadGuard<'a, T> {
    value: RwLockReadGuard<'a, T>,
    seat: MutexGuard<'a, ()>,
    lock: &'a RwLock<T>,
}

#[derive(Debug)]
pub struct RwLockWriteGuard<'a, T> {
    value: sync::RwLockWriteGuard<'a, T>,
    _seat: MutexGuard<'a, ()>,
    lock: &'a RwLock<T>,
}

impl<T> RwLock<T> {
    pub fn new(value: T) -> Self {
        let (seat, turnstile) = Default::default();
        Self { seat, turnstile, value: sync::RwLock::new(value) }
    }

    pub fn read(&self) -> RwLockReadGuard<'_, T> {
        drop(self.turnstile.lock());
        let value = self.value.read().unwrap_or_else(PoisonError::into_inner);
        RwLockReadGuard { value, _switch: SwitchOnDrop::after_locking() }
    }

    pub fn upgradable_read(&self) -> RwLockUpgradableReadGuard<'_, T> {
        let seat = self.seat.lock();
        RwLockUpgradableReadGuard { value: self.read(), seat, lock: self }
    }

    pub fn write(&self) -> RwLockWriteGuard<'_, T> {
        self.write_from(self.seat.lock())
    }

    fn write_from<'a>(&'a self, seat: MutexGuard<'a, ()>) -> RwLockWriteGuard<'a, T> {
        let _turnstile = self.turnstile.lock();
        let value = self.value.write().unwrap_or_else(PoisonError::into_inner);
        RwLockWriteGuard { value, _seat: seat, lock: self }
    }
}

impl<'a, T> RwLockUpgradableReadGuard<'a, T> {
    pub fn upgrade(guard: Self) -> RwLockWriteGuard<'a, T> {
        drop(guard.value);
        guard.lock.write_from(guard.seat)
    }
}

impl<'a, T> RwLockWriteGuard<'a, T> {
    pub fn downgrade(guard: Self) -> RwLockReadGuard<'a, T> {
        drop(guard.value);
        guard.lock.read()
    }
}

macro_rules! deref_to_value {
    ($($guard:ident),*) => {$(
        impl<T> Deref for $guard<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.value
            }
        }
    )*};
}
deref_to_value!(RwLockReadGuard, RwLockUpgradableReadGuard, RwLockWriteGuard);

impl<T> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}
