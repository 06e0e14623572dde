//! Text in readable formats, bytes in the others. Users store both, so neither may change.
//!
//! | type | bytes |
//! | --- | --- |
//! | `GtidSet` | MySQL's binary form, whose header names its version |
//! | `GnoSet` | the intervals of one entry of that form, with their count |
//! | `Sid` | the UUID, then the tag |
//! | `Gtid` | the number in 8 little-endian bytes, then the `Sid` |
//!
//! A `Gno` is always a number; a `Tag`, an `Interval` and a `GtidSpec` are always text. A `LogicalClock` is a struct
//! of `last_committed` and `sequence_number`.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use serde::de::{self, Deserialize, Deserializer, SeqAccess, Visitor};
use serde::{Serialize, Serializer};
use uuid::Uuid;

use crate::binary::{Reader, write_intervals};
use crate::{Gno, GnoSet, Gtid, GtidSet, GtidSpec, Interval, ParseError, Sid, Tag};

trait Bytes: Sized {
    fn to_bytes(&self) -> Vec<u8>;
    fn from_bytes<E: de::Error>(bytes: &[u8]) -> Result<Self, E>;
}

impl Bytes for GtidSet {
    fn to_bytes(&self) -> Vec<u8> {
        self.encode()
    }

    fn from_bytes<E: de::Error>(bytes: &[u8]) -> Result<Self, E> {
        Self::decode(bytes).map_err(E::custom)
    }
}

impl Bytes for GnoSet {
    fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        write_intervals(self, &mut bytes);
        bytes
    }

    fn from_bytes<E: de::Error>(bytes: &[u8]) -> Result<Self, E> {
        Reader::whole(bytes, Reader::intervals).map_err(E::custom)
    }
}

impl Bytes for Sid {
    fn to_bytes(&self) -> Vec<u8> {
        [&self.uuid().as_bytes()[..], self.tag_bytes()].concat()
    }

    fn from_bytes<E: de::Error>(bytes: &[u8]) -> Result<Self, E> {
        let (uuid, tag) =
            bytes.split_first_chunk().ok_or_else(|| E::invalid_length(bytes.len(), &"a UUID"))?;
        let tag = (!tag.is_empty()).then(|| Tag::from_bytes(tag)).transpose().map_err(E::custom)?;
        Ok(Self::new(Uuid::from_bytes(*uuid)).with_tag(tag))
    }
}

impl Bytes for Gtid {
    fn to_bytes(&self) -> Vec<u8> {
        [&self.gno.0.to_le_bytes()[..], &self.sid.to_bytes()].concat()
    }

    fn from_bytes<E: de::Error>(bytes: &[u8]) -> Result<Self, E> {
        let (gno, sid) =
            bytes.split_first_chunk().ok_or_else(|| E::invalid_length(bytes.len(), &"a GTID"))?;
        Ok(Self::new(Sid::from_bytes(sid)?, Gno::new(u64::from_le_bytes(*gno)).map_err(E::custom)?))
    }
}

struct TextVisitor<T>(&'static str, PhantomData<T>);

impl<T: FromStr<Err = ParseError>> Visitor<'_> for TextVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} as text", self.0)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }
}

/// Takes either form, because inside `flatten` and tagged enums serde calls every format readable.
struct EitherVisitor<T>(&'static str, PhantomData<T>);

impl<'de, T: Bytes + FromStr<Err = ParseError>> Visitor<'de> for EitherVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<T, E> {
        T::from_bytes(bytes)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<T, A::Error> {
        let bytes = std::iter::from_fn(|| sequence.next_element().transpose())
            .collect::<Result<Vec<u8>, _>>()?;
        T::from_bytes(&bytes)
    }
}

macro_rules! text_or_bytes {
    ($($type:ty: $name:literal),*) => {$(
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                if serializer.is_human_readable() {
                    serializer.collect_str(self)
                } else {
                    serializer.serialize_bytes(&self.to_bytes())
                }
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let visitor = EitherVisitor($name, PhantomData);
                if deserializer.is_human_readable() {
                    deserializer.deserialize_str(visitor)
                } else {
                    deserializer.deserialize_byte_buf(visitor)
                }
            }
        }
    )*};
}

macro_rules! text {
    ($($type:ty: $name:literal),*) => {$(
        impl Serialize for $type {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> Deserialize<'de> for $type {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserializer.deserialize_str(TextVisitor($name, PhantomData))
            }
        }
    )*};
}

text_or_bytes!(GtidSet: "a GTID set", GnoSet: "a set of transaction numbers", Sid: "a GTID source", Gtid: "a GTID");
text!(Tag: "a GTID tag", Interval: "an interval of transaction numbers", GtidSpec: "a value of gtid_next");

impl Serialize for Gno {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(self.0)
    }
}

impl<'de> Deserialize<'de> for Gno {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::new(u64::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
