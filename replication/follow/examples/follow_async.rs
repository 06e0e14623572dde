//! Prints a source's changes from now on, and saves the checkpoint a few times a second.
//!
//! ```text
//! cargo run --example follow_async -- mysql://USER:PASSWORD@HOST:PORT
//! ```

use std::time::Duration;

use gtid_follow::{Checkpoint, Follower, Progress, TransactionStream};

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let url = std::env::args().nth(1).unwrap_or("mysql://root@localhost".into());
    let mut saved = Checkpoint::load("shop.checkpoint")?.unwrap_or(Checkpoint::now());
    let progress = Progress::new(saved.clone());
    let stream = Follower::new(url.parse()?, &progress).into_stream();
    let mut consumer = tokio::spawn(consume(stream));

    let outcome = loop {
        saved = tokio::select! {
            outcome = &mut consumer => break outcome,
            changed = progress.changed(&saved) => changed,
        };
        save(saved.clone()).await?;
        tokio::time::sleep(Duration::from_millis(200)).await;
    };
    save(progress.checkpoint()).await?; // also after an error, so that nothing comes twice
    outcome?
}

async fn consume(mut stream: TransactionStream) -> anyhow::Result<()> {
    while let Some(transaction) = stream.next_transaction().await? {
        for change in transaction.changes() {
            println!("{}", change?); // await your sink here
        }
        transaction.ack();
    }
    Ok(())
}

async fn save(checkpoint: Checkpoint) -> anyhow::Result<()> {
    Ok(tokio::task::spawn_blocking(move || checkpoint.save("shop.checkpoint")).await??)
}
