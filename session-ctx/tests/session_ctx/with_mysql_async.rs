//! The README's way for `mysql_async`, which the live tests run.

use std::time::Duration;

use mysql_async::{Conn, prelude::Queryable};
use session_ctx::Token;

/// Call this once a write has committed.
pub(crate) async fn note_writes(token: &mut Token, source: &mut Conn) -> anyhow::Result<()> {
    let executed: Option<String> = source.query_first("SELECT @@GLOBAL.gtid_executed").await?;
    token.observe(&executed.unwrap_or_default().parse()?);
    anyhow::ensure!(!token.is_empty(), "the source has no GTIDs; it needs gtid_mode=ON");
    Ok(())
}

/// Call this before a read. If it gives `false`, read on the source.
pub(crate) async fn may_read(
    token: &Token,
    replica: &mut Conn,
    patience: Duration,
) -> anyhow::Result<bool> {
    Ok(replica.query_first(token.query(patience)).await? == Some(true))
}
