//! The client's side: from a URL to the rows of a query.

mod address;
mod connector;
pub(crate) mod greeting;
mod login;
mod options;
pub(crate) mod rows;
pub(crate) mod rsa;
mod session;
mod url;

pub use self::address::Address;
pub use self::connector::Connector;
pub use self::options::ClientOptions;
pub use self::rows::{Row, Rows};
pub use self::session::Client;
