//! What a client's commands work on.

use gtid_wire::{Connection, ServerError};

use super::access::Account;
use super::clients::Client;
use super::server::Server;
use super::user_variables::UserVariables;

/// A client that has logged in.
pub(super) struct Session<'a> {
    pub(super) server: &'a Server,
    pub(super) client: &'a Client,
    pub(super) account: &'a Account,
    pub(super) connection: &'a mut Connection,
    pub(super) user_variables: UserVariables,
    /// Drivers set one, so it is accepted. It is not applied, so nothing may be deleted by it.
    pub(super) has_other_time_zone: bool,
    /// Of the latest statement.
    pub(super) warning: Option<ServerError>,
}
