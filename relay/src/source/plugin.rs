//! The life cycle of `[source]`.

use std::sync::Arc;

use gtid_harness::{Context, Manifest, Plugin, PluginResult, SectionContext};

use super::config::Config;
use super::control::Control;
use super::observers::Observers;
use super::reload::Reload;
use super::report::Report;
use super::supervisor::Supervisor;
use crate::store::Writer;
use crate::{VERSION, services};

pub(crate) fn plugin() -> impl Plugin {
    SourcePlugin { control: None }
}

struct SourcePlugin {
    control: Option<Arc<Control>>,
}

impl Plugin for SourcePlugin {
    fn manifest(&self) -> Manifest {
        Config::declare(Manifest::new("source", VERSION).requires("store"))
    }

    fn init(&mut self, cx: &Context) -> PluginResult {
        let config = Config::read(cx.only_section()?)?;
        config.warn_if_it_may_miss_the_primary();
        let (store, status) = (services::store(cx.registry())?, services::status(cx.registry())?);
        // After a failover, the host at the head of the list may be a stale former source.
        let last = services::journal(cx.registry())?.source();
        let first = last.and_then(|row| config.find_host(&row.host, row.port));
        Report::show_host(&status, first.unwrap_or(&config.connector.addresses()[0]), &config);
        let control = Arc::new(Control::new(store, status, config)?);
        control.register(cx.registry())?;
        let reload = Reload::new(Arc::clone(&control), cx.only_section()?);
        services::reloader(cx.registry())?.add(Arc::new(reload));
        self.control = Some(control);
        Ok(())
    }

    fn start(&self, cx: &SectionContext) -> PluginResult {
        let Some(control) = &self.control else { return Ok(()) };
        let (store, status) = (services::store(cx.registry())?, services::status(cx.registry())?);
        let (observers, on_commit) = Observers::start(cx.registry(), Arc::clone(&status))?;
        let writer = Writer::start(Arc::clone(&store), on_commit)?;
        Ok(Supervisor::new(&store, &status, control, &observers, writer).run()?)
    }

    fn stop(&self, _: &SectionContext) -> PluginResult {
        self.control.iter().for_each(|control| control.shut_down());
        Ok(())
    }
}
