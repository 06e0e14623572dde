//! A disk whose `fsync` a test can hold or fail, under the real program.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use gtid_testkit::eventually;
use gtid_testkit::relay::Relay;
use tempfile::TempDir;

use crate::support::{in_crate, run};

pub(crate) struct Disk(TempDir);

impl Disk {
    /// With a relay on it, which has not started.
    pub(crate) fn new() -> (Self, Relay) {
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let (library, program) = (folder.path().join("disk.so"), folder.path().join("relay"));
        let mut compiler = Command::new("cc");
        compiler.arg(format!("-DFOLDER={:?}", folder.path())).arg("-o").arg(&library);
        run(compiler.arg(in_crate("tests/relay/disk.c")), "-shared -fPIC");
        let relay = env!("CARGO_BIN_EXE_gtid-relay");
        fs::write(&program, format!("#!/bin/sh\nLD_PRELOAD={library:?} exec {relay:?} \"$@\"\n"))
            .unwrap();
        fs::set_permissions(&program, fs::Permissions::from_mode(0o700)).unwrap();
        (Self(folder), Relay::new(program))
    }

    /// Runs `write`, and waits until the relay is stuck in the `fsync` that follows.
    pub(crate) fn hold<T>(&self, write: impl FnOnce() -> T) -> T {
        let _ = fs::remove_file(self.0.path().join("held"));
        fs::write(self.0.path().join("hold"), "").unwrap();
        let outcome = write();
        eventually("the relay is in fsync", || self.0.path().join("held").exists());
        outcome
    }

    pub(crate) fn release(&self) {
        fs::remove_file(self.0.path().join("hold")).unwrap();
    }

    pub(crate) fn fail(&self, fails: bool) {
        let path = self.0.path().join("fail");
        if fails { fs::write(path, "") } else { fs::remove_file(path) }.unwrap();
    }
}
