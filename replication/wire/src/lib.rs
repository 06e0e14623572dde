#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]

mod auth;
mod client;
mod compression;
mod connection;
mod error;
mod fields;
mod framing;
#[cfg(any(test, feature = "fuzzing"))]
#[doc(hidden)]
pub mod fuzzing;
mod server;
mod socket;
#[cfg(test)]
mod tests;
mod tls;
mod transport;
mod verifier;

pub use client::{Address, Client, ClientOptions, Connector, Row, Rows};
pub use compression::CompressionAlgorithms;
pub use connection::{Connection, Part};
pub use error::{Error, OptionError, ServerError};
pub use server::{AuthMethod, Greeting, Login};
pub use socket::Closer;
pub use tls::{ServerTls, TlsMode};
