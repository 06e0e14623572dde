#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod binary;
mod clock;
mod gno;
mod gno_set;
mod gtid;
mod gtid_set;
mod interval;
#[cfg(feature = "mysql_common")]
mod mysql;
mod operators;
mod resume;
#[cfg(feature = "serde")]
mod serde;
mod set_iterator;
mod sid;
mod spec;
mod tag;
mod text;

pub use uuid::Uuid;

pub use crate::binary::{DecodeError, DecodeErrorKind};
pub use crate::clock::LogicalClock;
pub use crate::gno::{Gno, GnoOutOfRange};
pub use crate::gno_set::{GnoSet, Gnos, IntoGnos};
pub use crate::gtid::Gtid;
pub use crate::gtid_set::{GtidSet, Gtids, IntoGtids};
pub use crate::interval::Interval;
pub use crate::resume::{ResumeCheck, ResumeVerdict, ServerGtids};
pub use crate::sid::Sid;
pub use crate::spec::GtidSpec;
pub use crate::tag::Tag;
pub use crate::text::{ParseError, ParseErrorKind};
