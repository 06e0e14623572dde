//! The `[metrics]` section: a small HTTP server for Prometheus and health checks.

mod archive;
mod http;
mod pages;

use std::sync::Arc;
use std::thread;

use gtid_harness::{Context, Manifest, OptionSpec, Plugin, PluginResult, SectionContext};

use crate::listener::Listener;
use crate::reload::Reloader;
use crate::status::{Gauge, Status};
use crate::store::Store;
use crate::{VERSION, services, settings};

/// Further connections are closed at once.
const MAX_CONNECTIONS: u64 = 64;

pub(crate) fn plugin() -> impl Plugin {
    MetricsPlugin { server: None }
}

struct MetricsPlugin {
    server: Option<Server>,
}

struct Server {
    listener: Listener,
    store: Arc<Store>,
    status: Arc<Status>,
    reloader: Arc<Reloader>,
}

impl Plugin for MetricsPlugin {
    fn manifest(&self) -> Manifest {
        let bind = OptionSpec::new("bind").default_value("127.0.0.1:9104");
        Manifest::new("metrics", VERSION).requires("store").option(bind)
    }

    fn init(&mut self, cx: &Context) -> PluginResult {
        let section = cx.only_section()?;
        let address = settings::address(section, "bind")?
            .ok_or_else(|| section.invalid("bind", "it is not set"))?;
        let (store, status) = (services::store(cx.registry())?, services::status(cx.registry())?);
        let reloader = services::reloader(cx.registry())?;
        self.server = Some(Server { listener: Listener::bind(address)?, store, status, reloader });
        Ok(())
    }

    fn start(&self, _: &SectionContext) -> PluginResult {
        let Some(Server { listener, store, status, reloader }) = &self.server else {
            return Ok(());
        };
        tracing::info!("metrics are at http://{}/metrics", listener.local_addr());
        let connections = Gauge::default();
        thread::scope(|scope| {
            for socket in listener.incoming().filter(|_| connections.get() < MAX_CONNECTIONS) {
                let place = connections.enter();
                // If there is no thread to be had, the socket closes and the client tries again.
                let _ =
                    thread::Builder::new().name("metrics".into()).spawn_scoped(scope, move || {
                        if let Err(error) =
                            http::answer(socket, |path| pages::page(path, store, status, reloader))
                        {
                            tracing::debug!("a request for metrics failed: {error}");
                        }
                        drop(place);
                    });
            }
        });
        Ok(())
    }

    fn stop(&self, _: &SectionContext) -> PluginResult {
        self.server.iter().for_each(|server| server.listener.close());
        Ok(())
    }
}
