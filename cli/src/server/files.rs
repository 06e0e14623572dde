//! Which option files are read, and what they say together.

use std::collections::HashMap;
use std::env;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};

use super::login_file;
use super::option_file::{self, Entry};
use crate::options::Options;
use crate::output::{shown, warn};

const GROUPS: [&str; 3] = ["client", "mysql", "gtid"];
const MAX_NESTING: usize = 10;
const MAX_LOGIN_FILE: u64 = 16 << 20;

/// Values by the option's name.
pub(super) type Values = HashMap<&'static str, String>;

/// What the files say, by how surely it is meant for this command.
#[derive(Default)]
pub(super) struct FromFiles {
    /// From files that the user neither named nor keeps as `~/.my.cnf`.
    pub(super) shared: Values,
    /// From `~/.my.cnf` and from what the command line names.
    pub(super) own: Values,
}

/// The places of the files. `GTID_SYSCONFDIR` stands for `/etc`.
struct Places {
    system: Vec<PathBuf>,
    home: Option<PathBuf>,
    login: Option<PathBuf>,
}

impl Places {
    fn find() -> Self {
        let variable = |name| env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
        let etc = variable("GTID_SYSCONFDIR").unwrap_or_else(|| "/etc".into());
        let folders = [Some(etc.clone()), Some(etc.join("mysql")), variable("MYSQL_HOME")];
        let in_home = |name| env::home_dir().map(|home| home.join(name));
        Self {
            system: folders.into_iter().flatten().map(|folder| folder.join("my.cnf")).collect(),
            home: in_home(".my.cnf"),
            login: variable("MYSQL_TEST_LOGIN_FILE").or_else(|| in_home(".mylogin.cnf")),
        }
    }
}

pub(super) fn read(options: &Options) -> anyhow::Result<FromFiles> {
    let (places, mut reader) = (Places::find(), Reader::new(options));
    let mut found = FromFiles::default();
    if let Some(file) = &options.defaults_file {
        found.own = reader.read(file)?;
    } else if !options.no_defaults {
        // A file for all users must not be in everybody's way, nor at everybody's mercy.
        for file in places.system.iter().filter(|file| File::open(file).is_ok()) {
            found.shared.extend(or_warn(reader.read_unless_world_writable(file)));
        }
        let home = places.home.filter(|file| file.exists());
        for file in options.defaults_extra_file.iter().chain(&home) {
            found.own.extend(reader.read(file)?);
        }
    }

    let login = places.login.filter(|file| file.exists());
    match (&options.login_path, login) {
        (Some(name), login) => {
            if let Some(file) = login {
                found.own.extend(reader.read_login_file(&file)?);
            }
            // `mysql` would go on to some other server.
            let name = shown(Path::new(name));
            ensure!(reader.has_seen_login_path, "there is no login path {name}");
        }
        (None, Some(file)) => found.shared.extend(or_warn(reader.read_login_file(&file))),
        (None, None) => {}
    }
    Ok(found)
}

fn or_warn(values: anyhow::Result<Values>) -> Values {
    values.inspect_err(|error| warn(format_args!("ignoring {error:#}"))).unwrap_or_default()
}

struct Reader {
    groups: Vec<String>,
    /// Those of the login file: the login path without the suffix and with it, then the others.
    login_groups: Vec<String>,
    has_seen_login_path: bool,
    refuses_world_writable: bool,
}

impl Reader {
    fn new(options: &Options) -> Self {
        let suffix = options.defaults_group_suffix.clone();
        let suffix = suffix.or_else(|| env::var("MYSQL_GROUP_SUFFIX").ok()).unwrap_or_default();
        let suffixed = |name: &str| [name.to_owned(), format!("{name}{suffix}")];
        let groups: Vec<_> = GROUPS.into_iter().flat_map(suffixed).collect();
        let login_path = options.login_path.as_deref().into_iter().flat_map(suffixed);
        let login_groups = login_path.chain(groups.clone()).collect();
        Self { groups, login_groups, has_seen_login_path: false, refuses_world_writable: false }
    }

    fn read(&mut self, path: &Path) -> anyhow::Result<Values> {
        let mut values = Values::new();
        self.read_into(&mut values, path, 0).map(|()| values)
    }

    fn read_unless_world_writable(&mut self, path: &Path) -> anyhow::Result<Values> {
        self.refuses_world_writable = true;
        let values = self.read(path);
        self.refuses_world_writable = false;
        values
    }

    fn read_into(&mut self, values: &mut Values, path: &Path, depth: usize) -> anyhow::Result<()> {
        let mut read = || {
            ensure!(depth <= MAX_NESTING, "it is included more than {MAX_NESTING} levels deep");
            let file = File::open(path)?;
            if permits(&file, 0o002)? {
                ensure!(!self.refuses_world_writable, "anyone may write to it");
                warn(format_args!("anyone may write to {}, so `mysql` ignores it", shown(path)));
            }
            let entries = option_file::parse(file, &self.groups)?;
            self.apply(entries, values, path, depth)
        };
        read().with_context(|| shown(path))
    }

    fn read_login_file(&mut self, path: &Path) -> anyhow::Result<Values> {
        let mut read = || {
            let (file, mut bytes, mut values) = (File::open(path)?, Vec::new(), Values::new());
            ensure!(!permits(&file, 0o177)?, "its mode must be 600");
            file.take(MAX_LOGIN_FILE).read_to_end(&mut bytes)?;
            let text =
                login_file::decrypt(&bytes).context("mysql_config_editor did not write it")?;
            let entries = option_file::parse(&text[..], &self.login_groups)?;
            self.has_seen_login_path = entries.iter().any(|it| matches!(it, Entry::Group(0 | 1)));
            self.apply(entries, &mut values, path, 0)?;
            Ok(values)
        };
        read().with_context(|| shown(path))
    }

    fn apply(
        &mut self,
        entries: Vec<Entry>,
        values: &mut Values,
        path: &Path,
        depth: usize,
    ) -> anyhow::Result<()> {
        for entry in entries {
            let files = match entry {
                Entry::Group(_) => continue,
                Entry::Option(name, value) => {
                    values.insert(name, value);
                    continue;
                }
                Entry::Include(file) => vec![locate(&file, path)],
                Entry::IncludeFolder(folder) => {
                    let folder = locate(&folder, path);
                    option_files_in(&folder).with_context(|| shown(&folder))?
                }
            };
            // Like `mysql`, this passes over a file that is missing, or is for other users.
            for file in files.iter().filter(|file| is_readable(file)) {
                self.read_into(values, file, depth + 1)?;
            }
        }
        Ok(())
    }
}

/// A relative name is in the working folder, as for `mysql`, or else beside the file that has it.
fn locate(name: &str, includer: &Path) -> PathBuf {
    let beside = || includer.parent().unwrap_or(includer).join(name);
    if Path::new(name).exists() { name.into() } else { beside() }
}

fn option_files_in(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.filter_map(|entry| Some(entry.ok()?.path()));
    let mut files: Vec<_> = paths.filter(|path| path.extension() == Some("cnf".as_ref())).collect();
    files.sort();
    Ok(files)
}

/// A pipe is not tried, since opening it twice would lose what it holds.
fn is_readable(path: &Path) -> bool {
    path.exists() && !path.is_dir() && (!path.is_file() || File::open(path).is_ok())
}

/// Whether it is an ordinary file whose mode has any of these bits.
fn permits(file: &File, bits: u32) -> io::Result<bool> {
    let metadata = file.metadata()?;
    #[cfg(unix)]
    let mode = std::os::unix::fs::MetadataExt::mode(&metadata);
    #[cfg(not(unix))]
    let mode = 0;
    Ok(metadata.is_file() && mode & bits != 0)
}
