//! The temporary replication channel.
//!
//! While it exists the server is read-only. A server with the old UUID would otherwise give the
//! next GTIDs to its clients' writes, and then pass over the transactions that really have them.

use std::time::{Duration, Instant};

use anyhow::{anyhow, bail};
use gtid_core::GtidSet;

use super::marker::Marker;
use super::offer::Access;
use super::target::{ChannelStatus, Target};

const NAME: &str = "gtid_restore";

/// How long the server may fail to connect to us.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

#[must_use = "the channel stays on the server unless it is removed"]
pub(super) struct Channel {
    name: &'static str,
    pub(super) marker: Marker,
    connected_at: Instant,
}

impl Channel {
    /// Stops and gives the channel that a killed restore has left. Fails if any other one runs.
    pub(super) fn find_left_over(target: &mut Target) -> anyhow::Result<Option<Self>> {
        let mut found = None;
        for status in target.channels()? {
            let name = status.get("Channel_Name");
            let ours = [NAME, ""].into_iter().find(|ours| *ours == name);
            let marker = ours.and_then(|_| Marker::parse(status.get("Source_User")).transpose());
            match ours.zip(marker.transpose()?) {
                Some((name, marker)) => found = Some(Self::new(name, marker)),
                None if name == NAME => bail!("the server has a channel {NAME} of someone else's"),
                None if status.is_running() => {
                    bail!("the server is replicating on the channel {name:?}; stop that first")
                }
                None => {}
            }
        }
        found.as_ref().map_or(Ok(()), |channel| channel.send(target, "STOP REPLICA"))?;
        Ok(found)
    }

    fn new(name: &'static str, marker: Marker) -> Self {
        Self { name, marker, connected_at: Instant::now() }
    }

    /// Makes the channel, or takes over one that is `left_over`. That one is never deleted on the
    /// way, so that a kill cannot leave the server read-only without the marker that undoes it.
    pub(super) fn create(
        target: &mut Target,
        left_over: Option<Self>,
        marker: Marker,
        access: &Access,
    ) -> anyhow::Result<Self> {
        let name = match left_over {
            // Its relay logs are of another plan.
            Some(channel) => channel.send(target, "RESET REPLICA").map(|()| channel.name)?,
            None => Self::free_name(target)?,
        };
        let Access { host, port, has_tls, .. } = access;
        let (channel, tls) = (Self::new(name, marker), u8::from(*has_tls));
        let change = format!(
            "CHANGE REPLICATION SOURCE TO SOURCE_HOST = '{host}', SOURCE_PORT = {port}, \
             SOURCE_USER = '{marker}', SOURCE_AUTO_POSITION = 1, SOURCE_SSL = {tls}, \
             SOURCE_CONNECT_RETRY = 1, SOURCE_RETRY_COUNT = 600"
        );
        channel.send(target, &change)?;
        Ok(channel)
    }

    fn free_name(target: &mut Target) -> anyhow::Result<&'static str> {
        let mut name = NAME;
        // With its books in files, MySQL 5.7 has only the default channel.
        let in_files = ["master_info_repository", "relay_log_info_repository"];
        for variable in in_files {
            if target.is_before_8() && target.variable::<String>(variable)? != "TABLE" {
                name = "";
            }
        }
        if name.is_empty() && !target.channels()?.is_empty() {
            bail!(
                "the server's only channel is in use; set both {} to TABLE",
                in_files.join(" and ")
            );
        }
        Ok(name)
    }

    /// `backup` is the executed set that the plan was made for.
    pub(super) fn start(
        &mut self,
        target: &mut Target,
        access: &Access,
        backup: &GtidSet,
    ) -> anyhow::Result<()> {
        if let Some(filter) = self.status(target)?.filter() {
            bail!("the server has a replication filter ({filter}), which would leave changes out");
        }
        target.execute("SET GLOBAL super_read_only = ON")?;
        let written = &target.executed()? - backup;
        if !written.is_empty() {
            bail!("something else writes to the server; since the plan it has executed {written}");
        }
        // Given this way, the password is in no table and no file.
        let Access { user, password, .. } = access;
        self.connected_at = Instant::now();
        self.send(target, &format!("START REPLICA USER = '{user}' PASSWORD = '{password}'"))
    }

    /// Fails, with the reason, if the channel will not get any further.
    pub(super) fn check(&mut self, target: &mut Target) -> anyhow::Result<()> {
        let status = self.status(target)?;
        let (receiver, receiver_error) =
            (status.get("Replica_IO_Running"), status.get("Last_IO_Error"));
        if status.get("Replica_SQL_Running") == "No" {
            let (code, error) = (status.get("Last_SQL_Errno"), status.get("Last_SQL_Error"));
            return Err(match target.applier_failure(self.name) {
                Some((gtid, error)) if !gtid.is_empty() => {
                    anyhow!(
                        "the server cannot apply {gtid}: {}; remove the cause or --skip it",
                        without_secret(&error)
                    )
                }
                _ if error.is_empty() => anyhow!("someone has stopped the channel"),
                _ => anyhow!(
                    "the server cannot apply the log: error {code}: {}",
                    without_secret(error)
                ),
            });
        }
        match receiver {
            "Yes" => self.connected_at = Instant::now(),
            "No" if receiver_error.is_empty() => bail!("someone has stopped the channel"),
            "No" => bail!("the server cannot fetch the log: {receiver_error}"),
            _ if receiver_error.is_empty() || self.connected_at.elapsed() < CONNECT_TIMEOUT => {}
            _ => bail!(
                "the server cannot reach this machine; --listen and --advertise say how it does: \
                 {receiver_error}"
            ),
        }
        Ok(())
    }

    /// Stops the channel, and gives the executed set while nothing can change it.
    pub(super) fn stop(&self, target: &mut Target) -> anyhow::Result<GtidSet> {
        target.revive()?;
        self.send(target, "STOP REPLICA")?;
        target.executed()
    }

    /// Leaves the server as it was found. The channel must be stopped, and goes last with its marker.
    pub(super) fn remove(self, target: &mut Target) -> anyhow::Result<()> {
        let Marker { read_only, super_read_only, .. } = self.marker;
        target.execute(&format!("SET GLOBAL super_read_only = {}", u8::from(super_read_only)))?;
        target.execute(&format!("SET GLOBAL read_only = {}", u8::from(read_only)))?;
        self.send(target, "RESET REPLICA ALL")
    }

    fn status(&self, target: &mut Target) -> anyhow::Result<ChannelStatus> {
        let ours = target.channels()?.into_iter().find(|it| it.get("Channel_Name") == self.name);
        ours.ok_or_else(|| anyhow!("someone has removed the channel"))
    }

    fn send(&self, target: &mut Target, statement: &str) -> anyhow::Result<()> {
        target.execute(&format!("{statement} FOR CHANNEL '{}'", self.name))
    }
}

/// An applier's error quotes the statement, and that of an account has its password's hash.
fn without_secret(error: &str) -> &str {
    const KEYWORD: &str = " IDENTIFIED";
    error.to_ascii_uppercase().find(KEYWORD).map_or(error, |at| &error[..at + KEYWORD.len()])
}
