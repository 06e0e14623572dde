//! Protocol compression: agreeing on an algorithm, and the frames that then carry the packets.

mod codec;
mod frames;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::str::FromStr;

use mysql_common::constants::CapabilityFlags as Capabilities;

pub(crate) use self::codec::Algorithm;
pub(crate) use self::frames::Frames;
use crate::error::OptionError;

pub(crate) const ZSTD_LEVELS: RangeInclusive<u8> = 1..=22;

/// The kinds of protocol compression that one side allows.
///
/// It is read from a list of `zstd`, `zlib` and `uncompressed`. A client takes the first of those
/// three that both sides allow, whatever the order of its list. MySQL 5.7 has no zstd.
///
/// ```
/// use gtid_wire::CompressionAlgorithms;
///
/// assert_eq!("zlib, ZSTD, uncompressed".parse(), Ok(CompressionAlgorithms::ANY));
/// assert_eq!(CompressionAlgorithms::default(), CompressionAlgorithms::UNCOMPRESSED);
/// ```
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[doc(alias = "protocol_compression_algorithms", alias = "SOURCE_COMPRESSION_ALGORITHMS")]
pub struct CompressionAlgorithms {
    zstd: bool,
    zlib: bool,
    pub(crate) uncompressed: bool,
}

impl CompressionAlgorithms {
    /// No compression.
    pub const UNCOMPRESSED: Self = Self { zstd: false, zlib: false, uncompressed: true };
    /// Either algorithm, or none.
    pub const ANY: Self = Self { zstd: true, zlib: true, uncompressed: true };

    pub(crate) fn capabilities(self) -> Capabilities {
        let mut flags = Capabilities::empty();
        flags.set(Capabilities::CLIENT_COMPRESS, self.zlib);
        flags.set(Capabilities::CLIENT_ZSTD_COMPRESSION_ALGORITHM, self.zstd);
        flags
    }
}

impl Default for CompressionAlgorithms {
    fn default() -> Self {
        Self::UNCOMPRESSED
    }
}

impl FromStr for CompressionAlgorithms {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        let mut allowed = Self { zstd: false, zlib: false, uncompressed: false };
        for name in text.to_ascii_lowercase().split(',') {
            match name.trim() {
                "zstd" => allowed.zstd = true,
                "zlib" => allowed.zlib = true,
                "uncompressed" => allowed.uncompressed = true,
                _ => {
                    return Err(OptionError::new(
                        "the compression algorithms are zstd, zlib and uncompressed, with commas between them",
                    ));
                }
            }
        }
        Ok(allowed)
    }
}
