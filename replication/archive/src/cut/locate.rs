//! Finding a point in the logs.

use std::path::Path;

use gtid_binlog::{Transaction, Walk};
use gtid_core::Gtid;

use super::{Cut, Place, Prefix, Union, time};
use crate::chain::{Chain, previous};
use crate::error::{At, Error};
use crate::log::{Log, Reading};
use crate::name::{PACKED_ENDINGS, has_ending};
use crate::point::Point;
use crate::remark::{Remark, RemarkKind};
use crate::text::shown;
use crate::unpack::Bytes;

impl Cut {
    pub(crate) fn locate(
        point: &Point,
        chains: &[Chain<'_>],
        reading: &Reading,
    ) -> Result<Self, Error> {
        match point {
            Point::End => at_end(chains, reading),
            Point::Time(time) => time::locate(*time, chains, reading),
            Point::Before(gtid) => beside(*gtid, false, chains, reading),
            Point::After(gtid) => beside(*gtid, true, chains, reading),
            Point::Position { log, offset } => at_offset(named(log, chains)?, *offset, reading),
        }
    }
}

impl<'a> Prefix<'a> {
    /// Takes transactions until one is beyond the point. `walk` is left just after that one.
    pub(super) fn read(
        log: &'a Log,
        walk: &mut Walk<Bytes<'_>>,
        mut is_beyond: impl FnMut(&Transaction) -> bool,
    ) -> Result<Self, Error> {
        let executed = previous(walk.read_head().at(log.name())?);
        let mut prefix = Self { log, executed, last: None, next: None };
        while let Some(transaction) = walk.next_transaction().at(log.name())? {
            if is_beyond(transaction) {
                prefix.next = Some(transaction.clone());
                break;
            }
            prefix.executed.extend(transaction.gtid());
            prefix.last = Some(transaction.clone());
        }
        Ok(prefix)
    }
}

fn at_end(chains: &[Chain<'_>], reading: &Reading) -> Result<Cut, Error> {
    let mut union = Union::new();
    for chain in chains {
        // The newest log often has no transaction yet.
        for log in chain.logs.iter().rev() {
            let prefix = Prefix::read(log, &mut reading.walk(log)?, |_| false)?;
            let has_last = prefix.last.is_some();
            union.add(prefix);
            if has_last {
                break;
            }
        }
    }
    Ok(union.finish())
}

fn beside(gtid: Gtid, after: bool, chains: &[Chain<'_>], reading: &Reading) -> Result<Cut, Error> {
    let (mut union, mut is_found, mut named_by) = (Union::new(), false, None);
    for chain in chains {
        let Some(log) = chain.log_for(gtid, reading)? else {
            named_by = named_by.or(chain.logs.first());
            continue;
        };
        let mut is_here = false;
        let prefix = Prefix::read(log, &mut reading.walk(log)?, |transaction| {
            let is_past = is_here;
            is_here |= transaction.gtid() == Some(gtid);
            if after { is_past } else { is_here }
        })?;
        if is_here {
            is_found = true;
            union.add(prefix);
        }
    }
    match named_by {
        _ if is_found => Ok(union.finish()),
        Some(log) => Err(Error::unreachable(format!(
            "{gtid} came before {}, and is in none of the logs",
            shown(log.name())
        ))),
        None => Err(Error::unreachable(format!("{gtid} is in none of the logs"))),
    }
}

fn at_offset(log: &Log, offset: u64, reading: &Reading) -> Result<Cut, Error> {
    let mut walk = reading.walk(log)?;
    let prefix = Prefix::read(log, &mut walk, |transaction| transaction.end() > offset)?;
    let end = walk.reader().position();
    if prefix.next.is_none() && offset > end {
        let why = format!("{} ends at offset {end}, before {offset}", shown(log.name()));
        return Err(Error::unreachable(why));
    }
    let mut union = Union::new();
    if let Some(next) = prefix.next.as_ref().filter(|next| next.start() < offset) {
        let message =
            format!("offset {offset} lies inside {}, which is left out", Place::of(log, next));
        union.cut.warnings.push(Remark::new(RemarkKind::InsideTransaction, message));
    }
    union.add(prefix);
    Ok(union.finish())
}

/// Servers name their logs alike, so a name must fit just one.
fn named<'a>(name: &Path, chains: &[Chain<'a>]) -> Result<&'a Log, Error> {
    let logs = || chains.iter().flat_map(|chain| chain.logs);
    let fits = |log: &&Log| {
        let path = log.name();
        path.ends_with(name)
            || (has_ending(path, &PACKED_ENDINGS) && path.with_extension("").ends_with(name))
    };
    let mut found: Vec<_> = logs().filter(fits).collect();
    if let (true, Ok(file)) = (found.is_empty(), name.canonicalize()) {
        found.extend(logs().find(|log| log.name().canonicalize().is_ok_and(|path| path == file)));
    }
    match found[..] {
        [log] => Ok(log),
        [] => Err(Error::unreachable(format!("none of the binary logs is named {}", shown(name)))),
        [one, other, ..] => {
            let (one, other) = (shown(one.name()), shown(other.name()));
            Err(Error::unusable(name, format!("it could be {one} or {other}; give its folder too")))
        }
    }
}
