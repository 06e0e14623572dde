//! Taking a server back in time, as a restore or a power cut does.

use std::fs;
use std::process::Command;

use gtid_testkit::mysql::Server;
use tempfile::TempDir;

use crate::support::run;

/// A copy of a data folder.
pub(crate) struct Image(TempDir);

impl Image {
    /// What the disk would hold if nothing more reached it.
    pub(crate) fn of_running(server: &Server) -> Self {
        let signal = |name| {
            let script = format!("kill -{name} {}", server.process_id().unwrap());
            assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
        };
        // Commits are written at once, but may be ahead of what the engine has logged.
        server.execute("FLUSH LOCAL ENGINE LOGS");
        signal("STOP");
        let image = Self::of_stopped(server);
        signal("CONT");
        image
    }

    /// A cold backup.
    pub(crate) fn of_stopped(server: &Server) -> Self {
        let folder = TempDir::new().unwrap();
        run(Command::new("cp").arg(server.data_folder()).arg(folder.path()), "-a");
        Self(folder)
    }

    /// Kills the server, and starts it on this image.
    pub(crate) fn restore(self, server: &mut Server) {
        server.kill();
        fs::remove_dir_all(server.data_folder()).unwrap();
        fs::rename(self.0.path().join("data"), server.data_folder()).unwrap();
        server.restart();
    }
}
