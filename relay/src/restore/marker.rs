//! What the next run must know if this one is killed.
//!
//! It is the user name of the channel, which the server keeps for us and which may have 32
//! characters: `restore_vVERSION_FLAGS_HASH`.

use std::fmt;

use anyhow::bail;
use gtid_core::GtidSet;

use super::target::Target;

const PREFIX: &str = "restore_v";
const VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) struct Marker {
    /// As they were before the first run.
    pub(super) read_only: bool,
    pub(super) super_read_only: bool,
    /// Of the set that is left out.
    skip_hash: u64,
}

impl Marker {
    /// The settings of a server that no restore has touched.
    pub(super) fn take(target: &mut Target, skip: &GtidSet) -> anyhow::Result<Self> {
        Ok(Self {
            read_only: target.variable::<u8>("read_only")? != 0,
            super_read_only: target.variable::<u8>("super_read_only")? != 0,
            skip_hash: hash(skip),
        })
    }

    /// `None` if it is someone else's user name.
    pub(super) fn parse(user: &str) -> anyhow::Result<Option<Self>> {
        let Some((version, rest)) = user.strip_prefix(PREFIX).and_then(|it| it.split_once('_'))
        else {
            return Ok(None);
        };
        if version.parse().is_ok_and(|version: u32| version > VERSION) {
            bail!("a newer gtid-relay has left a restore unfinished; finish it with that version");
        }
        let marker = rest.split_once('_').and_then(|(flags, hash)| {
            Some(Self {
                read_only: flags.starts_with('1'),
                super_read_only: flags.ends_with('1'),
                skip_hash: u64::from_str_radix(hash, 16).ok()?,
            })
        });
        Ok(marker.filter(|marker| marker.to_string() == user))
    }

    /// The same settings, for a run that leaves out `skip`.
    pub(super) fn skipping(self, skip: &GtidSet) -> Self {
        Self { skip_hash: hash(skip), ..self }
    }

    pub(super) fn skips(self, skip: &GtidSet) -> bool {
        self.skip_hash == hash(skip)
    }
}

impl fmt::Display for Marker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flags = [self.read_only, self.super_read_only].map(u8::from);
        write!(f, "{PREFIX}{VERSION}_{}{}_{:016x}", flags[0], flags[1], self.skip_hash)
    }
}

/// FNV-1a, which unlike the standard library's hash is the same in every build.
fn hash(set: &GtidSet) -> u64 {
    let step = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    set.to_string().bytes().fold(0xcbf2_9ce4_8422_2325, step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_marker_of_version_1_is_read_and_a_newer_one_refused() {
        let user = "restore_v1_10_e4073a0a6364d503";
        let marker = Marker::parse(user).unwrap().unwrap();
        assert!(marker.read_only && !marker.super_read_only);
        assert!(marker.skips(&"3e11fa47-71ca-11e1-9e33-c80aa9429562:60".parse().unwrap()));
        assert_eq!(marker.to_string(), user);

        for foreign in ["repl", "restore_v1_2_cbf29ce484222325", "restore_visits_db"] {
            assert_eq!(Marker::parse(foreign).unwrap(), None);
        }
        assert!(Marker::parse("restore_v2_anything").unwrap_err().to_string().contains("newer"));
    }
}
