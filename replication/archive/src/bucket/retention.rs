//! Deleting old objects without making a hole.

use std::time::SystemTime;

use gtid_core::GtidSet;

use super::error::BucketError;
use super::listing::{Listing, Run};
use super::object::Object;

/// One writer's objects, of which the first `expired` are to go.
struct Share<'a> {
    objects: &'a [Object],
    expired: usize,
}

impl Listing {
    /// Deletes the objects, of any writer, whose last transaction committed before `cutoff`, and
    /// gives their number.
    ///
    /// An object stays if it is the archive's end, or if deleting it would leave a hole after an
    /// older one that stays. The oldest go first, so an interruption leaves no hole either.
    ///
    /// # Errors
    ///
    /// If the store fails.
    pub fn expire(self, cutoff: SystemTime) -> Result<usize, BucketError> {
        let mut shares: Vec<_> =
            self.by_writer().map(|series| Share::new(series, cutoff)).collect();
        if shares.len() > 1 {
            for at in 0..shares.len() {
                if shares[at].is_superseded(&shares, cutoff)? {
                    shares[at].expired += 1;
                }
            }
            while keep_what_bridges(&mut shares)? {}
        }

        let mut doomed = Vec::new();
        for Share { objects, expired } in shares {
            doomed.extend(end_times(objects).zip(objects).take(expired));
        }
        doomed.sort_by_key(|&(end_time, _)| end_time);
        doomed.iter().try_for_each(|(_, object)| object.delete())?;
        Ok(doomed.len())
    }
}

impl<'a> Share<'a> {
    fn new(objects: &'a [Object], cutoff: SystemTime) -> Self {
        let old = end_times(objects).take_while(|&end_time| end_time < cutoff).count();
        Self { objects, expired: old.min(objects.len() - 1) }
    }

    /// Whether only its last object is left, that is old too, and another writer has gone on.
    fn is_superseded(&self, all: &[Self], cutoff: SystemTime) -> Result<bool, BucketError> {
        let last = Run(self.objects).last();
        if self.expired + 1 < self.objects.len() || last.key().after.min(last.uploaded()) >= cutoff
        {
            return Ok(false);
        }
        let latest_commit = match last.summary() {
            Ok(summary) => summary.latest_commit.min(last.uploaded()),
            Err(error) if error.is_damage() => last.uploaded(),
            Err(error) => return Err(error),
        };
        if latest_commit >= cutoff {
            return Ok(false);
        }
        let end = self.end()?;
        for other in all {
            let (other_end, other_last) = (other.end()?, Run(other.objects).last());
            if !other_end.is_subset(&end)
                && (end.is_subset(&other_end) || other_last.uploaded() > last.uploaded())
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn end(&self) -> Result<GtidSet, BucketError> {
        match Run(self.objects).last_sound()? {
            Some(last) => Ok(last.summary()?.end.clone()),
            None => Ok(GtidSet::new()),
        }
    }

    /// The executed set just past the objects that are to go.
    fn cut(&self) -> Result<GtidSet, BucketError> {
        match self.objects.get(self.expired).map(Object::previous_gtids) {
            Some(Err(error)) if !error.is_damage() => Err(error),
            Some(Ok(previous)) => Ok(previous.clone()),
            _ => self.end(),
        }
    }
}

/// Spares the objects that follow the end of a series that stays. Tells whether it spared any.
fn keep_what_bridges(shares: &mut [Share<'_>]) -> Result<bool, BucketError> {
    let mut has_spared = false;
    for staying in 0..shares.len() {
        let is_whole_gone = shares[staying].expired == shares[staying].objects.len();
        if is_whole_gone || shares.iter().all(|share| share.expired == 0) {
            continue;
        }
        let end = shares[staying].end()?;
        for share in shares.iter_mut().filter(|share| share.expired > 0) {
            let cut = share.cut()?;
            if !end.is_empty() && end.is_subset(&cut) && end != cut {
                let spared_from = Run(share.objects).last_within(&end)?;
                has_spared |= spared_from < share.expired;
                share.expired = share.expired.min(spared_from);
            }
        }
    }
    Ok(has_spared)
}

/// For each object, a time by which it had ended; these never go back.
///
/// The next object's name has the latest commit time. One from a wrong clock can lie far ahead,
/// but no transaction is younger than its upload.
fn end_times(objects: &[Object]) -> impl Iterator<Item = SystemTime> {
    objects.iter().enumerate().scan(SystemTime::UNIX_EPOCH, |latest, (at, object)| {
        let named = objects.get(at + 1).map_or(object.uploaded(), |next| next.key().after);
        *latest = named.min(object.uploaded()).max(*latest);
        Some(*latest)
    })
}
