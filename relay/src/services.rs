//! The services through which the plugins reach each other.

use std::sync::Arc;

use gtid_harness::{Registry, ServiceError};

use crate::reload::Reloader;
use crate::status::Status;
use crate::store::{History, Journal, Store};

/// Endpoints of this service get the text of each GTID once its transaction is durable.
pub(crate) const COMMIT_OBSERVER: &str = "commit_observer";

pub(crate) fn register(
    registry: &Registry,
    store: &Arc<Store>,
    status: &Arc<Status>,
    journal: &Arc<Journal>,
) -> Result<(), ServiceError> {
    offer(registry, "store", store)?;
    offer(registry, "status", status)?;
    offer(registry, "journal", journal)
}

/// Puts `history` in the place of the store's own, for clients.
pub(crate) fn register_history(
    registry: &Registry,
    history: Arc<dyn History>,
) -> Result<(), ServiceError> {
    registry.register("history.archive", Arc::new(history))
}

/// `None` if the store's logs are all there is.
pub(crate) fn history(registry: &Registry) -> Option<Arc<dyn History>> {
    shared(registry, "history").ok()
}

pub(crate) fn store(registry: &Registry) -> Result<Arc<Store>, ServiceError> {
    shared(registry, "store")
}

pub(crate) fn status(registry: &Registry) -> Result<Arc<Status>, ServiceError> {
    shared(registry, "status")
}

pub(crate) fn journal(registry: &Registry) -> Result<Arc<Journal>, ServiceError> {
    shared(registry, "journal")
}

pub(crate) fn reloader(registry: &Registry) -> Result<Arc<Reloader>, ServiceError> {
    shared(registry, "reloader")
}

/// Offers `service` to the other plugins.
pub(crate) fn offer<T: Send + Sync + 'static>(
    registry: &Registry,
    name: &str,
    service: &Arc<T>,
) -> Result<(), ServiceError> {
    registry.register(&format!("{name}.relay"), Arc::new(Arc::clone(service)))
}

/// These services are linked into the program and never unloaded, so a plain handle will do.
fn shared<T: ?Sized + Send + Sync + 'static>(
    registry: &Registry,
    name: &str,
) -> Result<Arc<T>, ServiceError> {
    registry.acquire::<Arc<T>>(name).map(|service| Arc::clone(&service))
}
