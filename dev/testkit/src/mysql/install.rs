//! MySQL's programs, and the initialised data folder that every server starts from.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use crate::paths;

/// Options that shape the data folder, so both initialising and running get them. `loose` lets a
/// version that lacks an option go on without it.
const STORAGE_OPTIONS: &[&str] = &[
    "--innodb-buffer-pool-size=32M",
    "--loose-innodb-log-file-size=8M",
    "--loose-innodb-redo-log-capacity=16M",
    // Many servers at once would exhaust the system's asynchronous I/O contexts.
    "--innodb-use-native-aio=OFF",
    "--secure-file-priv=NULL",
];

/// `mysqld` for `data_folder`, reading no option file.
pub(super) fn mysqld(data_folder: &Path) -> Command {
    let mut command = Command::new(binary());
    command.arg("--no-defaults");
    if rustix::process::geteuid().is_root() {
        command.arg("--user=root");
    }
    // conda-forge's 5.7 looks for these in the wrong place.
    for (option, folder) in [("lc-messages-dir", "../share/mysql"), ("plugin-dir", "../lib/plugin")]
    {
        if let Ok(folder) = binary().with_file_name(folder).canonicalize() {
            command.arg(format!("--{option}={}", folder.display()));
        }
    }
    command.arg(format!("--datadir={}", data_folder.display())).args(STORAGE_OPTIONS);
    command
}

/// One of MySQL's own programs, such as `mysqlbinlog`: the one beside `mysqld`, or else on the `PATH`.
pub fn program(name: &str) -> PathBuf {
    Some(binary().with_file_name(name)).filter(|path| path.is_file()).unwrap_or_else(|| name.into())
}

/// A client of MySQL or MariaDB that reads no option file, and connects to this port of 127.0.0.1.
pub fn client(program: impl AsRef<Path>, port: u16, user: &str, password: &str) -> Command {
    let mut command = Command::new(program.as_ref());
    command.args(["--no-defaults", "--protocol=tcp", "--host=127.0.0.1", "--user", user]);
    command.arg(format!("--port={port}")).env("MYSQL_PWD", password);
    command
}

fn binary() -> PathBuf {
    let binary = paths::workspace().join(paths::fetched("MYSQLD"));
    assert!(binary.is_file(), "MYSQLD names {}, which is no file", binary.display());
    binary
}

/// Fills `data_folder` as `--initialize-insecure` would, in a fraction of the time.
pub(super) fn initialise(data_folder: &Path) {
    static TEMPLATE: OnceLock<PathBuf> = OnceLock::new();
    let template = TEMPLATE.get_or_init(|| template().expect("the template can be written"));
    copy_folder(template, data_folder).expect("the template can be copied");
}

/// Made once for each binary, and kept among Cargo's output.
fn template() -> io::Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    (binary(), fs::metadata(binary())?.len(), STORAGE_OPTIONS).hash(&mut hasher);
    let home = paths::profile_folder().join("mysql-templates");
    let template = home.join(format!("{:016x}", hasher.finish()));

    fs::create_dir_all(&home)?;
    let lock = File::create(home.join("lock"))?;
    lock.lock()?;
    if !template.exists() {
        let scratch = tempfile::tempdir_in(&home)?;
        let data = scratch.path().join("data");
        let output = mysqld(&data).arg("--initialize-insecure").output()?;
        let log = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "mysqld could not initialise a data folder:\n{log}");
        // Without this file, each copy makes up a UUID of its own.
        fs::remove_file(data.join("auto.cnf"))?;
        fs::rename(data, &template)?;
    }
    Ok(template)
}

fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_folder(&entry.path(), &target)?;
        } else {
            fs::copy(entry.path(), target)?;
        }
    }
    Ok(())
}
