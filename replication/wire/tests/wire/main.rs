//! The client and the server side, against each other and against MySQL.

mod live;
mod login;

use gtid_wire::{Client, Connector, Error};

fn connect(url: &str) -> Result<Client, Error> {
    Connector::new(url.parse().unwrap()).unwrap().connect()
}
