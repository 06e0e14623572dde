//! The folder that holds the log during a restore.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

const PREFIX: &str = "gtid-restore-";
const LOCK: &str = "restore.lock";

/// A private folder that is removed when this is dropped, or else by the next restore.
pub(super) struct Scratch {
    folder: TempDir,
    _lock: File,
}

impl Scratch {
    pub(super) fn create_in(parent: &Path) -> io::Result<Self> {
        let private = fs::Permissions::from_mode(0o700);
        let folder =
            tempfile::Builder::new().prefix(PREFIX).permissions(private).tempdir_in(parent)?;
        // It gets its name only once it is locked, so that no other restore finds it free.
        let unnamed = folder.path().join("new");
        let lock = File::create(&unnamed)?;
        lock.lock()?;
        fs::rename(unnamed, folder.path().join(LOCK))?;
        Ok(Self { folder, _lock: lock })
    }

    /// A folder that does not exist yet.
    pub(super) fn logs(&self) -> PathBuf {
        self.folder.path().join("logs")
    }
}

impl Drop for Scratch {
    /// After an interruption the logs may still be being written. Under another name, their folder
    /// gets no new file while it is removed.
    fn drop(&mut self) {
        let _ = fs::rename(self.logs(), self.folder.path().join("discarded"));
    }
}

/// Removes the folders of restores that were killed.
pub(super) fn remove_abandoned(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_ours = entry.file_name().to_string_lossy().starts_with(PREFIX);
        if is_ours && File::open(entry.path().join(LOCK)).is_ok_and(|it| it.try_lock().is_ok()) {
            // It may be another user's.
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}
