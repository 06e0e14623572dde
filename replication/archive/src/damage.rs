//! Getting past a damaged log, if other logs make up for it.
//!
//! The log is taken to end where its damage begins, and the question is asked again. The sets in
//! the other logs then show what is lost, just as when a file is missing.

use std::borrow::Cow;
use std::io;

use gtid_binlog::{Checksum, ReadErrorKind};

use crate::error::{Error, ErrorKind};
use crate::log::{Log, Reading};
use crate::point::Point;
use crate::remark::{Remark, RemarkKind};
use crate::series::Series;

/// Gives what `ask` answers, and a warning for each damaged log that was in its way.
///
/// After damage only an answer that `is_complete` counts. Otherwise the first damage is the error.
pub(crate) fn ask_past_damage<T>(
    all: &[Series],
    point: &Point,
    reading: &Reading,
    ask: impl Fn(&[Series]) -> Result<T, Error>,
    is_complete: impl Fn(&T) -> bool,
) -> Result<(T, Vec<Remark>), Error> {
    let (mut all, mut damage) = (Cow::Borrowed(all), Vec::<Error>::new());
    loop {
        let error = match ask(&all) {
            Ok(answer) if damage.is_empty() || is_complete(&answer) => {
                let warning = |error| {
                    let message = format!("{error}. The rest of this log is not used");
                    Remark::new(RemarkKind::Damaged, message)
                };
                return Ok((answer, damage.into_iter().map(warning).collect()));
            }
            Ok(_) => break,
            Err(error) => error,
        };
        let is_new = damage.iter().all(|known| known.path() != error.path());
        let may_retry = is_new && cut_off(all.to_mut(), &error, point, reading).is_some();
        damage.push(error);
        if !may_retry {
            break;
        }
    }
    Err(damage.swap_remove(0))
}

/// Takes the damage that `error` tells of out of the series. `None` if that would not be safe.
fn cut_off(all: &mut Vec<Series>, error: &Error, point: &Point, reading: &Reading) -> Option<()> {
    let offset = damage_offset(error)?;
    let (place, index) = all.iter().enumerate().find_map(|(place, series)| {
        Some((place, series.logs.iter().position(|log| Some(log.name()) == error.path())?))
    })?;
    let log = all[place].logs[index].clone();

    // Damage in a server's last log may hide transactions that belong before such a point.
    let is_copy = |other: &Log| {
        (other.name().file_name(), other.size()) == (log.name().file_name(), log.size())
            && other.name() != log.name()
            && !other.is_cut_off()
    };
    let has_copy = || all.iter().flat_map(Series::logs).any(is_copy);
    if matches!(point, Point::End | Point::Time(_))
        && !has_successor(&all[place], index, reading)
        && !has_copy()
    {
        return None;
    }

    match reading.head(&log).ok().filter(|head| head.previous_gtids().is_some()) {
        // Only the events' checksums show that the damage begins no earlier than it was noticed.
        Some(head) if reading.skips_checksums || head.format()?.checksum() == Checksum::None => {
            return None;
        }
        Some(head) => all[place].logs[index] = log.up_to(offset.max(head.end())),
        // The point's name might then fit another server's log.
        None if matches!(point, Point::Position { .. }) => return None,
        None => {
            let later = all[place].logs.split_off(index + 1);
            all[place].logs.pop();
            let later =
                Series { logs: later, is_archived: all[place].is_archived, ..Series::default() };
            all.insert(place + 1, later);
            all.iter().find(|series| !series.logs.is_empty())?;
        }
    }
    Some(())
}

/// `None` if the error says nothing against the log's bytes, as a failed download does.
fn damage_offset(error: &Error) -> Option<u64> {
    let ErrorKind::Read(error) = error.kind() else { return None };
    let is_damage = match error.kind() {
        ReadErrorKind::Io(cause) => {
            matches!(cause.kind(), io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof)
        }
        ReadErrorKind::Encrypted => false,
        _ => true,
    };
    is_damage.then_some(error.offset())
}

/// Whether the next log's head tells what the log at `index` held.
fn has_successor(series: &Series, index: usize, reading: &Reading) -> bool {
    // Logs without numbers may be from any number of servers.
    let is_ordered = series.is_archived || series.logs[index].numbered.is_some();
    let next = series.logs.get(index + 1).filter(|_| is_ordered);
    next.is_some_and(|next| reading.head(next).is_ok_and(|head| head.previous_gtids().is_some()))
}
