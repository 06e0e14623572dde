//! Answers a request for the log: checks it, finds where to start, and streams.

mod audit;
mod link;
mod preferences;
mod series;
mod stream;

use std::sync::Arc;

use self::link::Link;
use self::preferences::Preferences;
use self::series::Missing;
use super::clients::Replica;
use super::errors::{self, Failure, excerpt};
use super::parse::command::DumpRequest;
use super::reply::EOF;
use super::server::TICK;
use super::session::Session;
use crate::store::{History, Log, OpenError, Store, has_default_name};

pub(super) fn run(session: &mut Session<'_>, request: &DumpRequest) -> Result<(), Failure> {
    let Session { server, client, .. } = *session;
    let preferences = Preferences::read(&session.user_variables);
    let uuid = || preferences.uuid.as_deref()?.parse().ok();
    if server.only_replica.is_some_and(|only| uuid() != Some(only)) {
        return errors::DUMP_FATAL.fail("This log is offered to another server");
    }
    let replica =
        Replica { server_id: request.server_id, uuid: preferences.uuid.clone(), file: None };
    server.clients.begin_dump(client, replica);
    let _dumping = server.status.counters.replicas.enter();

    let who = format!("replica {} at {}", request.server_id, client.address);
    let outcome = first_log(session, request, &who).and_then(|log| {
        if let Some(log) = log {
            tracing::info!("{who} starts at {}", log.name());
            if request.executed.is_none() && has_default_name(&request.file) {
                tracing::warn!(
                    "{who} asks by position, for {}:{}. If it has that from the source, it means \
                     another place here; set store.log_name to have such a request refused",
                    request.file,
                    request.position,
                );
            }
            series::send(Link::new(session, request, &preferences), &server.store, log, request)?;
        }
        if request.non_blocking {
            session.connection.write_packet(&EOF)?;
        }
        Ok(session.connection.flush()?)
    });
    match &outcome {
        Ok(()) => tracing::info!("{who} is done"),
        Err(Failure::Disconnected(error)) => tracing::info!("{who} has left: {error}"),
        Err(Failure::Refused(error)) => {
            server.status.counters.dump_errors.add(1);
            tracing::warn!("{who} is sent {error}");
        }
    }
    outcome
}

/// Waits if the relay has no log yet; `None` if the client does not want to.
fn first_log(
    session: &mut Session<'_>,
    request: &DumpRequest,
    who: &str,
) -> Result<Option<Box<dyn Log>>, Failure> {
    let store = &session.server.store;
    loop {
        return match open(store, session.server.history(), request, &format!("being read by {who}"))
        {
            Ok(log) => Ok(Some(log)),
            Err(OpenError::Empty) if request.non_blocking => Ok(None),
            Err(OpenError::Empty) => {
                store.wait_for_file(TICK);
                session.client.check_interruption()?;
                session.connection.discard_input()?;
                continue;
            }
            Err(OpenError::Purged(missing)) => errors::DUMP_FATAL
                .fail(format_args!("The relay has purged GTIDs that the replica needs: {missing}")),
            Err(OpenError::UnknownFile(name)) => errors::DUMP_FATAL
                .fail(format_args!("The relay has no binary log named {}", excerpt(&name))),
            Err(OpenError::Damaged(damage)) => errors::DUMP_FATAL.fail(format_args!(
                "The relay's logs are damaged ({}){}",
                damage.cause,
                Missing(&damage.lost)
            )),
            Err(OpenError::Store(error)) => errors::OTHER.fail(error),
        };
    }
}

/// A replica may have any GTID that the relay lacks: the relay has no UUID in the logs, and the
/// source may simply be ahead of it.
fn open(
    store: &Arc<Store>,
    history: &dyn History,
    request: &DumpRequest,
    reason: &str,
) -> Result<Box<dyn Log>, OpenError> {
    let Some(executed) = request.executed.as_ref().filter(|_| request.is_automatic()) else {
        return store.open_named(&request.file, reason);
    };
    // What an operator has declared purged, the oldest log does not list.
    if !store.declared().is_subset(executed) {
        return Err(OpenError::Purged(&history.purged() - executed));
    }
    history.open_for(executed, reason)
}
