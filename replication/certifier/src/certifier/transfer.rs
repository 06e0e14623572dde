//! The certifier's agreed state as bytes, for a joiner.
//!
//! Version 1 holds, in this order: the options that members share, whether conflicts are detected, the used GTIDs with
//! the reserved blocks, the stable set with the unfinished round, and each version with its items.

use std::num::NonZeroU64;

use gtid_core::Uuid;

use super::{Certifier, Counts, Numbers, Stability, Timestamps, Versions};
use crate::Options;
use crate::codec::{DecodeError, Format, Reader, Writer};

const FORMAT: Format = Format { name: "certifier transfer", magic: *b"GTCT", version: 1 };

impl Certifier {
    /// All that another member needs to go on from this place in the group's order, as versioned bytes with a checksum.
    /// Every member gives the same bytes for the same place.
    ///
    /// ```
    /// # use gtid_certifier::{Certifier, Options};
    /// # use gtid_core::{GtidSet, Uuid};
    /// let donor = Certifier::new(Options::new(Uuid::from_u128(1)), GtidSet::new());
    /// let joiner = Certifier::from_transfer(&donor.transfer(), Some(Uuid::from_u128(2)))?;
    /// assert_eq!(joiner.transfer(), donor.transfer());
    /// # Ok::<(), gtid_certifier::DecodeError>(())
    /// ```
    #[doc(alias = "get_certification_info")]
    pub fn transfer(&self) -> Vec<u8> {
        let mut writer = Writer::new(&FORMAT);
        writer.uuid(self.options.group);
        writer.option(self.options.view_change_uuid, Writer::uuid);
        writer.number(self.options.block_size.get());
        writer.flag(self.detects_conflicts);
        self.numbers.write(&mut writer);
        self.stability.write(&mut writer);
        self.versions.write(&mut writer, self.stability.stable());
        writer.finish()
    }

    /// The certifier of a joiner, with the donor's options except for [the local member](Options::with_local_member).
    ///
    /// Give it everything that the group delivered after the transfer was taken, even transactions that this member
    /// has already executed. They get the GTIDs that they got elsewhere, and so the applier can skip them.
    ///
    /// # Errors
    ///
    /// If the bytes are damaged, something else, or of a newer version.
    #[doc(alias = "set_certification_info")]
    pub fn from_transfer(bytes: &[u8], local_member: Option<Uuid>) -> Result<Self, DecodeError> {
        Reader::whole(&FORMAT, bytes, |reader| {
            let options = Options {
                group: reader.uuid()?,
                view_change_uuid: reader.option(Reader::uuid)?,
                block_size: NonZeroU64::new(reader.number()?)
                    .ok_or(reader.malformed("the block size is 0"))?,
                local_member,
            };
            let (detects_conflicts, numbers) = (reader.flag()?, Numbers::read(reader)?);
            Ok(Self {
                options,
                detects_conflicts,
                stability: Stability::read(reader)?,
                versions: Versions::read(reader, numbers.used())?,
                numbers,
                timestamps: Timestamps::default(),
                counts: Counts::default(),
            })
        })
    }
}
