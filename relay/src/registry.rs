//! Sharing a value between the plugins, through the harness's registry.

use std::sync::Arc;

use gtid_harness::{Registry, ServiceError};

/// Offers `service` to the other plugins.
pub(crate) fn offer<T: Send + Sync + 'static>(
    registry: &Registry,
    name: &str,
    service: &Arc<T>,
) -> Result<(), ServiceError> {
    registry.register(&format!("{name}.relay"), Arc::new(Arc::clone(service)))
}

/// These services are linked into the program and never unloaded, so a plain handle will do.
pub(crate) fn shared<T: ?Sized + Send + Sync + 'static>(
    registry: &Registry,
    name: &str,
) -> Result<Arc<T>, ServiceError> {
    registry.acquire::<Arc<T>>(name).map(|service| Arc::clone(&service))
}
