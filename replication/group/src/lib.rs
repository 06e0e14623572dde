#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

#[cfg(feature = "etcd")]
pub mod etcd;
#[cfg(feature = "fuzzing")]
#[doc(hidden)]
pub mod fuzzing;

mod control;
mod error;
mod in_process;
#[cfg(any(feature = "etcd", feature = "fuzzing"))]
mod keys;
mod name;
mod node;
mod options;
mod session;
mod view;
mod wire;

pub use control::{Control, JoinMode, Listener, ListenerHandle};
pub use error::{ControlError, InvalidName, JoinError, SendError, TooLarge};
pub use in_process::{Hub, InProcessMember};
pub use name::{GroupId, MemberId};
pub use options::Options;
pub use view::{Offer, View, ViewId, ViewStatus};
