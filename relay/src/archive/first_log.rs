//! Starting an empty store where the archive ends.
//!
//! The first log gets the archive's last transaction. The source is then asked for it as after any
//! restart, and is refused if it was taken back in time and has used that GTID for another.

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use gtid_archive::{Bucket, BucketError, Object};
use gtid_binlog::{FormatDescription, Reader};
use gtid_core::{Gtid, GtidSet};
use gtid_harness::PluginResult;

use crate::store::{Store, Writer};

/// A larger transaction is not worth holding in memory for the check.
const MAX_SIZE: u64 = 16 << 20;

struct Transaction {
    gtid: Gtid,
    offset: u64,
    events: Vec<u8>,
}

pub(super) fn write(store: &Arc<Store>, bucket: &Bucket, scratch: &Path) -> PluginResult {
    let (executed, format, object) = match read_end(bucket) {
        Ok(Some(end)) => end,
        Ok(None) => return Ok(()),
        Err(error) => {
            tracing::warn!("starting with all that the source has: {error}");
            return Ok(());
        }
    };
    tracing::info!("starting from the end of {bucket}: [{executed}]");
    let last = last_transaction(&object, scratch).inspect_err(|error| {
        tracing::warn!("cannot check that the source has the archive's last transaction: {error}");
    });

    let (checksum, mut writer) = (format.checksum(), Writer::start(Arc::clone(store), |_| {})?);
    writer.describe(format.with_created(0), false);
    writer.attach(&(executed - last.iter().map(|last| last.gtid).collect::<GtidSet>()))?;
    if let Ok(Transaction { gtid, offset, events }) = last {
        let mut events =
            Reader::resume(&events[..], offset, checksum).hold_events_up_to(usize::MAX);
        writer.begin(gtid)?;
        while let Some((_, event)) = events.next_event()? {
            writer.append(&event)?;
        }
        writer.end();
    }
    Ok(writer.close()?)
}

fn read_end(bucket: &Bucket) -> Result<Option<(GtidSet, FormatDescription, Object)>, BucketError> {
    let listing = bucket.list()?;
    let Some(object) = listing.last_object()? else { return Ok(None) };
    Ok(Some((listing.executed()?, object.format()?.clone(), object.clone())))
}

fn last_transaction(object: &Object, scratch: &Path) -> anyhow::Result<Transaction> {
    let (mut file, mut last) = (tempfile::tempfile_in(scratch)?, None);
    object.unpack(&mut file, |it| last = it.gtid().map(|gtid| (gtid, it.start(), it.end())))?;
    let Some((gtid, offset, end)) = last else { anyhow::bail!("{object} ends with none") };
    anyhow::ensure!(end - offset <= MAX_SIZE, "{gtid} has more than {} MB", MAX_SIZE >> 20);
    let mut events = vec![0; (end - offset) as usize];
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(&mut events)?;
    Ok(Transaction { gtid, offset, events })
}
