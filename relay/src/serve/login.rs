//! Which account a client is.

use gtid_wire::{Connection, Greeting, Login};
use subtle::ConstantTimeEq;

use super::access::{Access, Account};
use super::clients::Client;
use super::errors::{self, Failure, excerpt};
use super::server::Server;

pub(super) fn log_in<'a>(
    server: &Server,
    access: &'a Access,
    client: &Client,
    connection: &mut Connection,
) -> Result<&'a Account, Failure> {
    let login = Greeting::new(server.version(), client.id)
        .auth_method(access.auth_method)
        .tls(access.tls.clone())
        .require_tls(access.require_tls)
        .compression(server.options.compression)
        .send(connection)?;
    let Some(account) = find_account(&access.accounts, &login) else {
        return errors::ACCESS_DENIED.fail(format_args!(
            "Access denied for user {}@'{}' (using password: {})",
            excerpt(&String::from_utf8_lossy(login.user())),
            client.address.ip(),
            if login.has_password("") { "NO" } else { "YES" },
        ));
    };
    if !server.clients.seat(client, account.is_admin) {
        return errors::TOO_MANY_CONNECTIONS.fail("Too many connections");
    }
    login.accept(connection)?;
    Ok(account)
}

/// Does the same work whichever user is named, and however much of the proof is right.
fn find_account<'a>(accounts: &'a [Account], login: &Login) -> Option<&'a Account> {
    accounts.iter().fold(None, |found, account| {
        let is_named = bool::from(account.user.as_bytes().ct_eq(login.user()));
        found.or((is_named & login.has_password(account.password.expose())).then_some(account))
    })
}
