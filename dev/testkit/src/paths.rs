//! Where the public files, outside tools and the workspace's own programs are.

use std::env::{self, consts};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};

/// The root of the checkout.
pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).ancestors().nth(2).expect("this crate lies in dev/")
}

/// The folder of public files that `GTID_CORPUS` names.
#[track_caller]
pub fn corpus() -> PathBuf {
    let folder = env::var_os("GTID_CORPUS")
        .expect("GTID_CORPUS is not set; it must name the folder that holds the public logs");
    let folder = workspace().join(folder);
    assert!(folder.is_dir(), "GTID_CORPUS names {}, which is no folder", folder.display());
    folder
}

/// The Python that `GTID_PYTHON` names, which has `mysql-replication`.
#[track_caller]
pub fn python() -> PathBuf {
    fetched("GTID_PYTHON")
}

/// The path that `scripts/fetch-servers` has put into this environment variable.
#[track_caller]
pub fn fetched(variable: &str) -> PathBuf {
    let Some(path) = env::var_os(variable) else {
        panic!("{variable} is not set; run `eval \"$(scripts/fetch-servers)\"` first");
    };
    path.into()
}

/// The program `name` of the workspace's `package`, built in this test's profile if it is stale.
///
/// A package's own tests should use `env!("CARGO_BIN_EXE_name")`, which costs nothing.
pub fn binary(package: &str, name: &str) -> PathBuf {
    built(profile_folder().join(name), package, "--bin", name)
}

/// Like [`binary`], for an example.
pub fn example(package: &str, name: &str) -> PathBuf {
    built(profile_folder().join("examples").join(name), package, "--example", name)
}

/// Like [`binary`], for an example that is a shared library.
pub fn example_library(package: &str, name: &str) -> PathBuf {
    let file = [consts::DLL_PREFIX, &name.replace('-', "_"), consts::DLL_SUFFIX].concat();
    built(profile_folder().join("examples").join(file), package, "--example", name)
}

/// `target/debug` or its like.
pub(crate) fn profile_folder() -> PathBuf {
    let program = env::current_exe().expect("the running program has a path");
    let folder = program.parent().expect("the running program lies in a folder");
    let nested = folder.ends_with("deps") || folder.ends_with("examples");
    folder.parent().filter(|_| nested).unwrap_or(folder).to_owned()
}

fn built(artifact: PathBuf, package: &str, kind: &str, name: &str) -> PathBuf {
    static CHECKED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    let mut checked = CHECKED.lock().unwrap_or_else(PoisonError::into_inner);
    // Cargo is asked only when needed: it would resolve features for this package alone, and
    // rebuild dependencies that the running `cargo test` built with others.
    if !checked.contains(&artifact) && is_fresh(&artifact) != Some(true) {
        build(package, kind, name);
        assert!(artifact.exists(), "cargo did not write {}", artifact.display());
    }
    checked.push(artifact.clone());
    artifact
}

/// Whether `artifact` is newer than every source in the list that Cargo writes beside it.
fn is_fresh(artifact: &Path) -> Option<bool> {
    let modified = |path: &Path| fs::metadata(path).ok()?.modified().ok();
    let built = modified(artifact)?;
    let is_older = |source: &Path| modified(source).is_some_and(|time| time <= built);
    // `cargo test` builds the programs but writes no list, so then every file of Rust counts.
    let Ok(rule) = fs::read_to_string(artifact.with_extension("d")) else {
        return all_rust_files(workspace(), &is_older);
    };
    Some(rule.split_once(": ")?.1.split_whitespace().map(Path::new).all(is_older))
}

fn all_rust_files(folder: &Path, holds: &impl Fn(&Path) -> bool) -> Option<bool> {
    for entry in fs::read_dir(folder).ok()? {
        let path = entry.ok()?.path();
        let is_skipped =
            ["target", "tests", "fuzz", ".git"].iter().any(|name| path.ends_with(name));
        let all_hold = if path.is_dir() {
            is_skipped || all_rust_files(&path, holds)?
        } else {
            path.extension().is_none_or(|extension| extension != "rs") || holds(&path)
        };
        if !all_hold {
            return Some(false);
        }
    }
    Some(true)
}

fn build(package: &str, kind: &str, name: &str) {
    let folder = profile_folder();
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.current_dir(workspace()).args(["build", "--quiet", "--package", package, kind, name]);
    if let Some(profile) = folder.file_name().filter(|&profile| profile != "debug") {
        cargo.arg("--profile").arg(profile);
    }
    // Build scripts watch these, and would run again if they saw the values meant for the test.
    for (variable, _) in env::vars_os() {
        let text = variable.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(&variable);
        }
    }
    let output = cargo.output().expect("cargo can be run");
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "cannot build {name} of {package}:\n{errors}");
}
