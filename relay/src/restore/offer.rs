//! A relay inside this process, which serves one folder to one server.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use anyhow::{Context, anyhow, bail};
use gtid_core::Uuid;
use gtid_harness::{Config, Loader, Shutdown, ShutdownReason};
use gtid_wire::Address;

use crate::listener::Listener;
use crate::reload::Reloader;
use crate::{registry, serve, store};

/// How the server gets at the log.
pub(super) struct Access {
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) user: String,
    /// Made for this restore, and kept nowhere.
    pub(super) password: String,
    pub(super) has_tls: bool,
}

/// Serves until it is dropped.
pub(super) struct Offer {
    shutdown: Shutdown,
    thread: Option<JoinHandle<()>>,
}

/// Listens where `server` can reach this machine, and says how it does.
pub(super) fn listen(
    server: &Address,
    listen: Option<SocketAddr>,
    advertise: Option<&Address>,
) -> anyhow::Result<(Listener, String, u16)> {
    let our_side = || local_ip(server).context("cannot tell how the server reaches this machine");
    let listener = Listener::bind(listen.map_or_else(our_side, Ok)?)?;
    let bound = listener.local_addr();
    let (host, port) = match advertise {
        Some(address) => (address.host().into_owned(), address.port()),
        None if bound.ip().is_unspecified() => (our_side()?.ip().to_string(), bound.port()),
        None => (bound.ip().to_string(), bound.port()),
    };
    if !host.chars().all(|char| char.is_ascii_alphanumeric() || ".:-_".contains(char)) {
        bail!("{host:?} is no host name");
    }
    Ok((listener, host, port))
}

/// Connecting a datagram socket picks a route, and sends nothing.
fn local_ip(server: &Address) -> anyhow::Result<SocketAddr> {
    let Address::Tcp { host, port } = server else { return Ok((Ipv4Addr::LOCALHOST, 0).into()) };
    let addresses = (host.as_str(), *port).to_socket_addrs()?;
    let remote = addresses.min_by_key(SocketAddr::is_ipv6).context("it has no address")?;
    let socket = match remote {
        SocketAddr::V4(_) => UdpSocket::bind((Ipv4Addr::UNSPECIFIED, 0))?,
        SocketAddr::V6(_) => UdpSocket::bind((Ipv6Addr::UNSPECIFIED, 0))?,
    };
    socket.connect(remote)?;
    Ok((socket.local_addr()?.ip(), 0).into())
}

/// 128 random bits, in the 32 characters that a replica's password may have.
pub(super) fn one_time_password() -> anyhow::Result<String> {
    let mut random = [0; 16];
    getrandom::fill(&mut random).map_err(|error| anyhow!("cannot make a password: {error}"))?;
    Ok(format!("{:032x}", u128::from_le_bytes(random)))
}

impl Offer {
    /// Sends the log only to a client that has the password, and says that its UUID is `replica`.
    pub(super) fn start(
        folder: &Path,
        listener: Listener,
        access: &Access,
        server_id: u32,
        replica: Uuid,
    ) -> anyhow::Result<Self> {
        let mut config = Config::new();
        config.set("DEFAULT", "data_folder", folder.to_str().context("the path is not UTF-8")?)?;
        config.set("store", "server_id", server_id.to_string())?;
        config.set("serve", "user", &access.user)?;
        config.set("serve", "password", &access.password)?;
        // A replica with a full relay log, or a slow disk, reads nothing for a long time.
        config.set("serve", "write_timeout", "24h")?;
        if access.has_tls {
            config.set("serve", "tls_cert", "auto")?;
            config.set("serve", "require_tls", "on")?;
        }

        let (started, outcome) = mpsc::channel();
        let thread = thread::Builder::new().name("offer".into()).spawn(move || {
            let mut loader = Loader::new("gtid-relay", config);
            let (ready, shutdown) = (started.clone(), loader.shutdown().clone());
            // Nothing asks it to reload.
            let reloader = Reloader::new(Vec::new(), Box::new(|| Err("there is no file".into())));
            let offered = registry::offer(loader.registry(), "reloader", &Arc::new(reloader));
            loader.link(store::plugin()).link(serve::plugin_for(listener, replica));
            loader.on_ready(move || drop(ready.send(Ok(shutdown))));
            let outcome = offered.map_err(|error| error.to_string());
            if let Err(why) = outcome.and_then(|()| loader.run().map_err(|error| error.to_string()))
            {
                let _ = started.send(Err(why));
            }
        })?;
        let shutdown = outcome.recv()?.map_err(|why| anyhow!("cannot offer the log: {why}"))?;
        Ok(Self { shutdown, thread: Some(thread) })
    }
}

impl Drop for Offer {
    fn drop(&mut self) {
        self.shutdown.request(ShutdownReason::Requested);
        self.thread.take().map(JoinHandle::join);
    }
}

#[cfg(test)]
mod tests {
    use gtid_core::GtidSet;
    use gtid_testkit::wire::{Client, NON_BLOCKING, by_gtid};

    use super::*;

    #[test]
    fn the_password_alone_does_not_get_another_server_the_log() {
        let server = Address::Tcp { host: "127.0.0.1".into(), port: gtid_testkit::free_port() };
        let (listener, host, port) = listen(&server, None, None).unwrap();
        assert_eq!(host, "127.0.0.1");
        let password = one_time_password().unwrap();
        assert_ne!(password, one_time_password().unwrap());
        let access = Access { host, port, user: "restore".into(), password, has_tls: false };
        let (folder, ours) = (tempfile::tempdir().unwrap(), Uuid::from_u128(1));
        let _offer = Offer::start(folder.path(), listener, &access, 9, ours).unwrap();

        let ask = |uuid: Uuid| {
            let client = Client::logged_in(port, &access.user, &access.password);
            let mut client = client.set(&format!("@replica_uuid = '{uuid}'"));
            client.command(&by_gtid(7, NON_BLOCKING, &GtidSet::new())).map(drop)
        };
        assert_eq!(ask(Uuid::from_u128(2)).unwrap_err().1, "This log is offered to another server");
        assert_eq!(ask(ours), Ok(()));
    }
}
