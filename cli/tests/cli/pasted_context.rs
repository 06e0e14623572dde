//! What the text around a set says about it. Every case is tried as each kind of editor saves it.

use crate::logs::Folder;
use crate::pasted::savings;
use crate::run::{Run, piped, run, uuids};

const BOTH: &str = "$A:1-57,$B:1-3";
const PICK: &str = "choose with --pick";

/// `Ok` is the set, and `Err` holds words of the refusal.
type Expected<'a> = Result<&'a str, &'a str>;

#[track_caller]
fn check(cases: &[(&str, &str, Expected)]) {
    let mut failures = Vec::new();
    for (text, pick, expected) in cases {
        let args = ["show", "-", "--pick", pick];
        for (saving, bytes) in savings(&uuids(text)) {
            // Without its line break, a blank value at the end may as well have been cut off.
            if saving == "no last line break" && (text.ends_with("\n\n") || text.ends_with(" \n")) {
                continue;
            }
            let Run { status, stdout, stderr } =
                piped(bytes, &args[..if pick.is_empty() { 2 } else { 4 }]);
            let is_right = match expected {
                Ok(set) => status == 0 && stdout == uuids(set) + "\n",
                Err(words) => status == 2 && stderr.contains(&uuids(words)),
            };
            if !is_right {
                failures.push(format!("{saving}, pick {pick:?}:\n{text}\ngave {stdout}{stderr}\n"));
                break;
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.concat());
}

#[track_caller]
fn check_all(texts: &[&str], pick: &str, expected: Expected) {
    check(&texts.iter().map(|text| (*text, pick, expected)).collect::<Vec<_>>());
}

#[test]
fn a_set_in_a_heading_or_a_statement_is_not_the_result() {
    let forms = [
        "+--+\n| gtid_subtract('$A:1-5', @@gtid_executed) |\n+--+\n| RESULT |\n+--+\n",
        "mysql> SELECT GTID_SUBTRACT('$A:1-5,\n    '> $B:1-3',\n    -> '$A:1-9') AS diff_gtids;\n+--+\n| diff_gtids |\n+--+\n| RESULT |\n+--+\n1 row in set (0.00 sec)\n",
        "*** 1. row ***\nGTID_SUBTRACT('$A:1-5,\n$B:1-3', @@global.gtid_purged): RESULT\n1 row in set\n",
        "GTID_SUBTRACT('$A:1-5', '$A:1-9')\nRESULT\n\n",
        "--------------\nSELECT gtid_subtract('$A:1-5', '$A:1-9')\n--------------\n\ngtid_subtract('$A:1-5', '$A:1-9')\nRESULT\n1 row in set (0.00 sec)\n\nBye\n",
        "<resultset statement=\"select gtid_subtract(&quot;$A:1-5&quot;, '')\n\">\n<row>\n\t<field name=\"gtid_subtract('$A:1-5', '')\">RESULT</field>\n</row>\n",
        "{\n  \"GTID_SUBTRACT('$A:1-5', @@gtid_executed)\": \"RESULT\"\n}\n",
        " MySQL  db1:3306 ssl  SQL > set @replica = '$A:1-5';\n MySQL  db1:3306 ssl  SQL > select gtid_subtract(@replica, @@gtid_executed)\\G\n*** 1. row ***\ngtid_subtract(@replica, @@gtid_executed): RESULT\n",
        "$ mysql -te \"SELECT GTID_SUBTRACT('$A:1-5', '$A:1-9')\"\n| GTID_SUBTRACT('$A:1-5', '$A:1-9') |\n| RESULT |\n",
    ];
    for result in ["", "$C:4-6"] {
        let texts = forms.map(|form| form.replace("RESULT", result));
        check_all(&texts.each_ref().map(String::as_str), "", Ok(result));
    }
    let no_result = [
        "| gtid_subset('$A:1-5', @@gtid_executed) |\n+--+\n| 1 |\n",
        "SELECT WAIT_FOR_EXECUTED_GTID_SET('$A:1-5', 10);\n",
        "mysql> SELECT GTID_SUBTRACT('$A:1-5', '');\nERROR 2006 (HY000): MySQL server has gone away\n",
        "| Id | Info |\n| 7 | SELECT WAIT_FOR_EXECUTED_GTID_SET('$A:1-5') |\n",
        "| Id | Info | Time |\n| 7 | SELECT GTID_SUBTRACT('$A:1-5', '') |  |\n",
        "Info: SELECT WAIT_FOR_EXECUTED_GTID_SET('$A:1-5')\n",
        "START REPLICA UNTIL SQL_AFTER_GTIDS = '$A:1-5';\n",
    ];
    check_all(&no_result, "", Err("the text has a statement, but not its result"));
    check_all(&no_result[..2], "1", Ok("$A:1-5"));
    check_all(
        &[
            "@@gtid_executed = '$A:1-5': 0\n",
            "| @@global.gtid_executed = '$A:1-5' |\n+--+\n| 0 |\n",
        ],
        "",
        Err("gtid"),
    );
}

#[test]
fn a_lone_set_of_another_kind_must_be_picked() {
    let texts = [
        "INFO  Server has already purged '$A:7-9' GTIDs\n",
        "Errant GTIDs: $A:7-9\n",
        "GTIDs known by the server but not processed yet '$A:7-9', for replication are available only '$A:7-9'\n",
        "Found errant transactions on db2, which were all executed there by hand: $A:7-9\n",
        "Found errant transactions on db2 that were executed locally: $A:7-9\n",
        "{\"transactionSetMissingGtidSet\": \"$A:7-9\"}\n",
        "\"GtidErrant\":\"$A:7-9\"\n",
        "| errant |\n+--+\n| $A:7-9 |\n",
        "$A:7-9 is missing on db2\n",
        "The replica lacks the following, which it will never get from any server:\n\n$A:7-9\n",
        "$ orchestrator-client -c which-gtid-errant -i db2\n$A:7-9\n",
        "$ mysql -N -e 'SELECT @@gtid_purged'\n$A:7-9\n",
        "relay_log_position: \"MySQL56/$A:7-9\"\n",
        "WARNING: db2 has extra transactions, gtid set $A:7-9\n",
    ];
    check_all(&texts, "", Err(PICK));
    check_all(&texts, "1", Ok("$A:7-9"));
    let single = [
        "2026-01-05T07:37:53Z 0 [Note] [MY-000000] [WSREP] Recovered position: $A:7\n",
        "\tGroup state: $A:7\n",
        "Skipping $A:7\n",
        "wsrep_start_position\t$A:7\n",
        "$ cat xtrabackup_galera_info\n$A:7\n",
        "{\"source\":{\"connector\":\"mysql\",\"gtid\":\"$A:7\",\"file\":\"binlog.000003\"},\"op\":\"c\"}\n",
        "| THREAD_ID | GTID |\n| 48 | $A:7 |\n",
        "LAST_PROCESSED_TRANSACTION: $A:7\n",
        "| gtid_owned | $A:7#12 |\n",
    ];
    check_all(&single, "", Err(PICK));
    check_all(&single, "1", Ok("$A:7"));
    // A tag is no word about the set, and a young server has executed one transaction.
    check(&[
        ("binlog.000007\t1204\t$A:1-5:missing:1\n", "", Ok("$A:1-5:missing:1")),
        ("SHOW MASTER STATUS:\n\tLog: binlog.000001\n\tGTID:$A:1\n", "", Ok("$A:1")),
    ]);
}

#[test]
fn a_blank_value_is_a_set_beside_others() {
    let dm = "{\n \"masterBinlogGtid\": \"$A:1-14\",\n \"syncerBinlogGtid\": \"\",\n \"synced\": false\n}\n";
    let zero = dm.replace("\"\",", "\"00000000-0000-0000-0000-000000000000:0\",");
    let vitess = "{\"position\": \"\", \"relay_log_position\": \"MySQL56/$A:1-5\"}\n";
    check(&[
        (dm, "", Err("syncerBinlogGtid: (empty)")),
        (dm, "syncer", Ok("")),
        (&zero, "syncer", Ok("")),
        (&zero, "master", Ok("$A:1-14")),
        ("00000000-0000-0000-0000-000000000000:0\n", "", Ok("")),
        ("$A:0\n", "", Err("line ")),
        (vitess, "", Err("position: (empty)")),
        (vitess, "retrieved", Ok("$A:1-5")),
        ("source_gtid: $A:1-5\nreplica_gtid:\nlag: 3\n", "", Err("replica_gtid: (empty)")),
        ("source_gtids\treplica_gtids\tlag\n$A:1-5\t\t3\n", "", Err("replica_gtids: (empty)")),
        ("Errant GTIDs:\nNothing to do\n", "", Err(PICK)),
        ("| Id | Info |\n| 7 | SELECT @@gtid_executed |\n", "", Err("no GTID set found")),
        (
            "| gtid_mode | ON |\n| gtid_purged | $A:1 |\n| gtid_executed |\n",
            "",
            Err("expected a GTID set"),
        ),
        ("gtid_executed: |\n  $A:1-5\n", "", Ok("$A:1-5")),
    ]);
}

#[test]
fn a_prefix_on_every_line_is_passed_over() {
    let outputs = [
        "*** 1. row ***\n Retrieved_Gtid_Set: \n  Executed_Gtid_Set: $A:1-57,\n$B:1-3\n  Auto_Position: 1\n",
        "+--+--+\n| @@gtid_purged | @@gtid_executed |\n+--+--+\n| $A:1-9 | $A:1-57,\n$B:1-3 |\n+--+--+\n",
        "Retrieved_Gtid_Set\tExecuted_Gtid_Set\n$A:5\t$A:1-57,\\n$B:1-3\n",
        "binlog.000007\t1204\t$A:1-57,\n$B:1-3\n",
    ];
    let prefixes = [
        "db2: ",
        "10.0.0.2:3306: ",
        "[pod/mysql-0/mysql] ",
        "[pod/mysql-0/mysql] 2026-03-01T09:30:00.00000000#Z ",
        "2026-03-01T09:30:0#.123456789Z ",
        "db2-1  | ",
        "shop_db2_1  | 2026-03-01T09:30:00.#Z ",
        "Mar 01 09:30:0# db2 check.sh[812]: ",
        "2026-03-01T09:30:0#+0100 db2 mysql[812]: ",
        "[2026-03-01 09:30:0#] ",
        "> ",
    ];
    let with_prefix = |output: &str, prefix: &str| -> String {
        let lines = output.lines().enumerate();
        lines
            .map(|(at, line)| format!("{}{line}\n", prefix.replace('#', &at.to_string())))
            .collect()
    };
    let mut texts: Vec<_> =
        prefixes.iter().flat_map(|it| outputs.map(|output| with_prefix(output, it))).collect();
    // A prefix of no known shape shows itself by standing inside a set.
    for prefix in ["mysql-0 mysql ", "2026-03-01T09:30:0#Z stdout F ", "logs/db2.txt:"] {
        texts.extend([0, 1, 3].map(|output| with_prefix(outputs[output], prefix)));
    }
    texts.push("db2: Executed_Gtid_Set: $A:1-57,\n$B:1-3\n".into());
    check_all(&texts.iter().map(String::as_str).collect::<Vec<_>>(), "", Ok(BOTH));
}

#[test]
fn a_set_goes_on_where_grep_shows_the_next_line_of_the_same_file() {
    let grep = |[first, second, third]: [&str; 3]| {
        format!("{first}  Executed_Gtid_Set: $A:1-57,\n{second}$B:1-3,\n{third}$C:4\n")
    };
    let whole = [
        ["9:", "10-", "11-"],
        ["db2.txt:", "db2.txt-", "db2.txt-"],
        ["db-2:", "db-2-", "db-2-"],
        ["été/db-2:41:", "été/db-2-42-", "été/db-2-43-"],
    ];
    check_all(&whole.map(grep).each_ref().map(String::as_str), "", Ok("$A:1-57,$B:1-3,$C:4"));
    let broken = [
        ["9:", "10-", "12-"],
        ["9:", "9-", "9-"],
        ["9-", "10-", "11-"],
        ["db2.txt:", "db3.txt-", "db3.txt-"],
        ["db2.txt:41:", "db2.txt-42-", "db3.txt-43-"],
    ];
    check_all(&broken.map(grep).each_ref().map(String::as_str), "", Err("gtid: "));

    let two_files = "db1.txt:  Executed_Gtid_Set: $A:1-5,\ndb1.txt-$B:1-2\ndb1.txt-  Auto_Position: 1\n--\n\
                     db2.txt:  Executed_Gtid_Set: $A:1-7,\ndb2.txt-$B:1-3\n";
    check(&[
        (two_files, "", Err("several GTID sets")),
        (two_files, "db1.txt", Ok("$A:1-5,$B:1-2")),
        (two_files, "db2.txt", Ok("$A:1-7,$B:1-3")),
        ("9:  Executed_Gtid_Set: $A:1-57,\n10-$B:1-3,\n", "", Err("cut short")),
    ]);
}

#[test]
fn output_inside_a_string_reads_like_the_output() {
    let json = "ok: [db2] => {\n  \"status\": {\n    \"cmd\": \"mysql -e 'SHOW REPLICA STATUS\\\\G'\",\n    \"stdout\": \"Retrieved_Gtid_Set: \\n Executed_Gtid_Set: $A:1-57,\\n$B:1-3\\n Auto_Position: 1\",\n    \"stdout_lines\": [\n      \"Retrieved_Gtid_Set: \",\n      \" Executed_Gtid_Set: $A:1-57,\",\n      \"$B:1-3\",\n      \" Auto_Position: 1\"\n    ]\n  }\n}\n";
    let batch = "{\"stdout\": \"@@gtid_purged\\t@@gtid_executed\\n$A:1-9\\t$A:1-57,\\\\n$B:1-3\", \"rc\": 0}\n";
    let yaml = "stdout_lines:\n- 'Executed_Gtid_Set: $A:1-57,'\n- $B:1-3\n";
    check_all(&[json, batch, yaml], "", Ok(BOTH));
    check(&[(json, "retrieved", Ok("")), (batch, "purged", Ok("$A:1-9"))]);
}

#[test]
fn the_lines_of_two_hosts_never_make_one_set() {
    let mixed = "db1: Executed_Gtid_Set: $A:1-5,\ndb10: Retrieved_Gtid_Set: $A:8\ndb10: Executed_Gtid_Set: $A:1-7,\ndb10: $B:1-3\ndb1: $B:1-2\n";
    check(&[
        (mixed, "", Err("db10/Executed_Gtid_Set: $A:1-7,")),
        ("executed_gtid_set\n$A:1-5\n$A:1-9\n", "", Err("several GTID sets")),
        (mixed, "db1", Ok("$A:1-5,$B:1-2")),
        (mixed, "db10", Ok("$A:1-7,$B:1-3")),
        (mixed, "db10/retrieved", Ok("$A:8")),
        ("db1: Executed_Gtid_Set: $A:1-5,\ndb2: $B:1-3\n", "", Err("cut short")),
        ("db1: $A:1-5,\ndb2: $B:1-3\n", "", Err("expected a whole UUID")),
    ]);
    let typo = "db1: Executed_Gtid_Set: $A:1-5,\ndb2: Auto_Position: 1\ndb1: $B:3-2\n";
    piped(uuids(typo), ["show", "-"]).refuses("line 3, column 43: interval 3-2");
}

#[test]
fn a_column_may_follow_the_set() {
    let tablet = "zone1-100 shop 0 primary db1:15100 [] 2026-01-11T04:07:35Z MySQL56/$A:1-20 0\n";
    check(&[
        (tablet, "", Ok("$A:1-20")),
        ("db1 $A:1-20 0\ndb2 $A:1-18 12\n", "db2", Ok("$A:1-18")),
        ("host gtid_executed lag\ndb1 $A:1-20 0\n", "", Ok("$A:1-20")),
        ("db1 $A:1-20 8.4.2\n", "", Ok("$A:1-20")),
        // Each of these may be 1-200, with a blank typed into it.
        ("db1 $A:1-20 0\n", "", Ok("$A:1-20")),
        ("db.example.com $A:1-20 0 ON\n", "", Ok("$A:1-20")),
        ("10.0.0.7:3306 $A:1-5,$B:1-3 12\n", "", Ok("$A:1-5,$B:1-3")),
        ("db1 $A:1-20 0\ndb2 $A:1-19 NULL\n", "db1", Ok("$A:1-20")),
        ("db1: $A:1-20 0\n", "", Err("unexpected blank")),
        ("position $A:1-20 0\n", "", Err("unexpected blank")),
        ("binlog.000007 1204 $A:1-20 0\n", "", Err("unexpected blank")),
        ("as far as I know db1 is at $A:1-20 0\n", "", Err("unexpected blank")),
    ]);
}

#[test]
fn channels_are_joined_or_picked_by_name() {
    let forms = [
        "*** 1. row ***\nRetrieved_Gtid_Set: $A:3-9\n Executed_Gtid_Set: $A:1-5\n Channel_Name: east.1\n*** 2. row ***\nRetrieved_Gtid_Set: $B:1-4\n Executed_Gtid_Set: $A:1-5\n Channel_Name: west\n",
        "Retrieved_Gtid_Set\tExecuted_Gtid_Set\tChannel_Name\n$A:3-9\t$A:1-5\t\n$B:1-4\t$A:1-5\twest\n",
        "| CHANNEL_NAME | RECEIVED_TRANSACTION_SET |\n+--+--+\n| east | $A:3-9 |\n| idle |  |\n| west | $B:1-4 |\n",
        "[{\"Channel_Name\":\"east\",\"Retrieved_Gtid_Set\":\"$A:3-9\"},{\"Channel_Name\":\"west\",\"Retrieved_Gtid_Set\":\"$B:1-4\"}]\n",
    ];
    check_all(&forms, "retrieved", Ok("$A:3-9,$B:1-4"));
    check_all(&forms, "west", Ok("$B:1-4"));
    check_all(&forms[..2], "", Ok("$A:1-5"));
    // These may be two servers.
    let unnamed = "Retrieved_Gtid_Set: $A:3-9\nRetrieved_Gtid_Set: $B:1-4\n";
    let two_hosts = "db1: Retrieved_Gtid_Set: $A:3-9\ndb1: Channel_Name: east\ndb2: Retrieved_Gtid_Set: $B:1-4\ndb2: Channel_Name: west\n";
    check_all(&[unnamed, two_hosts], "retrieved", Err("several GTID sets"));
}

#[test]
fn a_pick_that_equals_a_label_wins() {
    let manifest = "{\n \"Position\": \"MySQL56/$A:1-50\",\n \"PurgedPosition\": \"MySQL56/$A:1-10\",\n \"FromPosition\": \"\"\n}\n";
    let variables = "gtid_executed\t$A:1-5\ngtid_owned\t$A:7#12:6#14$B:3#15\ngtid_purged\t\n";
    check(&[
        (manifest, "position", Ok("$A:1-50")),
        (manifest, "purged", Ok("$A:1-10")),
        (manifest, "from", Ok("")),
        (manifest, "pos", Err("several GTID sets")),
        (variables, "owned", Ok("$A:6-7,$B:3")),
        ("executed: $A:1-5\nnot executed: $A:6\n", "executed", Ok("$A:1-5")),
    ]);
}

#[test]
fn rows_of_the_table_come_with_a_warning() {
    let run = piped(uuids("source_uuid\tinterval_start\tinterval_end\n$A\t1\t9\n"), ["show", "-"]);
    assert_eq!(run.yes(), uuids("$A:1-9"));
    assert!(run.stderr.contains("warning: the table mysql.gtid_executed lags"), "{run:?}");
    assert_eq!(piped(uuids("@@gtid_executed\n$A:1-9\n"), ["show", "-"]).stderr, "");
}

#[test]
fn too_much_of_anything_is_refused_by_name() {
    let tags: String = (0..300_000).map(|number| format!(":t{number}:1")).collect();
    for (text, words) in [
        ("gtid:\n".repeat(100_001), "more than 100,000 sets"),
        ("\n".repeat(1_000_001), "more than 1,000,000 lines"),
        (uuids("$A") + &":1".repeat(2_000_001), "more than 2,000,000 intervals"),
        (uuids("$A") + &tags, "more than 300,000 UUIDs and tags"),
    ] {
        piped(text, ["show", "-"]).refuses(words);
    }
}

#[test]
fn a_blank_result_under_any_alias_is_the_empty_set() {
    let forms = [
        "+----------+\n| leftover |\n+----------+\n|          |\n+----------+\n",
        "mysql> SELECT GTID_SUBTRACT('$A:1-5', @@gtid_executed) AS `on db2`;\n| on db2 |\n+--+\n|   |\n1 row in set (0.00 sec)\n",
        "*************************** 1. row ***************************\nx: \n1 row in set\n",
        "<resultset statement=\"select gtid_subtract('$A:1-5', @a) x\n\">\n<row>\n\t<field name=\"x\"></field>\n</row>\n",
        "<TABLE BORDER=1><TR><TH>x</TH></TR><TR><TD></TD></TR></TABLE>\n",
        "--------------\nselect gtid_subtract('$A:1-5', @a) as x\n--------------\n\nx\n\n",
    ];
    check_all(&forms, "", Ok(""));
    for batch in ["x\n\n", "\u{feff}x\r\n\r\n"] {
        let run = piped(batch, ["show", "-"]);
        assert!(run.yes().is_empty() && run.stderr.contains("\"x\" is taken for the empty set"));
    }
    for text in [
        "x\n",
        "Killed\n\n",
        "no such host\n\n",
        "connecting\ndb1\n\n",
        "| x |\n+--+\n",
        "| x | y |\n+--+\n|   |   |\n",
        "| @@report_host |\n+--+\n|   |\n",
        "*** 1. row ***\nReplica_IO_State: \n",
        "*** 1. row ***\nx: \ny: 1\n",
    ] {
        piped(text, ["show", "-"]).refuses("no GTID set found");
    }
}

#[test]
fn a_difference_or_a_filter_is_not_an_executed_set() {
    let texts = [
        "only in A: $A:1-5 (5 transactions)\n",
        "  to apply $A:1-5\n",
        "db3 must fetch from db2: $A:1-5\n",
        "db2 is behind by $A:1-5\n",
        "gtid.source.excludes=$A:1-5\n",
        "mysqlbinlog --exclude-gtids='$A:1-5' binlog.000001\n",
    ];
    check_all(&texts, "", Err(PICK));
    check_all(&texts, "1", Ok("$A:1-5"));
}

#[test]
fn the_channels_of_the_connection_table_are_one_servers() {
    let table = "CHANNEL_NAME\tRECEIVED_TRANSACTION_SET\tLAST_QUEUED_TRANSACTION\n\
                 east\t$A:1-57\t$A:57\nwest\t$B:1-3\t$B:3\n";
    check(&[(table, "retrieved", Ok(BOTH)), (table, "west", Ok("$B:1-3"))]);
}

#[test]
fn a_bare_galera_position_is_known_by_its_files_name_or_its_shape() {
    let folder = Folder::new();
    folder.file("xtrabackup_galera_info", uuids("$A:1352\n"));
    folder.gtid("show @xtrabackup_galera_info").refuses("a Galera position");
    assert_eq!(folder.gtid("show @xtrabackup_galera_info#1").yes(), uuids("$A:1352"));
    folder.file("galera1.txt", uuids("$A:1-1352\n"));
    assert_eq!(folder.gtid("count @galera1.txt").yes(), "1352");

    assert!(run("peers db1=$A:1352 db2=$A:1-9").stderr.contains("1352 is one transaction"));
    assert_eq!(run("peers db1=$A:1 db2=$A:1-9").stderr, "");
    assert_eq!(run("skip $A:1352").stderr, "");
}

#[test]
fn an_error_among_the_rows_of_several_servers_is_pointed_out() {
    let rows = "db1\t$A:1-20\nERROR 2003 (HY000): Can't connect to MySQL server\ndb3\t$A:1-3\n";
    let run = piped(uuids(rows), ["peers", "-"]);
    assert!(run.stderr.contains("line 2") && run.stderr.contains("may be left out"), "{run:?}");
}
