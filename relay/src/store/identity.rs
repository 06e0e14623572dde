//! The file that gives a data folder its format version and the relay its UUID.

use gtid_core::Uuid;
use gtid_harness::Config;

use super::error::{IoContext, StoreError};
use super::folder::Folder;

const NAME: &str = "relay.meta";

/// Rises whenever an older relay would misread the folder.
const FORMAT: u32 = 1;

/// The relay's UUID, which is made up when the folder is first used.
pub(super) fn load_or_create(folder: &Folder) -> Result<Uuid, StoreError> {
    let path = folder.join(NAME);
    if let Some(bytes) = folder.read(NAME)? {
        return decode(&bytes).map_err(|why| StoreError::unusable(&path, why));
    }
    let mut random = [0; 16];
    getrandom::fill(&mut random)
        .map_err(|error| std::io::Error::other(error.to_string()))
        .during("make a UUID for", &path)?;
    let uuid = uuid::Builder::from_random_bytes(random).into_uuid();
    folder
        .replace(NAME, format!("[relay]\nformat = {FORMAT}\nserver_uuid = {uuid}\n").as_bytes())?;
    Ok(uuid)
}

pub(super) fn decode(bytes: &[u8]) -> anyhow::Result<Uuid> {
    let mut config = Config::new();
    config.read_bytes(NAME, bytes)?;
    let Some(section) = config.section("relay") else { anyhow::bail!("it has no [relay] section") };
    let format: u32 = section.parse("format")?;
    anyhow::ensure!(
        format <= FORMAT,
        "the folder has format {format}, and this relay reads only format {FORMAT}; upgrade the relay"
    );
    Ok(section.parse("server_uuid")?)
}

/// A server id that stays with the UUID, and lies above the small ones that people choose.
pub(super) fn default_server_id(uuid: Uuid) -> u32 {
    (1 << 30) | (uuid.as_fields().0 >> 2)
}
