//! What the HTTP server shows.

use std::fmt::{Display, Write};

use serde_json::json;

use super::archive::Archive;
use super::http::Response;
use crate::reload::Reloader;
use crate::status::{SourceState, SourceStatus, Status};
use crate::store::Store;

const OK: &str = "200 OK";

pub(super) fn page(path: &str, store: &Store, status: &Status, reloader: &Reloader) -> Response {
    match path {
        "/metrics" => metrics(store, status, reloader),
        "/health" => health(store, status),
        "/status" => summary(store, status),
        _ => Response::text("404 Not Found", "there are /metrics, /health and /status"),
    }
}

/// One line for each thing that is wrong.
fn health(store: &Store, status: &Status) -> Response {
    let source = status.source();
    let archive = Archive::read(store, status).and_then(|archive| archive.problem());
    let archive = archive.map(|problem| format!("archive: {problem}"));
    let damage = store.damage().into_iter().map(|damage| format!("damaged: {damage}"));
    let troubles: Vec<String> =
        source_trouble(&source).into_iter().chain(damage).chain(archive).collect();
    match troubles.is_empty() {
        // Another host streams, but a refused one is of no use at the next failover.
        true => Response::text(OK, &[&["ok".to_owned()], &source.refusals[..]].concat().join("\n")),
        false => Response::text("503 Service Unavailable", &troubles.join("\n")),
    }
}

fn source_trouble(source: &SourceStatus) -> Option<String> {
    match (source.state, &source.error) {
        (SourceState::Unconfigured, _) => None,
        (SourceState::Streaming, _) => {
            source.not_acknowledging.map(|why| format!("not acknowledging: {why}"))
        }
        (state, Some(error)) => Some(format!("{state}: {}", error.message)),
        (state, None) => Some(state.to_string()),
    }
}

fn summary(store: &Store, status: &Status) -> Response {
    let (sets, source) = (store.state().snapshot(), status.source());
    let files: Vec<_> = store
        .files()
        .into_iter()
        .map(|file| json!({ "name": file.name, "size": file.size }))
        .collect();
    let damage = store.damage().into_iter().map(|damage| {
        json!({ "cause": damage.cause, "lost": damage.lost.to_string(), "remedy": damage.remedy() })
    });
    let summary = json!({
        "server_id": store.server_id(),
        "server_uuid": store.server_uuid().to_string(),
        "executed": sets.executed().to_string(),
        "purged": sets.purged().to_string(),
        "files": files,
        "damage": damage.collect::<Vec<_>>(),
        "replicas": status.counters.replicas.get(),
        "archive": Archive::read(store, status).map(|archive| archive.summary()),
        "source": {
            "state": source.state.to_string(),
            "host": source.host,
            "port": source.port,
            "server_uuid": source.server_uuid.map(|uuid| uuid.to_string()),
            "version": source.version,
            "tls": source.tls,
            "writable": source.writable,
            "acknowledging": source.acknowledging,
            "refusals": source.refusals,
            "file": source.file,
            "position": source.position,
            "lag_seconds": source.lag.map(|lag| lag.as_secs_f64()),
            "error": source.error.map(|error| json!({ "code": error.code, "message": error.message })),
        },
    });
    Response { status: OK, content_type: "application/json", body: format!("{summary:#}\n") }
}

fn metrics(store: &Store, status: &Status, reloader: &Reloader) -> Response {
    let (counters, source, files) = (&status.counters, status.source(), store.files());
    let mut body = String::new();
    let mut add = |name: &str, help: &str, value: &dyn Display| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        let name = format!("gtid_relay_{name}");
        let _ = writeln!(body, "# HELP {name} {help}\n# TYPE {name} {kind}\n{name} {value}");
    };
    let lag = source.lag.map_or(f64::NAN, |lag| lag.as_secs_f64());
    add("lag_seconds", "Age of the last transaction on arrival; NaN without a source.", &lag);
    for (name, help, value) in [
        (
            "source_configured",
            "Whether there is a source to follow.",
            u64::from(source.state != SourceState::Unconfigured),
        ),
        ("semi_sync_configured", "Whether the relay is to acknowledge.", source.semi_sync.into()),
        (
            "source_up",
            "Whether a source is streaming.",
            u64::from(source.state == SourceState::Streaming),
        ),
        (
            "source_writable",
            "Whether that source takes writes.",
            u64::from(source.state == SourceState::Streaming && source.writable == Some(true)),
        ),
        (
            "acknowledging",
            "Whether its commits wait for acknowledgements, and the relay gives them.",
            u64::from(source.acknowledging),
        ),
        (
            "refused_sources",
            "Servers whose history does not continue the relay's.",
            source.refusals.len() as u64,
        ),
        (
            "source_errors_total",
            "Connections to a source that failed or ended.",
            counters.source_errors.get(),
        ),
        ("received_bytes_total", "Bytes of events from the source.", counters.received_bytes.get()),
        (
            "stored_transactions_total",
            "Transactions made durable.",
            counters.stored_transactions.get(),
        ),
        (
            "duplicate_transactions_total",
            "Transactions that arrived again.",
            counters.duplicate_transactions.get(),
        ),
        ("syncs_total", "Groups of transactions made durable.", counters.syncs.get()),
        ("log_files", "Binary logs in the data folder.", files.len() as u64),
        ("log_bytes", "Their total size.", files.iter().map(|file| file.size).sum()),
        (
            "damaged_logs",
            "Places at which the logs cannot be read on.",
            store.damage().len() as u64,
        ),
        ("connections", "Open client connections.", counters.connections.get()),
        ("replicas", "Clients that are being sent the log.", counters.replicas.get()),
        ("sent_bytes_total", "Bytes of events sent to replicas.", counters.sent_bytes.get()),
        (
            "sent_transactions_total",
            "Transactions sent to replicas.",
            counters.sent_transactions.get(),
        ),
        ("client_errors_total", "Errors sent to clients.", counters.client_errors.get()),
        (
            "dump_errors_total",
            "Those that ended a request for the log.",
            counters.dump_errors.get(),
        ),
        ("reload_failed", "Whether the latest reload was refused.", reloader.has_failed().into()),
        ("refused_logins_total", "Logins that failed.", counters.refused_logins.get()),
        (
            "refused_connections_total",
            "Connections over the limit.",
            counters.refused_connections.get(),
        ),
    ] {
        add(name, help, &value);
    }
    for (name, help, value) in Archive::read(store, status).iter().flat_map(Archive::metrics) {
        add(name, help, &value);
    }
    Response { status: OK, content_type: "text/plain; version=0.0.4; charset=utf-8", body }
}
