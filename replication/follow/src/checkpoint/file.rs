//! A checkpoint in a file of its own.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::error::malformed;
use super::{Checkpoint, CheckpointError};

/// Room for over a million sources.
const MAX_FILE_SIZE: u64 = 64 << 20;

impl Checkpoint {
    /// Reads what [`save`](Self::save) wrote, or a file with a GTID set, `now` or `oldest`. `None` if there is no such file.
    ///
    /// ```
    /// # use gtid_follow::Checkpoint;
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("shop.checkpoint");
    /// std::fs::write(&path, "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-90\n")?;
    /// let start = Checkpoint::load(&path)?.unwrap_or(Checkpoint::oldest());
    /// assert_eq!(start.executed().map(|set| set.len()), Some(90));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file cannot be read, is empty, is cut short, or was written by a later release.
    pub fn load(path: impl AsRef<Path>) -> Result<Option<Self>, CheckpointError> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let failed = |cause| CheckpointError::File { path: path.to_owned(), cause };
        match File::open(path).and_then(|file| file.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes))
        {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(failed)?,
        };
        let checkpoint = decode(&bytes).and_then(|text| text.parse());
        checkpoint
            .map(Some)
            .map_err(|error| failed(io::Error::new(io::ErrorKind::InvalidData, error)))
    }

    /// Replaces the file, durably and in one step: after a crash it holds the old checkpoint or the new one.
    ///
    /// It writes `PATH.new` first, and waits for the disk twice. A busy consumer should save a few times a second, and not
    /// after each transaction. Give each consumer a file of its own. A symbolic link is followed.
    ///
    /// ```
    /// # use gtid_follow::Checkpoint;
    /// # let folder = tempfile::tempdir()?;
    /// let path = folder.path().join("shop.checkpoint");
    /// assert_eq!(Checkpoint::load(&path)?, None);
    /// Checkpoint::oldest().save(&path)?;
    /// assert_eq!(Checkpoint::load(&path)?, Some(Checkpoint::oldest()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the file or its folder cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), CheckpointError> {
        let path = path.as_ref();
        replace(&behind_links(path), format!("{self}\n").as_bytes())
            .map_err(|cause| CheckpointError::File { path: path.to_owned(), cause })
    }
}

/// Replacing a link would leave the file that it leads to, perhaps on the only lasting disk, behind.
fn behind_links(path: &Path) -> PathBuf {
    let target = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    // Links may form a circle.
    std::iter::successors(Some(path.to_owned()), target).take(40).last().unwrap_or_default()
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // Workers that each save after their acknowledgement would otherwise write into one new file.
    static SAVING: Mutex<()> = Mutex::new(());
    let _saving = SAVING.lock().unwrap_or_else(PoisonError::into_inner);
    let mut new = path.as_os_str().to_owned();
    new.push(".new");
    let mut file = File::create(&new)?;
    file.write_all(bytes)?;
    file.sync_all()?;
    fs::rename(&new, path)?;
    if cfg!(unix) {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        File::open(folder.unwrap_or(Path::new(".")))?.sync_all()?;
    }
    Ok(())
}

/// People write a first checkpoint by hand, and some editors and shells save UTF-16.
fn decode(bytes: &[u8]) -> Result<String, CheckpointError> {
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(malformed("it is larger than 64 MiB"));
    }
    let unit: fn([u8; 2]) -> u16 = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => u16::from_be_bytes,
        _ => return Ok(String::from_utf8_lossy(bytes).into_owned()),
    };
    let units = bytes.chunks(2).map(|pair| pair.try_into().map_or(0xfffd, unit));
    Ok(String::from_utf16_lossy(&units.collect::<Vec<_>>()))
}
