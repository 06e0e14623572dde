//! The `SHOW` statements, with MySQL's names for their columns.

use super::evaluate::{format_time, unix_time};
use super::variables;
use crate::serve::parse::statement::{Filter, Show, Spelling};
use crate::serve::reply::{Reply, Value};
use crate::serve::server::Server;
use crate::serve::session::Session;
use crate::status::SourceState;

const NAME_AND_VALUE: [&str; 2] = ["Variable_name", "Value"];

pub(super) fn show(session: &Session<'_>, what: &Show) -> Reply {
    let server = session.server;
    match what {
        Show::Variables(filter) => {
            Reply::table(NAME_AND_VALUE, variables::matching(server, filter))
        }
        Show::Status(filter) => status(session, filter),
        Show::BinaryLogs => binary_logs(server),
        Show::BinaryLogStatus => Reply::table(
            ["File", "Position", "Binlog_Do_DB", "Binlog_Ignore_DB", "Executed_Gtid_Set"],
            server.store.position().map(|(file, executed)| {
                [file.name.into(), file.size.into(), "".into(), "".into(), executed.into()]
            }),
        ),
        Show::Replicas(spelling) => replicas(server, *spelling),
        Show::ReplicaStatus(spelling) => source_status(server, *spelling),
        Show::ProcessList => processes(session),
        Show::Grants => grants(session),
        Show::Databases => Reply::table(["Database"], []),
        Show::Warnings => Reply::table(
            ["Level", "Code", "Message"],
            session
                .warning
                .clone()
                .map(|it| ["Warning".into(), it.code().into(), it.message().into()]),
        ),
    }
}

fn status(session: &Session<'_>, filter: &Filter) -> Reply {
    let counters = &session.server.status.counters;
    let rows = [
        ("Aborted_connects", counters.refused_logins.get().to_string()),
        ("Ssl_cipher", session.connection.cipher().unwrap_or_default()),
        ("Threads_connected", counters.connections.get().to_string()),
        ("Uptime", session.server.started.elapsed().as_secs().to_string()),
    ];
    let rows = rows.into_iter().filter(|(name, _)| filter.matches(name));
    Reply::table(NAME_AND_VALUE, rows.map(|(name, value)| [name.into(), value.into()]))
}

/// Unlike MySQL, this lists the clients that did not register too, and knows everyone's host.
fn replicas(server: &Server, spelling: Spelling) -> Reply {
    let columns = match spelling {
        Spelling::Old => ["Server_id", "Host", "Port", "Master_id", "Slave_UUID"],
        Spelling::New => ["Server_Id", "Host", "Port", "Source_Id", "Replica_UUID"],
    };
    let rows = server.clients.all().into_iter().filter_map(|client| {
        let details = client.details.lock().clone();
        let replica = details.replica?;
        let (host, port) = details.registration.map(|it| (it.host, it.port)).unwrap_or_default();
        Some([
            replica.server_id.into(),
            if host.is_empty() { client.address.ip().to_string() } else { host }.into(),
            port.into(),
            server.store.server_id().into(),
            replica.uuid.unwrap_or_default().into(),
        ])
    });
    Reply::table(columns, rows)
}

/// The relay applies nothing, so the columns about the applier tell of storing.
fn source_status(server: &Server, spelling: Spelling) -> Reply {
    let (source, executed) = (server.status.source(), Value::from(server.store.state().executed()));
    let running = match source.state {
        SourceState::Streaming => "Yes",
        SourceState::Connecting => "Connecting",
        SourceState::Unconfigured | SourceState::Stopped => "No",
    };
    let (code, message, time) = match source.error {
        Some(fault) => (fault.code, fault.message, format_time(unix_time(fault.at))),
        None => Default::default(),
    };
    let fields: [(&str, Value); _] = [
        ("Replica_IO_State", source.state.to_string().into()),
        ("Source_Host", source.host.into()),
        ("Source_User", source.user.into()),
        ("Source_Port", source.port.into()),
        ("Source_Log_File", source.file.into()),
        ("Read_Source_Log_Pos", source.position.into()),
        ("Replica_IO_Running", running.into()),
        ("Replica_SQL_Running", "Yes".into()),
        ("Source_SSL_Allowed", if source.tls { "Yes" } else { "No" }.into()),
        ("Seconds_Behind_Source", source.lag.map(|lag| lag.as_secs()).into()),
        ("Last_IO_Errno", code.into()),
        ("Last_IO_Error", message.into()),
        ("Source_Server_Id", source.server_id.unwrap_or(0).into()),
        ("Source_UUID", source.server_uuid.map(|uuid| uuid.to_string()).unwrap_or_default().into()),
        ("Last_IO_Error_Timestamp", time.unwrap_or_default().into()),
        ("Retrieved_Gtid_Set", executed.clone()),
        ("Executed_Gtid_Set", executed),
        ("Auto_Position", true.into()),
    ];
    let columns = fields.each_ref().map(|&(name, _)| match spelling {
        Spelling::Old => name.replace("Replica", "Slave").replace("Source", "Master"),
        Spelling::New => name.to_owned(),
    });
    let has_source = source.state != SourceState::Unconfigured;
    Reply::table(columns, has_source.then(|| fields.map(|(_, value)| value)))
}

/// An account sees its own connections, and the admin everyone's.
fn processes(session: &Session<'_>) -> Reply {
    let rows = session.server.clients.all().into_iter().filter_map(|client| {
        let details = client.details.lock().clone();
        if !session.account.is_admin && details.user.as_ref() != Some(&session.account.user) {
            return None;
        }
        let activity = client.activity();
        let command = match (&details.user, &details.replica) {
            (None, _) => "Connect",
            (_, None) if activity.is_idle => "Sleep",
            (_, None) => "Query",
            (_, Some(_)) => "Binlog Dump",
        };
        let file = details.replica.and_then(|replica| replica.file);
        Some([
            client.id.into(),
            details.user.as_deref().unwrap_or("unauthenticated user").into(),
            client.address.to_string().into(),
            Value::Null,
            command.into(),
            activity.since.elapsed().as_secs().into(),
            file.map(|file| format!("Sending {file}")).unwrap_or_default().into(),
            Value::Null,
        ])
    });
    Reply::table(["Id", "User", "Host", "db", "Command", "Time", "State", "Info"], rows)
}

/// Clients that read rows by position choose the number of columns by the server's version.
fn binary_logs(server: &Server) -> Reply {
    let files = server.store.files().into_iter();
    if server.version_number() >= (8, 0, 14) {
        let rows = files.map(|file| [file.name.into(), file.size.into(), "No".into()]);
        Reply::table(["Log_name", "File_size", "Encrypted"], rows)
    } else {
        let rows = files.map(|file| [file.name.into(), file.size.into()]);
        Reply::table(["Log_name", "File_size"], rows)
    }
}

fn grants(session: &Session<'_>) -> Reply {
    let account = session.account;
    let more = if account.is_admin { ", BINLOG_ADMIN, CONNECTION_ADMIN" } else { "" };
    let user = account.user.replace('`', "``");
    let grant = format!("GRANT REPLICATION SLAVE, REPLICATION CLIENT{more} ON *.* TO `{user}`@`%`");
    Reply::table([format!("Grants for {}@%", account.user)], [[grant.into()]])
}
