//! What an archive holds, and finding a place in it with few reads.

use std::cmp::Reverse;
use std::sync::Arc;

use gtid_core::{GtidSet, Uuid};

use super::client::Client;
use super::error::BucketError;
use super::key::{Key, VERSION, version_of};
use super::object::Object;
use crate::series::Series;

/// The objects that an archive had at one moment.
#[derive(Clone, Debug)]
pub struct Listing {
    /// By writer, and then by number.
    objects: Vec<Object>,
}

/// Objects of one writer with no number missing; never empty.
#[derive(Clone, Copy)]
pub(super) struct Run<'a>(pub(super) &'a [Object]);

impl Listing {
    pub(super) fn read(client: &Arc<Client>, writer: Option<Uuid>) -> Result<Self, BucketError> {
        let (versions, _) = client.top_level()?;
        if let Some(newer) =
            versions.iter().filter_map(|it| version_of(it)).find(|&it| it > VERSION)
        {
            return Err(BucketError::unusable(format_args!(
                "{} has format {newer}, and this program reads only format {VERSION}; upgrade it",
                client.url("")
            )));
        }
        let folder = writer.map_or_else(|| format!("v{VERSION}"), |it| format!("v{VERSION}/{it}"));
        let entries = client.list(&folder)?.into_iter();
        let mut objects: Vec<_> = entries
            .filter_map(|entry| Some(Object::new(client, Key::parse(&entry.name)?, entry)))
            .collect();
        objects.sort_by_key(Object::key);
        Ok(Self { objects })
    }

    /// Every object: writer by writer, and oldest first.
    pub fn objects(&self) -> impl DoubleEndedIterator<Item = &Object> + ExactSizeIterator {
        self.objects.iter()
    }

    /// Each writer's objects as a series, to make [`Logs`](crate::Logs) of.
    pub fn series(&self) -> Vec<Series> {
        let log = |object: &Object| {
            let mut log = object.packed().into_log();
            log.latest_earlier_commit = Some(object.key().after);
            log.writer = Some(object.writer());
            log
        };
        let series = |objects: &[Object]| Series {
            is_archived: true,
            ..Series::new(objects.iter().map(log).collect())
        };
        self.by_writer().map(series).collect()
    }

    /// The executed set at the archive's end: all that any writer had. This reads each writer's
    /// last object, or the one before it if an upload has left that damaged.
    ///
    /// # Errors
    ///
    /// If such an object cannot be read.
    pub fn executed(&self) -> Result<GtidSet, BucketError> {
        Ok(self.ends()?.into_iter().fold(GtidSet::new(), |all, (_, end)| all | end))
    }

    /// The last object of the writer that has come furthest; `None` if the archive is empty. This
    /// reads the same objects as [`executed`](Self::executed).
    ///
    /// # Errors
    ///
    /// If such an object cannot be read.
    pub fn last_object(&self) -> Result<Option<&Object>, BucketError> {
        Ok(self.ends()?.into_iter().max_by_key(|(_, end)| end.len()).map(|(object, _)| object))
    }

    /// Each writer's last sound object, with the executed set at its end.
    fn ends(&self) -> Result<Vec<(&Object, &GtidSet)>, BucketError> {
        let mut ends = Vec::new();
        for series in self.by_writer() {
            if let Some(last) = Run(series).last_sound()? {
                ends.push((last, &last.summary()?.end));
            }
        }
        Ok(ends)
    }

    /// The part of `wanted` that lies before, after or between the writers' series. This reads
    /// only the ends of each, so it does not see a gap that a writer had itself.
    ///
    /// # Errors
    ///
    /// If such an object cannot be read.
    pub fn lacks(&self, wanted: &GtidSet) -> Result<GtidSet, BucketError> {
        let mut lacking = wanted.clone();
        for run in self.runs() {
            lacking = &lacking - &run.holds(&lacking)?;
        }
        Ok(lacking)
    }

    /// The next object for a reader that has `have` and wants to reach `goal`, and the transactions
    /// that it is to take from that object's writer. `None` if the reader is there, or if the
    /// archive [lacks](Self::lacks) part of the way.
    ///
    /// The reader must stop as soon as it has those transactions, also in the middle of the object.
    /// What follows them may be a history that was abandoned.
    ///
    /// The way is laid backwards from the goal, through the objects of the `preferred` writer where
    /// there are any, and else through the latest uploads. This reads the heads of a logarithmic
    /// number of objects.
    ///
    /// # Errors
    ///
    /// If an object cannot be read.
    pub fn next_object(
        &self,
        have: &GtidSet,
        goal: &GtidSet,
        preferred: Option<Uuid>,
    ) -> Result<Option<(&Object, GtidSet)>, BucketError> {
        let mut runs: Vec<_> = self.runs().collect();
        runs.sort_by_key(|run| {
            (Some(run.last().writer()) != preferred, Reverse(run.last().uploaded()))
        });
        let (mut wanted, mut step) = (goal - have, None);
        while !wanted.is_empty() {
            let mut found = None;
            for (at, run) in runs.iter().enumerate() {
                // A run helps if all that it does not hold comes before it.
                let held = run.holds(&wanted)?;
                if held.is_empty() {
                    continue;
                }
                let before = run.first().previous_gtids()?;
                if (&wanted - &held).is_subset(before) {
                    found = Some((at, held, before - have));
                    break;
                }
            }
            let Some((at, held, before)) = found else { return Ok(None) };
            (step, wanted) = (Some((runs.remove(at), held)), before);
        }
        let Some((run, wanted)) = step else { return Ok(None) };
        Ok(Some((&run.0[run.last_within(have)?], wanted)))
    }

    pub(super) fn by_writer(&self) -> impl Iterator<Item = &[Object]> {
        self.objects.chunk_by(|one, next| one.writer() == next.writer())
    }

    fn runs(&self) -> impl Iterator<Item = Run<'_>> {
        let follows = |one: &Object, next: &Object| next.number() - one.number() == 1;
        self.by_writer().flat_map(move |series| series.chunk_by(follows)).map(Run)
    }
}

impl<'a> Run<'a> {
    fn first(self) -> &'a Object {
        &self.0[0]
    }

    pub(super) fn last(self) -> &'a Object {
        &self.0[self.0.len() - 1]
    }

    /// The last object, or the one before it if a failed upload has left the last damaged.
    pub(super) fn last_sound(self) -> Result<Option<&'a Object>, BucketError> {
        match self.last().summary() {
            Ok(_) => Ok(Some(self.last())),
            Err(error) if error.is_damage() => Ok(self.0.iter().nth_back(1)),
            Err(error) => Err(error),
        }
    }

    /// The part of `wanted` that lies between its start and its end.
    fn holds(self, wanted: &GtidSet) -> Result<GtidSet, BucketError> {
        let covered = match self.last().previous_gtids() {
            Ok(previous) if wanted.is_subset(previous) => previous,
            Err(error) if !error.is_damage() => return Err(error),
            _ => match self.last_sound()? {
                Some(last) => &last.summary()?.end,
                None => return Ok(GtidSet::new()),
            },
        };
        Ok(&(wanted & covered) - self.first().previous_gtids()?)
    }

    /// The place of the last object before which there is nothing but `set`, or else 0.
    pub(super) fn last_within(self, set: &GtidSet) -> Result<usize, BucketError> {
        let (mut fits, mut too_new) = (0, self.0.len());
        while too_new - fits > 1 {
            let middle = fits.midpoint(too_new);
            match self.0[middle].previous_gtids() {
                Ok(previous) if previous.is_subset(set) => fits = middle,
                Err(error) if !error.is_damage() || middle + 1 < self.0.len() => return Err(error),
                _ => too_new = middle,
            }
        }
        Ok(fits)
    }
}
