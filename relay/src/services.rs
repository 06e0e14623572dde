//! The services through which the plugins reach each other.

use std::sync::Arc;

use gtid_harness::{Registry, ServiceError};

use crate::reload::Reloader;
use crate::status::Status;
use crate::store::{Journal, Store};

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
fn shared<T: Send + Sync + 'static>(
    registry: &Registry,
    name: &str,
) -> Result<Arc<T>, ServiceError> {
    registry.acquire::<Arc<T>>(name).map(|service| Arc::clone(&service))
}
