//! One connection, from the login through its commands to its end.

use std::time::Instant;

use gtid_wire::{self as wire, Connection};

use super::clients::Client;
use super::errors::{self, Failure};
use super::parse::command::{self, Command};
use super::reply::Reply;
use super::server::Server;
use super::session::Session;
use super::{dump, login};

pub(super) fn run(server: &Server, client: &Client, mut connection: Connection) {
    let counters = &server.status.counters;
    let _open = counters.connections.enter();
    connection.set_deadline(Some(Instant::now() + server.options.handshake_timeout));
    let access = server.access.get();
    let outcome = match login::log_in(server, &access, client, &mut connection) {
        Ok(account) => {
            connection.set_deadline(None);
            client.details.lock().user = Some(account.user.clone());
            let (connection, (user_variables, warning)) = (&mut connection, Default::default());
            Session {
                server,
                client,
                account,
                connection,
                user_variables,
                has_other_time_zone: false,
                warning,
            }
            .serve()
        }
        // Health checks connect and hang up.
        Err(probe @ Failure::Disconnected(wire::Error::Closed)) => Err(probe),
        Err(failure) => {
            match errors::TOO_MANY_CONNECTIONS.is_code_of(&failure) {
                true => counters.refused_connections.add(1),
                false => counters.refused_logins.add(1),
            }
            tracing::warn!("refused a login from {}: {failure}", client.address);
            Err(failure)
        }
    };
    *client.details.lock() = Default::default();
    match outcome {
        Ok(()) => connection.close(),
        Err(Failure::Refused(error)) => {
            counters.client_errors.add(1);
            let _ = connection.write_packet(&error.encode()).and_then(|()| connection.flush());
            connection.close();
        }
        Err(Failure::Disconnected(error)) => tracing::debug!("lost {}: {error}", client.address),
    }
}

impl Session<'_> {
    fn serve(&mut self) -> Result<(), Failure> {
        let options = &self.server.options;
        loop {
            self.client.set_idle(true);
            self.connection.flush()?;
            self.connection.start_command();
            self.connection.set_timeout(Some(options.idle_timeout));
            let packet = self.connection.read_packet(options.max_command_size)?;
            self.client.set_idle(false);
            self.connection.set_timeout(Some(options.write_timeout));
            // A `KILL QUERY` that came between two statements hits neither.
            let _ = self.client.check_interruption();

            let outcome = match Command::decode(&packet) {
                Ok(Command::Quit) => return Ok(()),
                // As in MySQL, the connection ends with the dump.
                Ok(Command::Dump(request)) => return dump::run(self, &request),
                Ok(Command::Unanswered) => continue,
                Ok(Command::Query(sql)) => self.query(&sql),
                Ok(Command::Ping | Command::UseSchema) => Ok(Reply::OK),
                Ok(Command::Kill(id)) => self.kill(&id.into(), false),
                Ok(Command::Statistics) => Ok(self.statistics()),
                Ok(Command::Register(registration)) => {
                    self.client.details.lock().registration = Some(registration);
                    Ok(Reply::OK)
                }
                Ok(Command::Reset) => {
                    (self.user_variables, self.has_other_time_zone, self.warning) =
                        Default::default();
                    Ok(Reply::OK)
                }
                Ok(Command::Prepare) => {
                    errors::NOT_PREPARABLE.fail("The relay has no prepared statements")
                }
                Ok(Command::Unknown(code)) => {
                    errors::UNKNOWN_COMMAND.fail(format_args!("Unknown command {code}"))
                }
                Err(command::Error::Malformed) => {
                    errors::MALFORMED_PACKET.fail("Malformed communication packet")
                }
                Err(command::Error::Set(error)) => errors::BAD_SET_ENCODING.fail(error),
            };
            match outcome {
                Ok(reply) => reply.write(self.connection)?,
                Err(Failure::Refused(error)) => {
                    self.server.status.counters.client_errors.add(1);
                    self.connection.write_packet(&error.encode())?;
                }
                Err(failure) => return Err(failure),
            }
        }
    }

    fn statistics(&self) -> Reply {
        let (uptime, clients) = (self.server.started.elapsed(), self.server.clients.all());
        Reply::Line(format!("Uptime: {}  Threads: {}", uptime.as_secs(), clients.len()))
    }
}
