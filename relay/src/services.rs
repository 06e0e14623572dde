//! The services through which the plugins reach each other.

use std::sync::Arc;

use gtid_harness::{Registry, ServiceError};

use crate::registry::shared;
use crate::reload::Reloader;
use crate::status::Status;
use crate::store::{History, Journal, Store};

/// Endpoints of this service get the text of each GTID once its transaction is durable.
pub(crate) const COMMIT_OBSERVER: &str = "commit_observer";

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
