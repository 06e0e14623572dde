//! Conversions for the queries and binlog streams of `mysql` and `mysql_async`.

use mysql_common::binlog::events::GtidEvent;
use mysql_common::packets::{self, GnoInterval};
use mysql_common::value::Value;
use mysql_common::value::convert::{FromValue, FromValueError};
use uuid::Uuid;

use crate::binary::half_open;
use crate::{Gno, GnoOutOfRange, GnoSet, Gtid, GtidSet, Sid, Tag};

impl GtidSet {
    /// The set as `BinlogStreamRequest::with_gtid_set` takes it: the server then sends all that the set lacks.
    ///
    /// ```
    /// # use gtid_core::GtidSet;
    /// let executed: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-9:batch:1-2".parse()?;
    /// let sids = executed.to_mysql_sids();
    /// assert_eq!(GtidSet::from_mysql_sids(&sids)?, executed);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn to_mysql_sids(&self) -> Vec<packets::Sid<'static>> {
        let convert = |(sid, gnos): (&Sid, &GnoSet)| {
            let intervals = gnos
                .intervals()
                .map(|interval| GnoInterval::new(interval.first.0, interval.last.0 + 1));
            let untagged =
                packets::Sid::new(sid.uuid().into_bytes()).with_intervals(intervals.collect());
            match sid.tag() {
                Some(tag) => untagged.with_tag(
                    packets::Tag::new(tag.to_string()).expect("both follow MySQL's rule"),
                ),
                None => untagged,
            }
        };
        self.sources().map(convert).collect()
    }

    /// The union of `sids`, which may be in any order and may overlap. An empty interval adds nothing.
    ///
    /// # Errors
    ///
    /// If an interval holds a number that is not a [`Gno`].
    pub fn from_mysql_sids(sids: &[packets::Sid<'_>]) -> Result<Self, GnoOutOfRange> {
        let convert = |sid: &packets::Sid<'_>| {
            let mut intervals = Vec::with_capacity(sid.intervals().len());
            for interval in
                sid.intervals().iter().filter(|interval| interval.start() < interval.end())
            {
                Gno::new(interval.start()).and(Gno::new(interval.end() - 1))?;
                intervals.extend(half_open(interval.start(), interval.end()));
            }
            Ok((source(sid.uuid(), sid.tag()), GnoSet::from_iter(intervals)))
        };
        sids.iter().map(convert).collect()
    }
}

/// Fails for the event of an anonymous transaction, whose number is 0.
///
/// The event only starts its transaction: count the GTID as executed when the transaction's last event has come.
impl TryFrom<&GtidEvent> for Gtid {
    type Error = GnoOutOfRange;

    fn try_from(event: &GtidEvent) -> Result<Self, GnoOutOfRange> {
        Ok(Self::new(source(event.sid(), event.tag()), Gno::new(event.gno())?))
    }
}

macro_rules! text_values {
    ($($type:ty),*) => {$(
        /// Reads a column of text, such as `@@GLOBAL.gtid_executed` or `@@server_uuid`. `NULL` is refused.
        impl FromValue for $type {
            type Intermediate = Self;
        }

        impl TryFrom<Value> for $type {
            type Error = FromValueError;

            fn try_from(value: Value) -> Result<Self, FromValueError> {
                let Value::Bytes(bytes) = &value else { return Err(FromValueError(value)) };
                let parsed = std::str::from_utf8(bytes).ok().and_then(|text| text.parse().ok());
                parsed.ok_or(FromValueError(value))
            }
        }

        /// The text, as a parameter of a statement.
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                value.to_string().into()
            }
        }
    )*};
}

text_values!(GtidSet, Gtid, Sid);

fn source(uuid: [u8; 16], tag: Option<&packets::Tag<'_>>) -> Sid {
    let tag = tag.map(|tag| Tag::from_bytes(tag.as_bytes()).expect("both follow MySQL's rule"));
    Sid::new(Uuid::from_bytes(uuid)).with_tag(tag)
}
