//! The relay's `@@variables`.

use crate::serve::errors::{self, Failure, excerpt};
use crate::serve::parse::statement::Filter;
use crate::serve::reply::Value;
use crate::serve::server::Server;

/// Clients size their receive buffers by `@@max_allowed_packet`, so it is the largest event.
const LARGEST_EVENT: u32 = 1 << 30;

#[derive(Clone, Copy)]
enum Variable {
    Fixed(&'static str),
    /// A number to `SELECT`, and `ON` or `OFF` to `SHOW`.
    Switch(fn(&Server) -> bool),
    Live(Getter),
}

type Getter = fn(&Server) -> Value;

use Variable::{Fixed, Live, Switch};

/// Nothing about semi-synchronous replication may be here: a replica takes any value, even 0, as
/// an offer, and only "unknown variable" as a refusal.
const VARIABLES: &[(&str, Variable)] = &[
    ("binlog_checksum", Live(|it| if it.store.has_checksums() { "CRC32" } else { "NONE" }.into())),
    ("character_set_database", Fixed("utf8mb4")),
    ("character_set_server", Fixed("utf8mb4")),
    ("collation_server", Fixed("utf8mb4_general_ci")),
    ("enforce_gtid_consistency", Fixed("ON")),
    ("gtid_executed", Live(|it| it.store.state().executed().into())),
    ("gtid_mode", Fixed("ON")),
    ("gtid_owned", Live(|it| it.store.state().owners().to_string().into())),
    ("gtid_purged", Live(|it| it.history().purged().into())),
    ("have_ssl", Live(|it| if it.access.get().tls.is_some() { "YES" } else { "DISABLED" }.into())),
    ("init_connect", Fixed("")),
    ("license", Fixed(env!("CARGO_PKG_LICENSE"))),
    ("log_bin", Switch(|_| true)),
    ("log_replica_updates", Switch(|_| true)),
    ("log_slave_updates", Switch(|_| true)),
    ("lower_case_table_names", Live(|_| Value::Integer(0))),
    ("max_allowed_packet", Live(|_| LARGEST_EVENT.into())),
    ("max_connections", Live(|it| it.options.max_connections.into())),
    ("performance_schema", Switch(|_| false)),
    ("port", Live(|it| it.address.port().into())),
    ("read_only", Switch(|_| true)),
    ("require_secure_transport", Switch(|it| it.access.get().require_tls)),
    ("server_id", Live(|it| it.store.server_id().into())),
    ("server_uuid", Live(|it| it.store.server_uuid().to_string().into())),
    // Any path would tempt local drivers to reconnect through it.
    ("socket", Live(|_| Value::Null)),
    ("super_read_only", Switch(|_| true)),
    ("system_time_zone", Fixed("UTC")),
    ("version", Live(|it| it.version().into())),
    ("version_comment", Fixed(concat!("gtid-relay ", env!("CARGO_PKG_VERSION")))),
];

/// Unknown variables until a source has told them, unless options of the same names do.
const OF_SOURCE: &[(&str, Getter)] = &[
    ("binlog_format", |it| it.status.source().binlog.format.into()),
    ("binlog_row_image", |it| it.status.source().binlog.row_image.into()),
    ("binlog_row_metadata", |it| it.status.source().binlog.row_metadata.into()),
];

/// Drivers set these as they connect, and give up if they cannot. Their values never change.
const SESSION_SETTINGS: &[(&str, Variable)] = &[
    ("auto_increment_increment", Live(|_| Value::Integer(1))),
    ("autocommit", Switch(|_| true)),
    ("character_set_client", Fixed("utf8mb4")),
    ("character_set_connection", Fixed("utf8mb4")),
    ("character_set_results", Fixed("utf8mb4")),
    ("collation_connection", Fixed("utf8mb4_general_ci")),
    ("innodb_lock_wait_timeout", Live(idle_seconds)),
    ("interactive_timeout", Live(idle_seconds)),
    ("lock_wait_timeout", Live(idle_seconds)),
    ("log_slow_filter", Fixed("")),
    ("net_read_timeout", Live(idle_seconds)),
    ("net_write_timeout", Live(|it| it.options.write_timeout.as_secs().into())),
    ("sql_mode", Fixed("")),
    ("time_zone", Fixed("+00:00")),
    ("transaction_isolation", Fixed("REPEATABLE-READ")),
    ("transaction_read_only", Switch(|_| true)),
    ("tx_isolation", Fixed("REPEATABLE-READ")),
    ("tx_read_only", Switch(|_| true)),
    ("wait_timeout", Live(idle_seconds)),
];

fn idle_seconds(server: &Server) -> Value {
    server.options.idle_timeout.as_secs().into()
}

fn all(server: &Server) -> impl Iterator<Item = (&'static str, Variable)> {
    let configured = &server.options.source_variables;
    let of_source = OF_SOURCE.iter().filter_map(|&(name, value)| {
        match configured.iter().find(|(option, _)| *option == name) {
            Some((_, text)) => Some((name, Fixed(text))),
            None => (value(server) != Value::Null).then_some((name, Live(value))),
        }
    });
    VARIABLES.iter().chain(SESSION_SETTINGS).copied().chain(of_source)
}

impl Variable {
    fn selected(self, server: &Server) -> Value {
        match self {
            Fixed(text) => text.into(),
            Switch(is_on) => is_on(server).into(),
            Live(value) => value(server),
        }
    }

    fn shown(self, server: &Server) -> Value {
        match self {
            Switch(is_on) => if is_on(server) { "ON" } else { "OFF" }.into(),
            _ => (*self.selected(server).text().unwrap_or_default()).into(),
        }
    }
}

pub(super) fn system_variable(server: &Server, name: &str) -> Result<Value, Failure> {
    match all(server).find(|&(known, _)| known == name) {
        Some((_, variable)) => Ok(variable.selected(server)),
        None => errors::UNKNOWN_VARIABLE.fail(format!("Unknown system variable {}", excerpt(name))),
    }
}

pub(super) fn is_session_setting(name: &str) -> bool {
    SESSION_SETTINGS.iter().any(|&(known, _)| known == name)
}

/// The rows of `SHOW VARIABLES`.
pub(super) fn matching(server: &Server, filter: &Filter) -> Vec<[Value; 2]> {
    let mut variables: Vec<_> = all(server).filter(|(name, _)| filter.matches(name)).collect();
    variables.sort_unstable_by_key(|&(name, _)| name);
    variables.into_iter().map(|(name, variable)| [name.into(), variable.shown(server)]).collect()
}
