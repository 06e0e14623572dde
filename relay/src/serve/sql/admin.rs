//! The statements that only the admin may run.

use std::sync::Arc;
use std::time::SystemTime;

use gtid_harness::PluginResult;
use gtid_wire::ServerError;

use super::evaluate::{Evaluator, is_relative, parse_time};
use crate::serve::errors::{self, Failure, excerpt};
use crate::serve::parse::statement::{Admin, Expression};
use crate::serve::reply::Reply;
use crate::serve::server::Server;
use crate::serve::session::Session;
use crate::store::{PurgeError, Purged, Writer};

impl Session<'_> {
    pub(super) fn administer(&mut self, statement: Admin) -> Result<Reply, Failure> {
        self.require_admin()?;
        let Session { server, client, .. } = *self;
        let source = || {
            let absent = || errors::NO_SOURCE.with("The relay has no [source] section");
            server.source.get().ok_or_else(absent)
        };
        match statement {
            Admin::Reload => return self.reload(),
            Admin::FlushLogs => rotate(server).map_err(|why| errors::OTHER.with(why))?,
            Admin::StartReplica => {
                source()?.start()?;
                tracing::info!("START REPLICA from {}", client.address);
            }
            Admin::StopReplica => {
                let source = source()?;
                tracing::info!("STOP REPLICA from {}", client.address);
                source.stop().or_else(|error| {
                    errors::OTHER.fail(format_args!("Stopped, but only until a restart: {error}"))
                })?;
            }
        }
        Ok(Reply::OK)
    }

    fn reload(&mut self) -> Result<Reply, Failure> {
        match self.server.reloader.reload() {
            Ok(warning) => Ok(self.done(warning.map(|text| errors::OTHER.with(text)))),
            Err(error) => errors::OTHER.fail(format_args!("The old settings stay: {error}")),
        }
    }

    pub(super) fn purge_to(&mut self, file: &Expression) -> Result<Reply, Failure> {
        self.require_admin()?;
        let file = Evaluator::new(self).evaluate(file)?;
        self.report_purge(self.server.store.purge_to(&file.text().unwrap_or_default()))
    }

    pub(super) fn purge_before(&mut self, time: &Expression) -> Result<Reply, Failure> {
        self.require_admin()?;
        if self.has_other_time_zone && !is_relative(time) {
            return errors::OTHER
                .fail("The relay reads times only in UTC; run SET time_zone = '+00:00' first");
        }
        let time: SystemTime = parse_time(&Evaluator::new(self).evaluate(time)?)?;
        self.report_purge(self.server.store.purge_before(time))
    }

    fn require_admin(&self) -> Result<(), Failure> {
        match self.account.is_admin {
            true => Ok(()),
            false => errors::ADMIN_NEEDED
                .fail("Access denied; this needs the account that serve.admin_user names"),
        }
    }

    fn report_purge(&mut self, outcome: Result<Purged, PurgeError>) -> Result<Reply, Failure> {
        let Purged { files, held } = outcome.map_err(|error| match error {
            PurgeError::UnknownFile(name) => errors::UNKNOWN_LOG
                .with(format_args!("The relay has no binary log named {}", excerpt(&name))),
            PurgeError::Store(error) => errors::PURGE_FAILED.with(error),
        })?;
        tracing::info!("PURGE BINARY LOGS from {} removed {files} files", self.client.address);
        Ok(self.done(held.map(|held| errors::LOG_IN_USE.with(held))))
    }

    fn done(&mut self, warning: Option<ServerError>) -> Reply {
        self.warning = warning;
        Reply::Done { warnings: self.warning.is_some().into() }
    }
}

/// Has the store's one writer start a new log.
fn rotate(server: &Server) -> PluginResult {
    if let Some(source) = server.source.get() {
        return Ok(source.rotate()?);
    }
    let _writing = server.writing.lock();
    let mut writer = Writer::start(Arc::clone(&server.store), |_| {})?;
    writer.rotate()?;
    Ok(writer.close()?)
}
