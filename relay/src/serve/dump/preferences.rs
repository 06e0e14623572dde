//! What a client asks for through user variables, before it asks for the log.

use std::time::Duration;

use gtid_binlog::Checksum;

use crate::serve::reply::Value;
use crate::serve::user_variables::UserVariables;

/// MySQL's own minimum.
const MIN_HEARTBEAT_PERIOD: Duration = Duration::from_millis(1);

pub(super) struct Preferences {
    /// That of the first Rotate. `None` from a client that knows nothing of checksums.
    pub(super) checksum: Option<Checksum>,
    pub(super) heartbeat_period: Option<Duration>,
    pub(super) uuid: Option<String>,
}

impl Preferences {
    pub(super) fn read(variables: &UserVariables) -> Self {
        let either = |newer, older| variables.get(newer).or_else(|| variables.get(older));
        let checksum = either("source_binlog_checksum", "master_binlog_checksum");
        let nanoseconds = either("source_heartbeat_period", "master_heartbeat_period");
        Self {
            checksum: checksum.and_then(Value::text).map(|name| {
                if name.eq_ignore_ascii_case("CRC32") { Checksum::Crc32 } else { Checksum::None }
            }),
            heartbeat_period: (nanoseconds.and_then(Value::number).filter(|&count| count > 0.0))
                .map(|count| Duration::from_nanos(count as u64).max(MIN_HEARTBEAT_PERIOD)),
            uuid: (either("replica_uuid", "slave_uuid").and_then(Value::text))
                .map(|text| text.chars().take(uuid::fmt::Hyphenated::LENGTH).collect()),
        }
    }
}
