//! Typed rows, beside what the server itself says that its tables hold.

use gtid_follow::{Cell, Change, JsonEdit, Row, Value};
use gtid_testkit::mysql::{Queryable, Server, execute};

use crate::consumer::changes_of;

/// A type, and values of it that have gone wrong in one decoder or another.
const TYPES: &[(&str, &[&str])] = &[
    ("TINYINT", &["-128", "127"]),
    ("YEAR", &["0", "1901", "2155"]),
    ("SMALLINT", &["-32768", "1"]),
    ("MEDIUMINT", &["-8388608", "-1", "8388607"]),
    ("INT", &["-2147483648"]),
    ("BIGINT", &["-9223372036854775808"]),
    ("FLOAT", &["-1.5"]),
    ("DOUBLE", &["1e300"]),
    (
        "DECIMAL(65, 30)",
        &[
            "-99999999999999999999999999999999999.999999999999999999999999999999",
            "0",
            "1000000000.5",
        ],
    ),
    ("DECIMAL(3, 3)", &["-0.001", "0.999"]),
    ("DECIMAL(10, 0)", &["0", "-1", "1000000000"]),
    ("DATE", &["'0000-00-00'", "'9999-12-31'"]),
    ("DATETIME", &["'0000-00-00'", "'2024-02-29 23:59:59'"]),
    ("DATETIME(2)", &["'1000-01-01 00:00:00.99'"]),
    ("DATETIME(6)", &["'9999-12-31 23:59:59.999999'"]),
    ("TIMESTAMP NULL", &["0", "'1970-01-01 00:00:01'", "'2038-01-19 03:14:07'"]),
    ("TIMESTAMP(3) NULL", &["'2024-02-29 12:00:00.125'"]),
    ("TIME", &["'-838:59:59'", "'838:59:59'", "0"]),
    ("TIME(1)", &["'-00:00:00.1'", "'-10:00:00.9'", "'-1:00:00'", "'1:00:00.5'"]),
    ("TIME(2)", &["'-00:00:01.01'", "'00:00:00.99'"]),
    ("TIME(4)", &["'-00:00:01.0001'"]),
    ("TIME(6)", &["'-100:00:01.000001'"]),
    ("BIT(1)", &["1"]),
    ("BIT(8)", &["0x31"]),
    ("BIT(13)", &["4097"]),
    ("BIT(64)", &["18446744073709551615"]),
    ("GEOMETRY", &["POINT(1, 2)"]),
    ("CHAR(3) CHARSET latin1", &["''", "x'e9'"]),
    ("CHAR(255) CHARSET utf8mb4", &["REPEAT('ß', 255)"]),
    ("VARCHAR(10) CHARSET utf8mb4", &["'a '"]),
    ("VARCHAR(300) CHARSET utf8mb4", &["REPEAT('x', 300)"]),
    ("TINYBLOB", &["x'00ff'"]),
    ("LONGTEXT CHARSET utf8mb4", &["REPEAT('y', 70000)"]),
    (
        "JSON",
        &[
            r#"'{"b": [1, -2, 2.5, 1e100, true, null, 18446744073709551615], "aa": {"": "é\\n\\"\\u0001"}}'"#,
            "JSON_ARRAY(1.50, -0.001, CAST('2024-02-29' AS DATE), CAST('2024-02-29 01:02:03.5' AS DATETIME(1)), CAST('-1:02:03' AS TIME))",
            "JSON_ARRAY(REPEAT('z', 70000), 100000, JSON_OBJECT())",
            "CONCAT(REPEAT('[', 99), REPEAT(']', 99))",
            "'null'",
        ],
    ),
];

/// MySQL 5.7 logs no signedness and no collations, and prints 1.0 in JSON as 1.
const NEWER_TYPES: &[(&str, &[&str])] = &[
    ("TINYINT UNSIGNED", &["255"]),
    ("MEDIUMINT UNSIGNED", &["16777215"]),
    ("BIGINT UNSIGNED", &["18446744073709551615", "1"]),
    ("JSON", &["'[1.0]'"]),
    ("BINARY(4)", &["x'0100'", "''"]),
];

fn lines(server: &Server, sql: &str) -> Vec<String> {
    changes_of(server, sql).iter().map(Change::to_string).collect()
}

fn every_type_reads_as_select_gives_it(server: &Server) {
    let mut types = TYPES.to_vec();
    if server.version() >= (9, 0, 0) {
        types.push(("VECTOR(2)", &["TO_VECTOR('[1, 2]')"]));
    }
    if server.version() >= (8, 0, 0) {
        types.extend(NEWER_TYPES);
    }
    let columns: Vec<_> =
        (0..).zip(&types).map(|(at, (kind, _))| format!("c{at} {kind}")).collect();
    let settings = "SET sql_mode = '', time_zone = '+00:00', NAMES utf8mb4";
    server.execute(&format!("{settings}; CREATE TABLE shop.types ({})", columns.join(", ")));
    let row = |number: usize| {
        let values = types.iter().map(|(_, values)| *values.get(number).unwrap_or(&"NULL"));
        format!("({})", values.collect::<Vec<_>>().join(", "))
    };
    let rows = (0..6).map(row).collect::<Vec<_>>().join(", ");
    let inserts = changes_of(server, &format!("{settings}; INSERT INTO shop.types VALUES {rows}"));

    let mut session = server.connect();
    execute(&mut session, &format!("{settings}, character_set_results = binary"));
    let selected: Vec<gtid_testkit::mysql::Row> =
        session.exec("SELECT * FROM shop.types", ()).unwrap();
    assert_eq!(inserts.len(), selected.len());
    for (insert, selected) in inserts.iter().zip(selected) {
        let Change::Insert(row) = insert else { panic!("{insert}") };
        for ((ours, theirs), (kind, _)) in row.cells().iter().zip(selected.unwrap()).zip(&types) {
            assert_eq!(*ours, Cell::Value(theirs), "{kind}");
        }
    }

    for (at, (kind, _)) in types.iter().enumerate() {
        let rows = inserts.iter().map(inserted);
        if kind.starts_with("DATE") || kind.starts_with("TIME") {
            let printed = session.query(format!("SELECT c{at} FROM shop.types")).unwrap();
            let ours: Vec<Option<String>> = rows.map(|row| row.get(at).unwrap()).collect();
            assert_eq!(ours, printed, "{kind}");
        } else if kind.starts_with("BIT") {
            let numbers = session.query(format!("SELECT c{at} + 0 FROM shop.types")).unwrap();
            let ours: Vec<Option<u64>> = rows.map(|row| row.get(at).unwrap()).collect();
            assert_eq!(ours, numbers, "{kind}");
        }
    }
}

fn inserted(change: &Change) -> &Row {
    let Change::Insert(row) = change else { panic!("{change}") };
    row
}

/// In every collation that the server has.
fn text_reads_as_the_server_converts_it_or_not_at_all(server: &Server) {
    let mut session = server.connect();
    execute(&mut session, "SET NAMES utf8mb4, sql_mode = ''");
    let list = "SELECT collation_name, character_set_name FROM information_schema.collations
                WHERE collation_name != 'binary'";
    let all: Vec<(String, String)> = session.query(list).unwrap();
    let columns: Vec<_> =
        all.iter().map(|(name, _)| format!("{name} TEXT COLLATE {name}")).collect();
    server.execute(&format!("CREATE TABLE shop.texts ({}) ENGINE = MyISAM", columns.join(", ")));
    let hex = |bytes: std::ops::RangeInclusive<u8>| {
        bytes.fold(String::new(), |hex, byte| hex + &format!("{byte:02x}"))
    };
    let ascii = format!("_utf8mb4 x'{}'", hex(0..=127));
    let latin1 = format!("CONVERT(_latin1 x'{}' USING utf8mb4)", hex(128..=255));
    for text in [ascii.as_str(), &latin1, "'Ã©'", "'中😀'"] {
        let values = vec![text; all.len()].join(", ");
        let insert =
            format!("SET NAMES utf8mb4, sql_mode = ''; REPLACE shop.texts VALUES ({values})");
        let changes = changes_of(server, &format!("TRUNCATE shop.texts; {insert}"));
        let selected: gtid_testkit::mysql::Row =
            session.query_first("SELECT * FROM shop.texts").unwrap().unwrap();
        for (at, (name, charset)) in all.iter().enumerate() {
            let is_promised = charset.starts_with('u') && charset != "ujis"
                || charset == "latin1"
                || text == ascii && !["swe7", "sjis"].contains(&charset.as_str());
            match inserted(&changes[1]).get::<String>(at) {
                Ok(ours) => assert_eq!(Some(ours), selected.get(at), "{name}"),
                Err(error) => {
                    assert!(!is_promised && error.to_string().contains(charset), "{name}: {error}");
                }
            }
        }
    }
}

fn statements_and_xa_are_marked(server: &Server) {
    let xa = |id, end| {
        format!("XA START '{id}'; INSERT INTO shop.t VALUES (1, 2); XA END '{id}'; {end}")
    };
    assert_eq!(
        lines(server, &xa("a", "XA PREPARE 'a'; XA ROLLBACK 'a'")),
        ["xa prepare X'61',X'',1", "insert shop.t (@0=1, @1=2)", "xa rollback X'61',X'',1"]
    );
    assert_eq!(lines(server, &xa("b", "XA COMMIT 'b' ONE PHASE")), ["insert shop.t (@0=1, @1=2)"]);
    let file = server.data_folder().join("rows.txt");
    std::fs::write(&file, "7\t7\n").unwrap();
    let load = format!("LOAD DATA INFILE '{}' INTO TABLE shop.t", file.display());
    let logged =
        lines(server, &format!("SET binlog_format = STATEMENT; DELETE FROM shop.t; {load}"));
    assert_eq!(logged[0], r#"statement "DELETE FROM shop.t""#);
    assert!(logged[1].starts_with(r#"statement "LOAD DATA"#), "{logged:?}");
    assert_eq!(lines(server, "TRUNCATE shop.t"), [r#"statement "TRUNCATE shop.t""#]);
}

fn savepoints_and_rows_that_were_rolled_back_do_not_show(server: &Server) {
    let insert = |id| format!("INSERT INTO shop.t VALUES ({id}, 0)");
    let script = format!(
        "BEGIN; {}; SAVEPOINT s; {}; ROLLBACK TO s; {}; COMMIT",
        insert(1),
        insert(2),
        insert(3)
    );
    assert_eq!(
        lines(server, &script),
        ["insert shop.t (@0=1, @1=0)", "insert shop.t (@0=3, @1=0)"]
    );
}

fn a_cascade_is_logged_only_by_the_newest_servers(server: &Server) {
    server.execute(
        "CREATE TABLE shop.parent (id INT PRIMARY KEY); INSERT INTO shop.parent VALUES (1);
         CREATE TABLE shop.child (id INT, FOREIGN KEY (id) REFERENCES shop.parent (id) ON DELETE CASCADE);
         INSERT INTO shop.child VALUES (1)",
    );
    let deletes = lines(server, "DELETE FROM shop.parent");
    assert_eq!(deletes.len(), if server.version() >= (9, 6, 0) { 2 } else { 1 }, "{deletes:?}");
}

fn a_minimal_image_says_what_it_lacks(server: &Server) {
    server.execute("TRUNCATE shop.t; INSERT INTO shop.t VALUES (1, 2); CREATE TABLE shop.bare (n INT DEFAULT 3)");
    let changes = changes_of(server, "SET binlog_row_image = MINIMAL; UPDATE shop.t SET n = NULL");
    let [Change::Update { before, after }] = &changes[..] else { panic!("{changes:?}") };
    assert_eq!(before.cells(), [Cell::Value(Value::Int(1)), Cell::Absent]);
    assert_eq!(after.cells(), [Cell::Absent, Cell::Value(Value::NULL)]);
    assert_eq!(
        before.get::<Option<i32>>(1).unwrap_err().to_string(),
        "shop.t, column 1: it is not in the log; set binlog_row_image=FULL"
    );
    assert!(before.get::<i32>("id").unwrap_err().to_string().contains("binlog_row_metadata=FULL"));
    let defaults = "SET binlog_row_image = MINIMAL; INSERT INTO shop.bare VALUES ()";
    assert_eq!(changes_of(server, defaults).len(), 1);
}

fn full_metadata_and_json_edits_are_read(server: &Server) {
    server.execute(
        r#"SET GLOBAL binlog_row_metadata = FULL;
           CREATE TABLE shop.docs (a JSON, b JSON, size ENUM('s', 'm'), tags SET('x', 'y', 'z'),
               note VARCHAR(9) CHARSET latin1, id INT UNSIGNED, PRIMARY KEY (id, note(3)));
           INSERT INTO shop.docs VALUES ('1', JSON_OBJECT('k', 1, 'gone', 2, 'long', REPEAT('x', 200)), 'm', 'x,z', 'n', 4)"#,
    );
    let edit = "UPDATE shop.docs SET b = JSON_REMOVE(JSON_SET(b, '$.k', 5), '$.gone')";
    let settings = "SET binlog_row_value_options = PARTIAL_JSON, binlog_row_image = MINIMAL";
    let changes = changes_of(
        server,
        &format!("{settings}; {edit}; SET binlog_row_image = FULL; DELETE FROM shop.docs"),
    );
    let [Change::Update { after, .. }, Change::Delete(row)] = &changes[..] else {
        panic!("{changes:?}")
    };
    let edits = vec![
        JsonEdit::Replace { path: "$.k".into(), value: "5".into() },
        JsonEdit::Remove { path: "$.gone".into() },
    ];
    assert_eq!(after.cells()[..2], [Cell::Absent, Cell::JsonEdits(edits)]);
    assert!(after.get::<String>("b").is_err());

    assert_eq!((row.get("ID"), row.get("size"), row.get("tags")), (Ok(4), Ok(2), Ok(0b101)));
    let (table, columns) = (row.table(), row.table().columns());
    assert_eq!((table.schema(), table.name(), table.primary_key()), ("shop", "docs", &[5, 4][..]));
    assert_eq!(columns[2].labels(), [b"s", b"m"]);
    assert_eq!(columns[3].labels(), [b"x", b"y", b"z"]);
    assert_eq!((columns[4].collation(), columns[5].is_unsigned()), (Some(8), Some(true)));
}

mod live {
    use super::*;

    #[test]
    #[ignore = "needs a MySQL server"]
    fn changes_are_what_the_server_did() {
        let server = Server::builder().option("--secure-file-priv=").start();
        server.execute("CREATE DATABASE shop; CREATE TABLE shop.t (id INT PRIMARY KEY, n INT)");
        every_type_reads_as_select_gives_it(&server);
        statements_and_xa_are_marked(&server);
        savepoints_and_rows_that_were_rolled_back_do_not_show(&server);
        a_cascade_is_logged_only_by_the_newest_servers(&server);
        a_minimal_image_says_what_it_lacks(&server);
        if server.version() >= (8, 0, 0) {
            text_reads_as_the_server_converts_it_or_not_at_all(&server);
            full_metadata_and_json_edits_are_read(&server);
        }
    }
}
