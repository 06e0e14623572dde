//! The library's side: a [`Plugin`] as an object, and its contexts as calls to the program.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::RwLock;

use super::raw::Object;
use super::transfer::{Offered, Remote};
use super::{Handle, Message, Operation, log};
use crate::failure::contain;
use crate::plugin::{Application, Controls};
use crate::services::{Change, Erased, Store};
use crate::{
    Context, Endpoint, Folders, Plugin, PluginResult, Registry, SectionContext, ServiceErrorKind,
    ShutdownReason,
};

/// Makes a plugin, and a handle to it.
pub fn export<P: Plugin>(make: impl FnOnce() -> P) -> Handle {
    match contain(|| Ok(make())) {
        Ok(plugin) => {
            Handle::new(Exported { plugin: RwLock::new(plugin), context: OnceLock::new() })
        }
        Err(error) => Handle::new(FailedPlugin(error.to_string())),
    }
}

/// Carries the failure of a plugin's constructor to the program.
struct FailedPlugin(String);

impl Object for FailedPlugin {
    fn answer(&self, _: Operation, _: Message) -> PluginResult<Message> {
        Err(self.0.as_str().into())
    }
}

struct Exported<P> {
    plugin: RwLock<P>,
    context: OnceLock<Context>,
}

impl<P: Plugin> Object for Exported<P> {
    fn answer(&self, operation: Operation, mut request: Message) -> PluginResult<Message> {
        match operation {
            Operation::Describe => {
                return Ok(Message::new().with_manifest(&self.plugin.read().manifest()));
            }
            Operation::Init => {
                let context = attach(request)?;
                self.plugin.write().init(self.context.get_or_init(|| context))?;
            }
            Operation::Start => self.plugin.read().start(&self.section_context(request)?)?,
            Operation::Stop => self.plugin.read().stop(&self.section_context(request)?)?,
            Operation::Deinit => self.plugin.write().deinit(self.context()?)?,
            Operation::Notice => {
                let name = request.text()?;
                let change = if request.parse()? { Change::Arrived } else { Change::Leaving };
                self.context.get().inspect(|context| context.registry().announce(&name, change));
            }
            other => return Err(other.misdirected()),
        }
        Ok(Message::new())
    }
}

impl<P> Exported<P> {
    fn context(&self) -> PluginResult<&Context> {
        Ok(self.context.get().ok_or("the plugin was not initialised")?)
    }

    fn section_context(&self, mut request: Message) -> PluginResult<SectionContext> {
        let context = self.context()?;
        let section =
            context.config().section(&request.text()?).ok_or("there is no such section")?;
        Ok(SectionContext::new(context, section, Arc::new(HostControls(request.handle()?))))
    }
}

fn attach(mut request: Message) -> PluginResult<Context> {
    let (program, name, config) = (request.text()?, request.text()?, request.config()?);
    let host = Arc::new(Host(request.handle()?));
    log::forward_to(request.handle()?);

    let registry = Registry::with_store(Arc::<Host>::clone(&host));
    let request_shutdown = Box::new(move |reason| {
        let request = match reason {
            ShutdownReason::Fatal(why) => Message::new().with(true).with(why),
            ShutdownReason::Requested => Message::new().with(false).with(""),
        };
        ask(&host.0, Operation::Shutdown, request, |_| Ok(()));
    });
    let application =
        Application { program, folders: Folders::read(&config)?, config, request_shutdown };
    Ok(Context::new(Arc::new(application), &name, registry))
}

/// A call that fails only if the program breaks the ABI. The panic fails the plugin's step.
fn ask<T>(
    object: &Handle,
    operation: Operation,
    request: Message,
    read: impl FnOnce(&mut Message) -> PluginResult<T>,
) -> T {
    let answer = object.call(operation, request).and_then(|mut reply| read(&mut reply));
    answer.unwrap_or_else(|error| panic!("the program failed at {operation:?}: {error}"))
}

struct Host(Handle);

impl Store for Host {
    fn insert(&self, entry: Erased, _: Option<&str>) -> Result<(), ServiceErrorKind> {
        let request = Message::new().with(entry.name());
        let endpoint = entry.downcast::<dyn Endpoint>().ok_or(ServiceErrorKind::NotPortable)?;
        ask(
            &self.0,
            Operation::Register,
            request.with_handle(Handle::new(Offered(endpoint))),
            Message::verdict,
        )
    }

    fn remove(&self, name: &str) -> Result<(), ServiceErrorKind> {
        ask(&self.0, Operation::Unregister, Message::new().with(name), Message::verdict)
    }

    fn visit(&self, service: &str, visit: &mut dyn FnMut(&Erased)) {
        let entry = |reply: &mut Message| {
            let name = reply.text()?;
            Ok(if reply.parse()? {
                Erased::new::<dyn Endpoint>(&name, Arc::new(Remote(reply.handle()?)))
            } else {
                // Stands for a type that this side cannot use.
                Erased::new(&name, Arc::new(()))
            })
        };
        ask(&self.0, Operation::List, Message::new().with(service), |reply| reply.list(entry))
            .iter()
            .for_each(visit);
    }

    fn is_foreign(&self) -> bool {
        true
    }
}

struct HostControls(Handle);

impl Controls for HostControls {
    fn is_running(&self) -> bool {
        ask(&self.0, Operation::IsRunning, Message::new(), Message::parse)
    }

    fn set_running(&self, running: bool) {
        ask(&self.0, Operation::SetRunning, Message::new().with(running), |_| Ok(()));
    }

    fn wait_for_stop(&self, timeout: Option<Duration>) -> bool {
        let nanoseconds = timeout.and_then(|timeout| u64::try_from(timeout.as_nanos()).ok());
        ask(
            &self.0,
            Operation::WaitForStop,
            Message::new().with_list(nanoseconds, Message::with),
            Message::parse,
        )
    }

    fn report_ready(&self) {
        ask(&self.0, Operation::ReportReady, Message::new(), |_| Ok(()));
    }
}
