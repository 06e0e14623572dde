//! The files that keep the relay from following: its own verdicts, and an operator's `STOP REPLICA`.

use std::{fs, io};

use anyhow::Context;
use gtid_core::{GtidSet, Uuid};
use serde_json::{Value, json};

use super::error::{IoContext, StoreError};
use super::handle::Store;
use super::json_file;

pub(crate) const NAME: &str = "relay.refused";
const FORMAT: u64 = 1;

/// Only its presence counts.
const STOPPED: &str = "relay.stopped";

/// A server whose history does not continue the relay's.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct Verdict {
    pub(crate) server_uuid: Uuid,
    /// Where it answered.
    pub(crate) host: String,
    pub(crate) reason: String,
    /// What the relay had executed by then.
    pub(crate) executed: GtidSet,
    /// Whether an operator has chosen to go on. Nothing in `executed` is compared again then.
    pub(crate) is_accepted: bool,
}

impl Store {
    pub(crate) fn verdicts(&self) -> Result<Vec<Verdict>, StoreError> {
        let Some(bytes) = self.folder.read(NAME)? else { return Ok(Vec::new()) };
        decode(&bytes)
            .map_err(|why| StoreError::unusable(&self.folder.join(NAME), format!("{why:#}")))
    }

    pub(crate) fn save_verdicts(&self, verdicts: &[Verdict]) -> Result<(), StoreError> {
        let _replacing = self.index.lock();
        self.folder.replace(NAME, encode(verdicts).as_bytes()).map(drop)
    }

    pub(crate) fn is_intake_stopped(&self) -> Result<bool, StoreError> {
        Ok(self.folder.read(STOPPED)?.is_some())
    }

    pub(crate) fn set_intake_stopped(&self, is_stopped: bool) -> Result<(), StoreError> {
        let (_replacing, path) = (self.index.lock(), self.folder.join(STOPPED));
        if is_stopped {
            // An empty file needs no block, so a full disk does not keep a source from being fenced.
            return self.folder.replace(STOPPED, b"").map(drop);
        }
        match fs::remove_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            outcome => outcome.during("delete", &path).and_then(|()| self.folder.sync()),
        }
    }
}

pub(super) fn encode(verdicts: &[Verdict]) -> String {
    let servers = verdicts.iter().map(|verdict| {
        json!({
            "action": if verdict.is_accepted { "accept" } else { "refuse" },
            "executed": verdict.executed.to_string(),
            "host": verdict.host,
            "reason": verdict.reason,
            "server_uuid": verdict.server_uuid.to_string(),
        })
    });
    format!("{:#}\n", json!({ "format": FORMAT, "servers": servers.collect::<Vec<_>>() }))
}

pub(super) fn decode(bytes: &[u8]) -> anyhow::Result<Vec<Verdict>> {
    let file = json_file::decode(bytes, FORMAT)?;
    let decode_one = |server: &Value| {
        let text = |key| server[key].as_str().with_context(|| format!("a server has no {key:?}"));
        Ok(Verdict {
            server_uuid: text("server_uuid")?.parse().context("server_uuid")?,
            host: text("host")?.replace(char::is_control, " "),
            reason: text("reason")?.replace(char::is_control, " "),
            executed: text("executed")?.parse()?,
            is_accepted: match text("action")?.trim().to_ascii_lowercase().as_str() {
                "refuse" => false,
                "accept" => true,
                other => anyhow::bail!("the action {other:?} is neither \"refuse\" nor \"accept\""),
            },
        })
    };
    file["servers"].as_array().context("it lists no servers")?.iter().map(decode_one).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIXTURE: &str = include_str!("../../tests/fixtures/refused-1.json");

    #[test]
    fn format_1_is_read_and_written() {
        let verdicts = decode(FIXTURE.as_bytes()).unwrap();
        assert_eq!(verdicts.iter().map(|it| it.is_accepted).collect::<Vec<_>>(), [false, true]);
        assert_eq!(encode(&verdicts), FIXTURE);
        let edited =
            format!("\u{feff}{}", FIXTURE.replace('\n', "\r\n").replace("accept", "Accept"));
        let utf16: Vec<u8> = edited.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(decode(&utf16).unwrap(), verdicts);
    }

    #[test]
    fn a_newer_format_and_a_misspelt_action_are_refused() {
        let refusal =
            |from, to| decode(FIXTURE.replace(from, to).as_bytes()).unwrap_err().to_string();
        assert!(refusal("\"format\": 1", "\"format\": 2").contains("upgrade the relay"));
        assert!(refusal("accept", "acept").contains("neither"));
    }
}
