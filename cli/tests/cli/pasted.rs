//! Sets in what people paste and save.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::logs::Folder;
use crate::run::{Run, gtid, piped, uuids};

const BOTH: &str = "$A:1-57,$B:1-3";

/// Each of these holds `BOTH`.
const FORMS: &[&str] = &[
    // The mysql client and its relatives.
    "mysql> SHOW MASTER STATUS;\n+--+--+--+--+\n| File | Position | Binlog_Do_DB | Executed_Gtid_Set |\n+--+--+--+--+\n| binlog.000007 | 1204 |  | $A:1-57,\n$B:1-3 |\n+--+--+--+--+\n1 row in set (0.00 sec)\n",
    "File\tPosition\tBinlog_Do_DB\tBinlog_Ignore_DB\tExecuted_Gtid_Set\nbinlog.000007\t1204\t\t\t$A:1-57,\\n$B:1-3\n",
    "Master_UUID\tRetrieved_Gtid_Set\tExecuted_Gtid_Set\tAuto_Position\n$A\t$A:50-60\t$A:1-57,\\n$B:1-3\t1\n",
    "| Variable_name | Value |\n+--+--+\n| gtid_executed | $A:1-57,\n$B:1-3 |\n| gtid_executed_compression_period | 1000 |\n| gtid_mode | ON |\n| gtid_owned | $A:58#12 |\n| gtid_purged | $A:1-9 |\n",
    "gtid_executed\t$A:1-57,\\n$B:1-3\ngtid_mode\tON\ngtid_owned\t\ngtid_purged\t$A:1-9\n",
    "*** 1. row ***\nVariable_name: gtid_executed\n        Value: $A:1-57,\n$B:1-3\n*** 2. row ***\nVariable_name: gtid_purged\n        Value: $A:1-9\n",
    "| @@gtid_purged | @@gtid_executed |\n+--+--+\n| $A:1-9,\n$B:1 | $A:1-57,\n$B:1-3 |\n",
    "*** 1. row ***\n Last_SQL_Error: Worker 1 failed executing transaction '$A:58' at source log binlog.000007, end_log_pos 1204.\n Retrieved_Gtid_Set: $A:1-60\n Executed_Gtid_Set: $A:1-57,\n$B:1-3\n Channel_Name: one\n*** 2. row ***\n Retrieved_Gtid_Set: \n Executed_Gtid_Set: $A:1-57,\n$B:1-3\n Channel_Name: two\n",
    "mysql: [Warning] Using a password on the command line interface can be insecure.\n$A:1-57,\\n$B:1-3\n",
    "<row>\n\t<field name=\"Retrieved_Gtid_Set\">$A:5</field>\n\t<field name=\"Executed_Gtid_Set\">$A:1-57,\n$B:1-3</field>\n</row>\n",
    "<TABLE BORDER=1><TR><TH>Last_Error</TH><TH>Retrieved_Gtid_Set</TH><TH>Executed_Gtid_Set</TH></TR><TR><TD>a|b\nc</TD><TD>$A:5</TD><TD>$A:1-57,\n$B:1-3</TD></TR></TABLE>",
    "┌──────┐\n│ @@gtid_executed │\n├──────┤\n│ $A:1-57, │\n│ $B:1-3 │\n└──────┘\n",
    "Retrieved_Gtid_Set,Executed_Gtid_Set,Auto_Position\n$A:50-60,\"$A:1-57,\n$B:1-3\",1\n",
    "\x1b[1mExecuted_Gtid_Set\x1b[0m: \x1b[32m$A:1-57,\x1b[0m\n\x1b[32m$B:1-3\x1b[0m\n",
    // Backups.
    "-- MySQL dump 10.13\n--\n-- GTID state at the beginning of the backup \n--\n\nSET @@GLOBAL.GTID_PURGED='$A:1-57,\n$B:1-3';\n\nINSERT INTO t VALUES ('$C:1');\n",
    "-- MySQL dump 10.13\nINSERT INTO `gtid_executed` VALUES ('$C',1,4);\n/* SET @@GLOBAL.GTID_PURGED='+$A:1-57,\n$B:1-3'; */\n",
    "\x1b[1;34mSET\x1b[0m\u{a0}@@GLOBAL.GTID_PURGED='$A:1-57,\n$B:1-3';\n\x1b[1;34mINSERT\u{a0}INTO\x1b[0m t VALUES ('$C:1');\n",
    "uuid = $C\ntool_name = xtrabackup\nbinlog_pos = filename 'binlog.000007', position '1204', GTID of the last change '$A:1-57,\n$B:1-3'\ninnodb_from_lsn = 0\n",
    "SET GLOBAL gtid_purged='$A:1-57, $B:1-3';\nCHANGE MASTER TO MASTER_AUTO_POSITION=1;\n",
    "Started dump at: 2026-03-01 09:30:00\nSHOW MASTER STATUS:\n\tLog: binlog.000007\n\tPos: 1204\n\tGTID:$A:1-57,\n$B:1-3\n\nFinished dump at: 2026-03-01 09:31:00\n",
    "# Started dump at: 2026-03-01 09:30:00\n[source]\n# Channel_Name = ''\nFile = binlog.000007\nPosition = 1204\nExecuted_Gtid_Set = $A:1-57,$B:1-3\n\n[`shop`.`orders`]\nrows = 12\n",
    "{\n  \"dumper\": \"mysqlsh\",\n  \"gtidExecuted\": \"$A:1-57,\\n$B:1-3\",\n  \"gtidExecutedInconsistent\": false\n}\n",
    // Change data capture, proxies and logs.
    "[\"shop\",{\"server\":\"db1\"}]\t{\"transaction_id\":null,\"file\":\"binlog.000007\",\"gtids\":\"$A:1-57,$B:1-3\",\"row\":1}\n",
    "{\"offset\":\"{\\\"gtids\\\":\\\"$A:1-57,\\\\n$B:1-3\\\",\\\"pos\\\":4}\"}\n",
    "2026-03-01 09:30:00,123 INFO Binlog offset on checkpoint 12: {transaction_id=null, ts_sec=0, file=binlog.000007, pos=1204, kind=SPECIFIC, gtids=$A:1-57,$B:1-3, row=0, event=0, server_id=7}\n",
    "[{\"keyspace\":\"shop\",\"shard\":\"-80\",\"gtid\":\"MySQL56/$A:1-57,$B:1-3\"}]\n",
    "# at 123\n#260301  9:30:00 server id 1  end_log_pos 234 CRC32 0x1c2b3a4d \tPrevious-GTIDs\n# $A:1-57,\n# $B:1-3\n# at 234\nSET @@SESSION.GTID_NEXT= 'AUTOMATIC' /* added by mysqlbinlog */ /*!*/;\n",
    "source:\n  gtid_executed: >-\n    $A:1-57,\n    $B:1-3\n  port: 3306\n",
    "Grüße! db2 is at `$A:1-57,$B:1-3`, can you check?\n",
    "> Executed_Gtid_Set: $A:1-57,\n> $B:1-3\n> Auto_Position: 1\n",
    // Rows of mysql.gtid_executed.
    "+--+\n| source_uuid | interval_start | interval_end |\n+--+\n| $A | 1 | 50 |\n| $A | 51 | 57 |\n| $B | 1 | 3 |\n+--+\n3 rows in set (0.00 sec)\n",
    "*** 1. row ***\n   source_uuid: $A\ninterval_start: 1\n  interval_end: 57\n      gtid_tag: \n*** 2. row ***\n   source_uuid: $B\ninterval_start: 1\n  interval_end: 3\n      gtid_tag: \n",
    "source_uuid\tinterval_start\tinterval_end\thost\n$A\t1\t57\tdb1\n$B\t1\t3\tdb1\n",
    "note,gtid_tag,source_uuid,interval_start,interval_end\nour own,,$A,1,57\n,,$B,1,3\n",
    "source_uuid\tinterval_end\tinterval_start\n$A\t57\t1\n$B\t3\t1\n",
    "$A\t1\t57\n$B\t1\t3\n",
    "source_uuid;interval_start;interval_end\n\"$A\";1;57\n\"$B\";1;3\n",
];

fn show(text: &str) -> Run {
    piped(uuids(text), ["show", "-"])
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// `text` as editors, shells and mail programs leave it.
pub(crate) fn savings(text: &str) -> [(&'static str, Vec<u8>); 10] {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    [
        ("as it is", text.into()),
        ("UTF-8 with a mark", windows.clone().into()),
        ("UTF-16LE", windows.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("UTF-16BE, unmarked", text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
        ("a code page", [b"Gr\xfc\xdfe\n\n", text.as_bytes()].concat()),
        ("CR", text.replace('\n', "\r").into()),
        ("blank lines", format!("\n\n{}", text.replace('\n', "\n\n")).into()),
        ("trailing blanks", text.replace('\n', "  \n").into()),
        ("no last line break", text.trim_end_matches('\n').into()),
        ("gzip", gzip(text.as_bytes())),
    ]
}

#[test]
fn every_form_reads_the_same_however_it_was_saved() {
    let mut failures = Vec::new();
    for form in FORMS {
        for (saving, bytes) in savings(&uuids(form)) {
            let run = piped(bytes, ["show", "-"]);
            if run.stdout != uuids(BOTH) + "\n" {
                failures.push(format!("{saving}: {form:?}: {}{}", run.stdout, run.stderr));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.concat());
}

#[test]
fn pasted_text_may_be_an_argument() {
    let text = uuids("@@gtid_executed\n$A:1-57,\\n$B:1-3");
    assert_eq!(gtid(["show", &text]).yes(), uuids(BOTH));
}

#[test]
fn a_label_with_a_blank_value_is_the_empty_set() {
    for text in [
        "\n",
        "@@gtid_executed\n\n",
        "Retrieved_Gtid_Set: $A:1-5\n Executed_Gtid_Set: \n Auto_Position: 1\n",
        "Retrieved_Gtid_Set\tExecuted_Gtid_Set\tAuto_Position\n$A:1-5\t\t1\n",
        "| @@gtid_executed |\n+--+\n|     |\n",
        "{\"gtids\":\"\"}",
        "#260301  9:30:00 server id 1 \tPrevious-GTIDs\n# [empty]\n",
    ] {
        assert_eq!(show(text).yes(), "", "{text}");
    }
}

#[test]
fn what_holds_no_whole_set_is_refused_with_the_cause() {
    for (text, words) in [
        ("", "no GTID set found"),
        ("Empty set (0.00 sec)\n", "no GTID set found"),
        ("server_uuid\t$A\n", "no GTID set found"),
        ("-- MySQL dump 10.13\nINSERT INTO t VALUES ('$A:1');\n", "does not set GTID_PURGED"),
        ("Gtid_IO_Pos: 0-1-42,1-2-7\n", "line 1, column 14: this is a MariaDB position"),
        ("Retrieved_Gtid_Set: $A:1-5\nExecuted_Gtid_Set: 3e11fa", "line 2, column 20"),
        ("x\nExecuted_Gtid_Set: $A:9-4\n", "line 2, column 57: interval 9-4 runs backwards"),
        ("gtids: $A:1-5,\n", "cut short"),
        ("gtids: $A:1-5...\n", "cut short"),
        ("{\"gtids\":\"$A:1-5", "the closing \" is missing"),
        ("gtids: $A:1-5\n7:60-70\n", "line 2, column 1: the set seems to go on"),
        ("ac120002:1-3,\n$C:1-5\n", "begins with a damaged or cut entry"),
        ("source_uuid\tinterval_start\tinterval_end\n$A\t1\t5\n$B\t1\n", "the row is cut short"),
        ("source_uuid interval_start interval_end host\n$A 1 5 db1\n", "does not fit its heading"),
        ("gtids=8b5e1c3d2f0411efa1b70242ac120002:1,$A:1-5\n", "damaged or cut entry"),
        ("SET @@GLOBAL.gtid_purged='$A:1';\nSET @@GLOBAL.gtid_purged='+$B:1';\n", "several"),
        ("Retrieved_Gtid_Set Executed_Gtid_Set\n$A:1-5\n", "no set is labelled executed"),
        ("gtid_executed: [\"$A:1-5\", \"$A:7-9\"]\n", "expected a comma"),
        ("<TABLE BORDER=1><TR><TH>@@gtid_executed</TH></TR><TR><TD>$A:1-5", "line 1, column 98"),
    ] {
        show(text).refuses(words);
    }
    piped(b"\xfebin....", ["show", "-"]).refuses("gtid scan");
    let packed = gzip(uuids("$A:1-57\n").as_bytes());
    piped(&packed[..packed.len() - 10], ["show", "-"]).refuses("standard input");
}

#[test]
fn a_set_of_another_kind_is_taken_only_when_picked() {
    for text in [
        "Retrieved_Gtid_Set: $A:7\n",
        "Retrieved_Gtid_Set: $A:7\n Executed_Gt",
        "Last_SQL_Error: Worker 1 failed executing transaction '$A:7' at source log\n",
        "RECEIVED_TRANSACTION_SET: $A:7\nLAST_ERROR_NUMBER: 0\n",
        "[ERROR] [MY-013114] [Repl] Got fatal error 1236: 'the missing transactions are '$A:7''\n",
        "[Warning] [MY-011809] Cannot replicate to server with server_uuid='$B'. The missing transactions are '$A:7'.\n",
        "[MY-010584] Worker 1 failed executing transaction '$A:7' at source log binlog.000002\n",
        "The relay has purged GTIDs that the replica needs: $A:7\n",
        "@@GLOBAL.gtid_purged\n$A:7\n",
        "SET @@SESSION.GTID_NEXT= '$A:7'/*!*/;\n",
    ] {
        show(text).refuses("no set is labelled executed; choose with --pick");
        assert_eq!(piped(uuids(text), ["show", "-", "--pick", "1"]).yes(), uuids("$A:7"));
    }
    show("Retrieved_Gtid_Set: \n").refuses("no set is labelled executed");
}

#[test]
fn a_separator_in_a_value_never_moves_a_set_under_another_heading() {
    for error in ["a|b", "a|b|c", "a|b|c|d"] {
        let table = format!(
            "| Last_Error | Crl | Retrieved_Gtid_Set | Executed_Gtid_Set | Auto_Position |\n\
             | {error} | | $A:1-9 | $A:1-5 | 1 |\n"
        );
        let batch = table.replace("| ", "\t").replace('|', "\t").replace("\t\n", "\n");
        for text in [&table, &batch.replace("\n\t", "\n")[1..]] {
            show(text).refuses("more cells than headings");
            piped(uuids(text), ["show", "-", "--pick", "retrieved"]).refuses("more cells");
        }
    }
}

#[test]
fn a_set_as_long_as_show_variables_allows_is_refused() {
    let first: String = (0..150).map(|index| format!(":{}", 10_000 + 2 * index)).collect();
    let set = uuids(&format!("$A{first},\n$B:1-12345678901:12345678903-12345678905:12345678907"));
    assert_eq!(set.len(), 1024);
    show(&format!("| gtid_executed | {set} |\n")).refuses("where SHOW VARIABLES cuts");
    show(&format!("VARIABLE_VALUE\n{set}\n")).refuses("where SHOW VARIABLES cuts");
    show(&format!("| gtid_executed | {set}0 |\n")).yes();
    show(&format!("@@gtid_executed\n{set}\n")).yes();
}

#[test]
fn a_typo_is_pointed_at_without_the_rest_of_its_line() {
    let message = show("mysql -psecret -e \"SET GLOBAL gtid_purged='$A:1–5'\"").trouble();
    let excerpt = uuids(&format!("\n    $A:1–5\n    {}^\n", " ".repeat(38)));
    assert!(message.ends_with(&excerpt) && !message.contains("secret"), "{message}");
}

#[test]
fn several_sets_are_listed_and_one_can_be_chosen() {
    let folder = Folder::new();
    folder.file("notes", uuids("before: $A:1-5\nafter: $A:1-9\n"));
    let list = "   1  line 1, before: $A:1-5\n   2  line 2, after: $A:1-9\n";
    folder.gtid("show @notes").refuses(&uuids(list));
    assert_eq!(folder.gtid("show @notes --pick 2").yes(), uuids("$A:1-9"));
    assert_eq!(folder.gtid("subtract @notes#AFTER @notes#1").yes(), uuids("$A:6-9"));
    folder.gtid("show @notes#3").refuses("no set here is called \"3\"");
    folder.gtid("show notes").refuses("write @FILE");
    folder.file("bare", uuids("$A:1\n"));
    folder.gtid("show @bare#retrieved").refuses("no set here is called");
    assert_eq!(folder.gtid("subtract @notes @bare --pick after").yes(), uuids("$A:2-9"));

    folder.file("status", uuids("Retrieved_Gtid_Set: $A:3-9\nExecuted_Gtid_Set: $A:1-5\n"));
    assert_eq!(folder.gtid("subtract @status#retrieved @status").yes(), uuids("$A:6-9"));
    let log = "#260301  9:30:00 server id 1 \tPrevious-GTIDs\n# $A:1-5\n# at 194\n\
               SET @@SESSION.GTID_NEXT= '$A:6'/*!*/;\n";
    assert_eq!(piped(uuids(log), ["show", "-", "--pick", "previous"]).yes(), uuids("$A:1-5"));
    show("Executed_Gtid_Set: $A:1-5\nExecuted_Gtid_Set: $A:1-6\n").refuses("several GTID sets");
}

#[test]
fn reading_a_dump_stops_at_its_set() {
    let (reader, mut writer) = std::io::pipe().unwrap();
    let head = uuids("-- MySQL dump 10.13\nSET @@GLOBAL.GTID_PURGED='$A:1-5';\n");
    writer.write_all((head + &"INSERT INTO t VALUES (1);\n".repeat(100)).as_bytes()).unwrap();
    // The pipe stays open, so reading on would never end.
    let run = Run::of(crate::run::command().args(["show", "-"]).stdin(reader));
    assert_eq!(run.yes(), uuids("$A:1-5"));
}

#[test]
fn a_dump_may_be_longer_than_any_other_text() {
    let rows = format!("INSERT INTO t VALUES ('{}');\n", "x".repeat(33 << 20));
    let end = uuids("SET @@GLOBAL.GTID_PURGED='$A:1-5';\n");
    let run = piped(["-- MySQL dump 10.13\n", &rows, &end].concat(), ["show", "-"]);
    assert_eq!(run.yes(), uuids("$A:1-5"));
    piped(&rows[20..], ["show", "-"]).refuses("more than 32 MiB");
}

#[test]
#[ignore = "needs the public files that GTID_CORPUS names"]
fn the_corpus_gives_its_expected_values_however_it_was_saved() {
    let folder = gtid_testkit::corpus().join("pasted");
    let expected: BTreeMap<String, Option<String>> =
        serde_json::from_slice(&fs::read(folder.join("expected.json")).unwrap()).unwrap();
    assert!(!expected.is_empty());
    for (name, expected) in expected {
        for (saving, bytes) in savings(&fs::read_to_string(folder.join(&name)).unwrap()) {
            let run = piped(bytes, ["show", "-"]);
            let wanted =
                expected.as_ref().map_or((2, String::new()), |set| (0, format!("{set}\n")));
            assert_eq!((run.status, run.stdout), wanted, "{name}, {saving}: {}", run.stderr);
        }
    }
}
