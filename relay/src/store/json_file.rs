//! The data folder's JSON files. Each states its version under the key `format`.

use anyhow::Context;
use gtid_harness::decode_text;
use serde_json::Value;

/// Reads a file, however an editor has saved it, unless its format is above `known`.
pub(super) fn decode(bytes: &[u8], known: u64) -> anyhow::Result<Value> {
    let file: Value = serde_json::from_str(&decode_text(bytes)?)?;
    let format = file["format"].as_u64().context("it names no format")?;
    anyhow::ensure!(
        format <= known,
        "it has format {format}, and this relay reads only format {known}; upgrade the relay"
    );
    Ok(file)
}
