//! Deleting old objects without making a hole.

use std::time::SystemTime;

use gtid_core::GtidSet;

use super::error::BucketError;
use super::listing::{Listing, Run};
use super::object::Object;

/// One writer's objects, of which the first `expired` are to go.
struct WriterObjects<'a> {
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
        let mut writers: Vec<_> =
            self.by_writer().map(|series| WriterObjects::new(series, cutoff)).collect();
        if writers.len() > 1 {
            for at in 0..writers.len() {
                if writers[at].is_superseded(&writers, cutoff)? {
                    writers[at].expired += 1;
                }
            }
            while keep_what_bridges(&mut writers)? {}
        }

        let mut to_delete = Vec::new();
        for WriterObjects { objects, expired } in writers {
            to_delete.extend(end_times(objects).zip(objects).take(expired));
        }
        to_delete.sort_by_key(|&(end_time, _)| end_time);
        to_delete.iter().try_for_each(|(_, object)| object.delete())?;
        Ok(to_delete.len())
    }
}

impl<'a> WriterObjects<'a> {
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
fn keep_what_bridges(writers: &mut [WriterObjects<'_>]) -> Result<bool, BucketError> {
    let mut has_spared = false;
    for staying in 0..writers.len() {
        let is_whole_gone = writers[staying].expired == writers[staying].objects.len();
        if is_whole_gone || writers.iter().all(|writer| writer.expired == 0) {
            continue;
        }
        let end = writers[staying].end()?;
        for writer in writers.iter_mut().filter(|writer| writer.expired > 0) {
            let cut = writer.cut()?;
            if !end.is_empty() && end.is_subset(&cut) && end != cut {
                let spared_from = Run(writer.objects).last_within(&end)?;
                has_spared |= spared_from < writer.expired;
                writer.expired = writer.expired.min(spared_from);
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
