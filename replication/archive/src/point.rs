//! A point in a server's history, as people write it.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use gtid_core::Gtid;

use crate::text::{shown, utc};

/// A place between two transactions.
///
/// The set at a point is always that of a prefix of a log: its `Previous_gtids`, and its
/// transactions up to there. Where several servers' logs reach the point, it is the union.
///
/// ```
/// use gtid_archive::Point;
///
/// let point: Point = "2026-05-04 14:00:00+02:00".parse()?;
/// assert_eq!(point.to_string(), "2026-05-04T12:00:00Z");
/// assert!("2026-05-04 14:00:00".parse::<Point>().is_err());
/// # Ok::<(), gtid_archive::ParsePointError>(())
/// ```
#[derive(Clone, Debug, Eq, PartialEq)]
#[non_exhaustive]
pub enum Point {
    /// `end`: after the last complete transaction.
    End,
    /// `2026-05-04T12:00:00Z`: before the first transaction whose
    /// [commit time](gtid_binlog::Transaction::commit_time) is later than this.
    Time(SystemTime),
    /// `before:GTID`: just before this transaction.
    Before(Gtid),
    /// `after:GTID`: just after this transaction.
    After(Gtid),
    /// `LOG:OFFSET`: after the last transaction that ends at or before this offset.
    Position {
        /// The log's path, or as much of its end as tells it from the others.
        log: PathBuf,
        /// Counted in the unpacked log.
        offset: u64,
    },
}

/// Text is no [`Point`].
#[derive(Clone, Debug, Eq, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct ParsePointError(String);

impl FromStr for Point {
    type Err = ParsePointError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim();
        let after_word = |word: &str| {
            let (start, rest) = text.split_once(':')?;
            start.trim().eq_ignore_ascii_case(word).then(|| rest.trim().parse::<Gtid>())
        };
        let point = if text.eq_ignore_ascii_case("end") {
            Ok(Self::End)
        } else if let Some(gtid) = after_word("before") {
            gtid.map(Self::Before).map_err(|error| format!("before: needs one GTID: {error}"))
        } else if let Some(gtid) = after_word("after") {
            gtid.map(Self::After).map_err(|error| format!("after: needs one GTID: {error}"))
        } else if let Ok(gtid) = text.parse::<Gtid>() {
            Err(format!("write before:{gtid} or after:{gtid}"))
        } else if let Some((date, rest)) = split_date(text) {
            parse_time(date, rest).map(Self::Time).map_err(String::from)
        } else {
            parse_position(text).ok_or_else(|| {
                "a point is end, a time such as 2026-05-04T12:00:00Z, before:GTID, after:GTID \
                 or LOG:OFFSET"
                    .into()
            })
        };
        point.map_err(ParsePointError)
    }
}

/// A path may start with a date too, as in `2026-05-04/binlog.000007:157`.
fn split_date(text: &str) -> Option<(&str, &str)> {
    let (date, rest) = text.split_at_checked("2026-05-04".len())?;
    let is_date = date.bytes().zip(b"0000-00-00").all(|(byte, pattern)| match pattern {
        b'0' => byte.is_ascii_digit(),
        _ => byte == b'-',
    });
    let rest = if rest.is_empty() { rest } else { rest.strip_prefix(['T', 't', ' '])? };
    (is_date && !rest.contains(['/', '\\'])).then_some((date, rest.trim_start()))
}

fn parse_time(date: &str, rest: &str) -> Result<SystemTime, &'static str> {
    const INVALID: &str = "this is no valid time; write it as 2026-05-04T12:00:00Z";
    let clock_len = rest.find(|c| !matches!(c, '0'..='9' | ':' | '.')).unwrap_or(rest.len());
    let (clock, zone) = (&rest[..clock_len], rest[clock_len..].trim_start());
    if zone.is_empty() {
        return Err("a time needs its offset from UTC, as in 2026-05-04T12:00:00Z or \
                    2026-05-04T14:00:00+02:00");
    }
    let seconds = if clock.len() == "12:00".len() { ":00" } else { "" };
    let (clock, fraction) = clock.split_once('.').unwrap_or((clock, "0"));
    if !(1..=9).contains(&fraction.len()) {
        return Err(INVALID);
    }
    let nanos = format!("{fraction:0<9}").parse().map_err(|_| INVALID)?;
    let local =
        humantime::parse_rfc3339(&format!("{date}T{clock}{seconds}Z")).map_err(|_| INVALID)?;
    // Logs count in microseconds.
    let local = local + Duration::from_micros(Duration::from_nanos(nanos).as_micros() as u64);
    let time = match zone.split_at_checked(1) {
        _ if ["Z", "UTC"].iter().any(|utc| zone.eq_ignore_ascii_case(utc)) => Some(local),
        Some(("+", offset)) => parse_offset(offset).and_then(|offset| local.checked_sub(offset)),
        Some(("-", offset)) => parse_offset(offset).and_then(|offset| local.checked_add(offset)),
        _ => return Err("give the time's offset as Z or in numbers, such as +02:00"),
    };
    let is_in_range = |time: &SystemTime| humantime::parse_rfc3339(&utc(*time)) == Ok(*time);
    time.filter(is_in_range).ok_or(INVALID)
}

/// `02`, `0200` or `02:00`.
fn parse_offset(text: &str) -> Option<Duration> {
    let two_digits = |digits: &str| {
        let is_valid = digits.len() == 2 && digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<u64>().ok().filter(|_| is_valid)
    };
    let (hours, rest) = text.split_at_checked(2)?;
    let minutes =
        if rest.is_empty() { 0 } else { two_digits(rest.strip_prefix(':').unwrap_or(rest))? };
    let hours = two_digits(hours)?;
    (hours < 24 && minutes < 60).then(|| Duration::from_secs(60 * (60 * hours + minutes)))
}

fn parse_position(text: &str) -> Option<Point> {
    let (log, offset) = text.rsplit_once(':')?;
    // `12:00:00` is a time that lacks its date.
    let is_name = log.contains(|c: char| !c.is_ascii_digit() && c != ':');
    Some(Point::Position { log: log.into(), offset: offset.parse().ok().filter(|_| is_name)? })
}

/// As it is parsed.
impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::End => f.write_str("end"),
            Self::Time(time) => f.write_str(&utc(*time)),
            Self::Before(gtid) => write!(f, "before:{gtid}"),
            Self::After(gtid) => write!(f, "after:{gtid}"),
            Self::Position { log, offset } => write!(f, "{}:{offset}", shown(log)),
        }
    }
}
