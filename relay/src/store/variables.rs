//! The file that keeps the source's `binlog_*` variables, which no log records.
//!
//! CDC clients ask for them before they resume, and may need the relay most when its source is gone.

use serde_json::json;

use super::error::StoreError;
use super::handle::Store;
use super::json_file;
use crate::status::BinlogSettings;

const NAME: &str = "relay.variables";
const FORMAT: u64 = 1;

impl Store {
    pub(super) fn load_variables(&self) -> Result<BinlogSettings, StoreError> {
        let Some(bytes) = self.folder.read(NAME)? else { return Ok(BinlogSettings::default()) };
        decode(&bytes).map_err(|why| StoreError::unusable(&self.folder.join(NAME), why))
    }

    pub(super) fn save_variables(&self, settings: &BinlogSettings) -> Result<(), StoreError> {
        let _replacing = self.index.lock();
        self.folder.replace(NAME, encode(settings).as_bytes()).map(drop)
    }
}

pub(super) fn encode(settings: &BinlogSettings) -> String {
    let file = json!({
        "binlog_format": settings.format,
        "binlog_row_image": settings.row_image,
        "binlog_row_metadata": settings.row_metadata,
        "format": FORMAT,
    });
    format!("{file:#}\n")
}

pub(super) fn decode(bytes: &[u8]) -> anyhow::Result<BinlogSettings> {
    let file = json_file::decode(bytes, FORMAT)?;
    let text = |key| file[key].as_str().map(str::to_owned);
    Ok(BinlogSettings {
        format: text("binlog_format"),
        row_image: text("binlog_row_image"),
        row_metadata: text("binlog_row_metadata"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIXTURE: &str = include_str!("../../tests/fixtures/variables-1.json");

    #[test]
    fn format_1_is_read_and_a_newer_one_is_refused() {
        let settings = decode(FIXTURE.as_bytes()).unwrap();
        assert_eq!((settings.row_image.as_deref(), &settings.row_metadata), (Some("FULL"), &None));
        assert_eq!(decode(encode(&settings).as_bytes()).unwrap(), settings);
        let newer = decode(br#"{"format": 2}"#).unwrap_err().to_string();
        assert!(newer.ends_with("upgrade the relay"), "{newer}");
    }
}
