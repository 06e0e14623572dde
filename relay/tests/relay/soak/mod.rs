//! Long runs, and those that need a recent server. They are run on one version of MySQL.

mod archive;
mod group;
mod history;
mod restore;
mod witness;

/// The number in this environment variable, if there is one.
fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a number"))
}
