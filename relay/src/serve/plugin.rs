//! Listens, and gives each connection a thread.

use std::io;
use std::net::TcpStream;
use std::sync::{Arc, OnceLock};
use std::thread::{self, Scope};
use std::time::Instant;

use gtid_core::Uuid;
use gtid_harness::{Context, Manifest, Plugin, PluginResult, SectionContext};
use gtid_wire::{Connection, Greeting};
use parking_lot::Mutex;

use super::access::CurrentAccess;
use super::clients::Clients;
use super::options::Options;
use super::server::{Server, TICK};
use super::{commands, errors};
use crate::listener::Listener;
use crate::source::Control;
use crate::{VERSION, services};

pub(crate) fn plugin() -> impl Plugin {
    ServePlugin { running: None, restore: None }
}

/// Serves on `listener` in place of `bind`, and sends the log only to the replica with this UUID.
pub(crate) fn plugin_for(listener: Listener, replica: Uuid) -> impl Plugin {
    ServePlugin { running: None, restore: Some((listener, replica)) }
}

struct ServePlugin {
    /// Between `init` and `deinit`.
    running: Option<(Listener, Server)>,
    /// What [`plugin_for`] was given, until `init`.
    restore: Option<(Listener, Uuid)>,
}

impl Plugin for ServePlugin {
    fn manifest(&self) -> Manifest {
        let manifest = Manifest::new("serve", VERSION);
        Options::declare(manifest.requires("store").reports_readiness())
    }

    fn init(&mut self, context: &Context) -> PluginResult {
        let options = Options::read(context.only_section()?)?;
        let access =
            Arc::new(CurrentAccess::read(context.only_section()?, context.folders().data())?);
        let reloader = services::reloader(context.registry())?;
        reloader.add(access.clone());
        let (listener, only_replica) = self.restore.take().unzip();
        let listener = listener.map_or_else(|| Listener::bind(options.bind), Ok)?;
        let server = Server {
            address: listener.local_addr(),
            store: services::store(context.registry())?,
            only_replica,
            archive: Default::default(),
            status: services::status(context.registry())?,
            clients: Clients::new(
                options.max_connections,
                getrandom::u32().map_err(|error| error.to_string())?,
            ),
            started: Instant::now(),
            options,
            access,
            reloader,
            source: OnceLock::new(),
            writing: Mutex::default(),
        };
        self.running = Some((listener, server));
        Ok(())
    }

    fn start(&self, context: &SectionContext) -> PluginResult {
        let (listener, server) = self.running.as_ref().ok_or("the plugin was not initialised")?;
        if let Some(archive) = services::history(context.registry()) {
            server.archive.get_or_init(|| archive);
        }
        if let Some(source) = Control::find(context.registry()) {
            server.source.get_or_init(|| source);
        }
        tracing::info!("serving on {}", server.address);
        context.report_ready();
        thread::scope(|scope| {
            for stream in listener.incoming() {
                if let Err(error) = admit(server, stream, scope) {
                    server.status.counters.refused_connections.add(1);
                    tracing::warn!("cannot take a connection: {error}");
                }
            }
            server.clients.close_all();
        });
        Ok(())
    }

    fn stop(&self, _: &SectionContext) -> PluginResult {
        if let Some((listener, _)) = &self.running {
            listener.close();
        }
        Ok(())
    }

    fn deinit(&mut self, _: &Context) -> PluginResult {
        self.running = None;
        Ok(())
    }
}

fn admit<'scope>(
    server: &'scope Server,
    stream: TcpStream,
    scope: &'scope Scope<'scope, '_>,
) -> io::Result<()> {
    // A port probe may be gone already.
    let Ok(address) = stream.peer_addr() else { return Ok(()) };
    let mut connection = Connection::new(stream)?;
    let may_be_admin = server.access.get().has_admin();
    let Some(client) = server.clients.admit(address, connection.closer(), may_be_admin) else {
        server.status.counters.client_errors.add(1);
        let refusal = errors::TOO_MANY_CONNECTIONS.with("Too many connections");
        connection.set_timeout(Some(TICK));
        let _ = Greeting::refuse(&mut connection, &refusal);
        return Err(io::Error::other(format!("{address} is beyond serve.max_connections")));
    };
    let thread = thread::Builder::new().name(format!("client-{}", client.id));
    thread.spawn_scoped(scope, move || commands::run(server, &client, connection)).map(drop)
}
