//! Statements that make a server log every shape of transaction.

/// Steps to run in order in one session. Each logs exactly one transaction.
///
/// They create the database `schema`, and cover DDL, rows, statements with context, MyISAM,
/// savepoints and the three ends of XA.
pub fn mixed(schema: &str) -> Vec<String> {
    let create = format!("CREATE DATABASE {schema}; USE {schema}");
    let steps = [
        &create,
        "CREATE TABLE orders (id INT AUTO_INCREMENT PRIMARY KEY, note TEXT) ENGINE = InnoDB",
        "CREATE TABLE visits (note TEXT) ENGINE = MyISAM",
        "INSERT INTO orders (note) VALUES ('COMMIT'), ('BEGIN')",
        "INSERT INTO visits VALUES ('without a transaction')",
        "BEGIN; UPDATE orders SET note = 'kept'; SAVEPOINT s; DELETE FROM orders; ROLLBACK TO s; COMMIT",
        "XA START 'a'; INSERT INTO orders (note) VALUES ('two phases'); XA END 'a'; XA PREPARE 'a'",
        "XA COMMIT 'a'",
        "XA START 'b'; INSERT INTO orders (note) VALUES ('undone'); XA END 'b'; XA PREPARE 'b'",
        "XA ROLLBACK 'b'",
        "XA START 'c'; INSERT INTO orders (note) VALUES ('one phase'); XA END 'c'; XA COMMIT 'c' ONE PHASE",
        "SET binlog_format = STATEMENT, @note = 'context'; INSERT INTO orders (note) VALUES (CONCAT(@note, RAND()))",
        "BEGIN; INSERT INTO orders (note) VALUES ('first'); COMMIT; SET binlog_format = ROW",
        "SET binlog_rows_query_log_events = ON; DELETE FROM orders WHERE id = 1",
        "ALTER TABLE orders ADD COLUMN paid BOOL",
        "TRUNCATE visits",
    ];
    steps.map(str::to_owned).into()
}

/// [`mixed`], then the shapes that servers have had since a version up to `version`.
pub fn all_shapes(schema: &str, version: (u16, u16, u16)) -> Vec<String> {
    let insert = "INSERT INTO orders (note) VALUES (REPEAT('squeezed', 500))";
    let xa = |xid| format!("XA START '{xid}'; {insert}; XA END '{xid}'; XA PREPARE '{xid}'");
    let mut steps = mixed(schema);
    if version >= (8, 0, 21) {
        steps.extend([
            "CREATE TABLE copied AS SELECT * FROM orders".to_owned(),
            format!("SET binlog_transaction_compression = ON; {insert}"),
            xa("d"),
            "XA COMMIT 'd'".to_owned(),
            "CREATE TABLE compressed AS SELECT * FROM orders".to_owned(),
        ]);
    }
    if version >= (8, 3, 0) {
        steps.extend([
            format!("SET gtid_next = 'AUTOMATIC:batch'; {insert}"),
            format!("SET binlog_transaction_compression = OFF; {insert}"),
            xa("e"),
            "XA COMMIT 'e'".to_owned(),
            "SET gtid_next = 'AUTOMATIC:a_tag_of_the_greatest_length_yet'; DROP TABLE copied"
                .to_owned(),
            format!("SET gtid_next = 'AUTOMATIC'; {insert}"),
        ]);
    }
    steps
}
