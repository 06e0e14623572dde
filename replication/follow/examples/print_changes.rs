//! Prints a source's row changes, and resumes where it left off.
//!
//! ```text
//! cargo run --example print_changes -- mysql://USER:PASSWORD@HOST:PORT
//! ```

use gtid_follow::{Checkpoint, Follower, Progress};

fn main() -> anyhow::Result<()> {
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    let url = std::env::args().nth(1).unwrap_or("mysql://root@localhost".into());
    let saved = Checkpoint::load("changes.checkpoint")?;
    let progress = Progress::new(saved.unwrap_or(Checkpoint::oldest()));

    // Reconnects and fails over by itself, and stops rather than lose a transaction.
    for transaction in Follower::new(url.parse()?, &progress) {
        let transaction = transaction?;
        for change in transaction.changes() {
            println!("{} {}", transaction.gtid(), change?);
        }
        transaction.ack(); // or later, on any thread, in any order
        progress.checkpoint().save("changes.checkpoint")?;
    }
    Ok(())
}
