use gtid_core::GtidSet;

use super::command::{self, Command};
use super::statement::{Assignment, Expression, Filter, Statement, SyntaxErrorKind};

fn dump(name: &[u8], set: &[u8]) -> Vec<u8> {
    let len = |bytes: &[u8]| (bytes.len() as u32).to_le_bytes();
    [b"\x1e\x06\0\x07\0\0\0", &len(name)[..], name, &4u64.to_le_bytes(), &len(set), set].concat()
}

#[test]
fn a_dump_request_needs_a_whole_set() {
    let set: GtidSet = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-6:8:batch:2".parse().unwrap();
    let payload = dump(&[0; 10], &set.encode());
    let Ok(Command::Dump(request)) = Command::decode(&payload) else { panic!("not a dump") };
    assert_eq!((request.server_id, &*request.file, request.executed), (7, "", Some(set)));
    assert!(request.heartbeat_v2 && !request.non_blocking);

    for len in 0..payload.len() {
        assert_eq!(Command::decode(&payload[..len]), Err(command::Error::Malformed), "{len}");
    }
    assert!(matches!(Command::decode(&dump(b"", b"")), Err(command::Error::Set(_))));
}

#[test]
fn spelling_makes_no_difference() {
    let value = Expression::SystemVariable("binlog_checksum".to_owned());
    let expected = Statement::Set(vec![Assignment::User("sum".to_owned(), value)]);
    for sql in [
        "SET @sum= @@global.binlog_checksum",
        "set\n@SUM:=@@BINLOG_CHECKSUM;;",
        "/* driver */ SET @`sum` = (@@session.`binlog_checksum`) -- why",
        "/*!50600 SET NAMES 'utf8' COLLATE utf8_bin, @'sum' = @@binlog_checksum */ # why",
    ] {
        assert_eq!(Statement::parse(sql).as_ref(), Ok(&expected), "{sql}");
    }
}

#[test]
fn a_refusal_says_where_and_why() {
    let deep = format!("SELECT {}1", "(".repeat(100));
    let long = format!("SELECT 1{}", ",1".repeat(3000));
    let long_name = format!("SELECT @{}", "a".repeat(300));
    for (sql, offset, kind) in [
        (" ; ", 0, SyntaxErrorKind::Empty),
        ("DROP TABLE t", 0, SyntaxErrorKind::Unsupported),
        ("SELECT 1 FROM t", 9, SyntaxErrorKind::Unsupported),
        ("SELECT 1; SELECT 2", 8, SyntaxErrorKind::Unsupported),
        ("SHOW MASTER", 5, SyntaxErrorKind::Unsupported),
        ("SELECT 'a\\'", 7, SyntaxErrorKind::Unclosed),
        ("SELECT 1 /* a", 9, SyntaxErrorKind::Unclosed),
        (&deep, 39, SyntaxErrorKind::TooDeep),
        (&long, 4102, SyntaxErrorKind::TooManyTokens),
        (&long_name, 7, SyntaxErrorKind::LongName),
    ] {
        let error = Statement::parse(sql).unwrap_err();
        assert_eq!((error.offset, error.kind), (offset, kind), "{sql:.40}");
    }
}

#[test]
fn like_agrees_with_a_recursive_matcher() {
    fn model(name: &[u8], pattern: &[u8]) -> bool {
        match (pattern, name) {
            ([], _) => name.is_empty(),
            ([b'%', rest @ ..], _) => (0..=name.len()).any(|skip| model(&name[skip..], rest)),
            (_, []) => false,
            ([b'_', rest @ ..], [_, others @ ..]) => model(others, rest),
            ([b'\\', wanted, rest @ ..] | [wanted, rest @ ..], [found, others @ ..]) => {
                wanted.eq_ignore_ascii_case(found) && model(others, rest)
            }
        }
    }

    let mut random = fastrand::Rng::with_seed(3);
    let mut text = |letters: &[char]| -> String {
        (0..random.usize(..7)).map(|_| letters[random.usize(..letters.len())]).collect()
    };
    for _ in 0..20_000 {
        let (name, pattern) = (text(&['a', 'b', '_']), text(&['A', 'b', '_', '%', '%', '\\']));
        let expected = model(name.as_bytes(), pattern.as_bytes());
        assert_eq!(Filter(vec![pattern.clone()]).matches(&name), expected, "{name} LIKE {pattern}");
    }
}
