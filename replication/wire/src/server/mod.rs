//! The server's side of a login.

mod login;
pub(crate) mod response;

pub use self::login::{AuthMethod, Greeting, Login};
