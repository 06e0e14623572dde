//! Writing the transactions of a plan as a folder of binary logs.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use gtid_binlog::{
    Boundary, Checksum, Encoder, Event, FormatDescription, GtidEvent, Header, Index,
    MAX_EVENT_SIZE, Query, ReadError, Rotate, Step, Walk,
};
use gtid_core::{Gtid, GtidSet, LogicalClock};

use super::Plan;
use crate::error::{At, Error};
use crate::log::Log;

const INDEX: &str = "binlog.index";
const BUFFER_SIZE: usize = 256 << 10;

impl Plan {
    /// Writes exactly the transactions to apply, in order, into a folder that is new or empty.
    ///
    /// It gets `binlog.000001` and onwards, one for each log that something is taken from, and last
    /// of all `binlog.index`. The first `Previous_gtids` is the backup's set. Each event is held
    /// in memory while it is copied, but no transaction is.
    ///
    /// # Errors
    ///
    /// If the plan is not recoverable, the folder is not empty, a log has changed since the plan was
    /// made, or reading or writing fails. What was written is then removed.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(), Error> {
        self.write_with(folder.as_ref(), None)
    }

    /// Like [`write`](Self::write), for logs that the server with this `server_id` is to replicate.
    ///
    /// A replica drops the events that carry its own id, as those of the server that it replaces
    /// may. Such events get another id here.
    ///
    /// # Errors
    ///
    /// As [`write`](Self::write).
    pub fn write_for_replica(&self, folder: impl AsRef<Path>, server_id: u32) -> Result<(), Error> {
        self.write_with(folder.as_ref(), Some(server_id))
    }

    fn write_with(&self, folder: &Path, replica_id: Option<u32>) -> Result<(), Error> {
        if let Some(problem) = self.problems.first() {
            return Err(Error::unusable(folder, format!("nothing was written, because {problem}")));
        }
        fs::create_dir_all(folder).at(folder)?;
        if fs::read_dir(folder).at(folder)?.next().is_some() {
            return Err(Error::unusable(folder, "the folder is not empty"));
        }
        let (names, written) = (Vec::new(), self.backup().clone());
        let mut writer = Writer { plan: self, folder, replica_id, names, written, out: None };
        writer.write_all().inspect_err(|_| {
            // The first error is the one to tell.
            let names = writer.names.iter().map(String::as_str).chain([INDEX]);
            names.for_each(|name| _ = fs::remove_file(folder.join(name)));
        })
    }
}

struct Writer<'a> {
    plan: &'a Plan,
    folder: &'a Path,
    /// The server id that no event may carry.
    replica_id: Option<u32>,
    names: Vec<String>,
    /// With the backup's set.
    written: GtidSet,
    out: Option<Output>,
}

impl Writer<'_> {
    fn write_all(&mut self) -> Result<(), Error> {
        for (log, gtids) in &self.plan.logs {
            self.copy(log, gtids.clone())?;
        }
        if self.out.is_none() {
            let head = self.plan.any_log.as_ref().map(Log::head).transpose()?.unwrap_or_default();
            let format = head.format().cloned();
            let format = format.unwrap_or_else(|| FormatDescription::new("8.4.0", Checksum::Crc32));
            self.start_log(&format.with_created(0), self.server_id_for(1), 0)?;
        }
        let mut out = self.out.take().expect("a log was started");
        // What is skipped need not be in any log.
        for gtid in &(&self.plan.skip - &self.written) {
            out.append_empty(gtid, LogicalClock::new(out.sequence_number, out.sequence_number + 1));
            out.flush_if_full().at(&out.path)?;
        }
        out.close().at(&out.path)?;

        let index: Index = self.names.iter().map(|name| format!("./{name}")).collect();
        let path = self.folder.join(INDEX);
        let mut file = File::create_new(&path).at(&path)?;
        file.write_all(&index.encode()).and_then(|()| file.sync_all()).at(&path)
    }

    fn copy(&mut self, log: &Log, mut left: GtidSet) -> Result<(), Error> {
        let reader = self.plan.reading.reader(log)?.hold_events_up_to(MAX_EVENT_SIZE as usize);
        let mut walk = Walk::new(reader);
        let mut format = walk.read_head().at(log.name())?.format().cloned();
        // Where the transaction that is being copied starts in the output.
        let mut open: Option<u64> = None;
        while !left.is_empty() {
            let Some(found) = walk.next_event().at(log.name())? else {
                let why = format!("it no longer holds {left}, as it did when the plan was made");
                return Err(Error::unusable(log.name(), why));
            };
            let header = found.event.header();
            let server_id = self.server_id_for(header.server_id);
            if found.boundary == Boundary::Begin {
                if let Some((start, out)) = open.take().zip(self.out.as_mut()) {
                    out.cut_back_to(start).at(&out.path)?;
                }
                let gtid = found.gtid_event.and_then(GtidEvent::gtid);
                if !gtid.is_some_and(|gtid| left.contains(&gtid)) {
                    // A server's start makes a replica drop its temporary tables, but it is past.
                    format = format.map(|format| format.with_created(0));
                    continue;
                }
                if let Some(format) = format.take() {
                    self.start_log(&format, server_id, header.timestamp)?;
                }
                open = self.out.as_ref().map(|out| out.encoder.position());
            }
            let (Some(out), Some(begun), Some(_)) = (&mut self.out, found.gtid_event, open) else {
                continue;
            };
            let gtid = begun.gtid().expect("only transactions with a GTID are opened");
            let is_skipped = self.plan.skip.contains(&gtid);
            if !is_skipped && found.boundary != Boundary::Control {
                let copied = out.copy(&found.event, server_id);
                copied.map_err(|error| ReadError::new(found.offset, error)).at(log.name())?;
            }
            if let Some(Step::Transaction(_)) = found.step {
                let clock = begun.clock().unwrap_or_default();
                out.sequence_number = clock.sequence_number();
                if is_skipped {
                    out.encoder.set_timestamp(header.timestamp);
                    out.append_empty(gtid, clock);
                }
                open = None;
                left.remove(&gtid);
                self.written.insert(gtid);
            }
            out.flush_if_full().at(&out.path)?;
        }
        Ok(())
    }

    fn server_id_for(&self, logged: u32) -> u32 {
        // Not a neighbouring number, which another of the servers is likely to have.
        if self.replica_id == Some(logged) { !logged | 1 } else { logged }
    }

    fn start_log(
        &mut self,
        format: &FormatDescription,
        server_id: u32,
        timestamp: u32,
    ) -> Result<(), Error> {
        let name = format!("binlog.{:06}", self.names.len() + 1);
        if let Some(mut out) = self.out.take() {
            out.encoder.append(&mut out.buffer, &Rotate { file: name.as_bytes(), position: 4 });
            out.close().at(&out.path)?;
        }
        let path = self.folder.join(&name);
        let file = File::create_new(&path).at(&path)?;
        self.names.push(name);
        let (mut buffer, mut encoder) = (Vec::new(), Encoder::new(server_id, format.checksum()));
        encoder.set_timestamp(timestamp);
        encoder.start_file(&mut buffer, &format.clone().with_in_use(false), &self.written);
        self.out = Some(Output { path, file, encoder, buffer, sequence_number: 0 });
        Ok(())
    }
}

/// The log that is being written.
struct Output {
    path: PathBuf,
    file: File,
    encoder: Encoder,
    buffer: Vec<u8>,
    /// Of its last transaction.
    sequence_number: u64,
}

impl Output {
    fn copy(&mut self, event: &Event<'_>, server_id: u32) -> Result<(), gtid_binlog::EventError> {
        let header = event.header();
        if header.server_id == server_id {
            return self.encoder.copy(&mut self.buffer, event);
        }
        // The reader has verified the old checksum, so only the new one is worked out.
        let size = (Header::LEN + event.body().len()) as u32;
        let header = Header { server_id, size, ..header };
        let mut copy = self.encoder.copy_in_pieces(&mut self.buffer, header, Checksum::None)?;
        copy.push(&mut self.buffer, event.body())?;
        copy.finish(&mut self.buffer)
    }

    fn append_empty(&mut self, gtid: Gtid, clock: LogicalClock) {
        self.encoder.append(&mut self.buffer, &GtidEvent::new(gtid).with_clock(clock));
        for statement in [&b"BEGIN"[..], b"COMMIT"] {
            self.encoder.append(&mut self.buffer, &Query::new(b"", statement));
        }
        self.sequence_number = clock.sequence_number();
    }

    /// Takes back a transaction that the source log abandoned.
    fn cut_back_to(&mut self, position: u64) -> io::Result<()> {
        self.flush()?;
        self.encoder.set_position(position);
        self.file.set_len(position)?;
        self.file.seek(SeekFrom::Start(position)).map(drop)
    }

    fn flush_if_full(&mut self) -> io::Result<()> {
        if self.buffer.len() >= BUFFER_SIZE { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }

    fn close(&mut self) -> io::Result<()> {
        self.flush()?;
        self.file.sync_all()
    }
}
