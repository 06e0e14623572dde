//! The commands that compute with sets.

use std::fs;

use serde_json::json;

use crate::run::{Run, command, gtid, piped, run, uuids};

#[test]
fn results_are_canonical_sets_on_one_line() {
    for (line, expected) in [
        ("show $B:2:1,$A:7-9,$A:1-3:Batch:4", "$A:1-3:7-9:batch:4,$B:1-2"),
        ("show ", ""),
        ("show $A:1-3,3E11FA47-71CA-11E1-9E33-C80AA9429562:7-9", "$A:1-3:7-9"),
        ("union $A:1-50 $A:7 $B:1", "$A:1-50,$B:1"),
        ("intersect $A:1-9,$B:1 $A:3-20,$B:1 $A:1-4:8", "$A:3-4:8"),
        ("subtract $A:1-6:100-103 $A:1-4:100-103", "$A:5-6"),
        ("subtract $A:2:batch:2 $A:2", "$A:batch:2"),
        ("gaps $A:3-4:9,$B:1-2", "$A:1-2:5-8"),
        ("count $A:1-3:batch:1-2:5", "6"),
    ] {
        assert_eq!(run(line).stdout, uuids(expected) + "\n", "{line}");
        assert_eq!(run(line).status, 0, "{line}");
    }
}

#[test]
fn a_count_beyond_64_bits_is_exact() {
    let all = "$A:1-9223372036854775806,$B:1-9223372036854775806,$C:1-9223372036854775806";
    assert_eq!(run(&format!("count {all} --json")).yes(), r#"{"count":27670116110564327418}"#);
}

#[test]
fn subset_answers_with_its_status() {
    assert_eq!(run("subset $A:2-3 $A:1-9").yes(), "");
    assert_eq!(run("subset $A:1-9,$B:1 $A:1-4,$B:1-3").no(), uuids("$A:5-9"));
    assert_eq!(run("subset $A:1-4,$B:1-3 $A:1-9,$B:1").no(), uuids("$B:2-3"));
}

#[test]
fn json_keys() {
    assert_eq!(run("--json show $A:1-2").json(), json!({"set": uuids("$A:1-2"), "count": 2}));
    assert_eq!(run("encode  --json").json(), json!({"hex": "0000000000000000"}));
    assert_eq!(
        run("subset $A:1-2 $A:1 --json").json(),
        json!({"subset": false, "missing": uuids("$A:2")})
    );
}

#[test]
fn the_binary_form_has_exclusive_ends() {
    let hex = "0100000000000000 3e11fa4771ca11e19e33c80aa9429562 0200000000000000 \
               0100000000000000 0300000000000000 0600000000000000 0700000000000000";
    assert_eq!(run("encode $A:1-2:6").yes(), hex.replace(' ', ""));
    assert_eq!(gtid(["decode", &format!("0x{}", hex.to_uppercase())]).yes(), uuids("$A:1-2:6"));
    assert_eq!(piped(run("encode $A:t:4").stdout, ["decode", "-"]).yes(), uuids("$A:t:4"));
}

#[test]
fn two_thousand_sources_pass_whole() {
    let entries = (0..2000).map(|number| format!("{number:08}-0000-4000-8000-000000000000:1-9"));
    let set = entries.collect::<Vec<_>>().join(",");
    let hex = piped(format!("Executed_Gtid_Set: {}", set.replace(',', ",\n")), ["encode", "-"]);
    assert_eq!(piped(hex.yes(), ["decode", "-"]).yes(), set);
}

#[test]
fn bad_hex_is_refused() {
    run("decode 00zz").refuses("digit 3 is 'z'");
    run("decode 000").refuses("odd");
    run("decode 0100000000000000").refuses("byte");
}

#[test]
fn an_error_names_its_operand() {
    run("subtract $A:1 $A:5-3").refuses("set B");
    run("union $A:1 $A:2 $A:010").refuses("set 3");
    run("show @/no/such\x1b[2Jfile").refuses(r"/no/such\u{1b}[2Jfile");
    piped(uuids("$A:1"), ["union", "-", "-"]).refuses("only one operand can be -");
}

#[test]
fn a_closed_pipe_ends_quietly_with_the_answer() {
    for (line, status) in [("show $A:1", 0), ("subset $A:1 $B:1 --json", 1), ("--help", 0)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = Run::of(command().args(uuids(line).split(' ')).stdout(writer));
        assert_eq!((run.status, run.stderr.as_str()), (status, ""), "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_trouble() {
    let full = fs::File::create("/dev/full").unwrap();
    Run::of(command().args(["count", ""]).stdout(full)).refuses("cannot write the result");
}

#[test]
#[ignore = "needs the public files that GTID_CORPUS names"]
fn recorded_encodings_go_both_ways() {
    let file = fs::read(gtid_testkit::corpus().join("encodings.json")).unwrap();
    let cases: Vec<serde_json::Value> = serde_json::from_slice(&file).unwrap();
    assert!(!cases.is_empty());
    for case in cases {
        let (text, hex) = (case["text"].as_str().unwrap(), case["hex"].as_str().unwrap());
        assert_eq!(gtid(["decode", hex]).yes(), text.replace('\n', ""));
        // A server may write the tagged form for a set that has no tags.
        let has_tags = text.parse::<gtid_core::GtidSet>().unwrap().has_tags();
        if has_tags == (case["format"] == "tagged") {
            assert_eq!(gtid(["encode", text]).yes(), hex);
        }
    }
}

#[test]
fn a_whole_uuid_or_one_tag_can_be_dropped() {
    let set = "$A:1-5:batch:1-2,$B:1-3,$C:9";
    assert_eq!(run(&format!("drop {set} $A $C")).yes(), uuids("$B:1-3"));
    assert_eq!(run(&format!("drop {set} $A:batch")).yes(), uuids("$A:1-5,$B:1-3,$C:9"));
    let absent = run("drop $A:1 $B");
    assert!(absent.yes() == uuids("$A:1") && absent.stderr.contains("has nothing of"));
    run("drop $A:1-5 $A:1-3").trouble();
}

#[test]
fn skipping_sql_comes_with_a_warning_and_a_cap() {
    let script = run("skip $A:7:batch:1").yes();
    let statements: Vec<_> = script.lines().filter(|line| !line.starts_with("-- ")).collect();
    let expected = "SET GTID_NEXT='$A:7'; BEGIN; COMMIT;\n\
                    SET GTID_NEXT='$A:batch:1'; BEGIN; COMMIT;\nSET GTID_NEXT='AUTOMATIC';";
    assert_eq!(statements.join("\n"), uuids(expected));
    assert!(script.contains("-- WARNING: this hides"));
    run("skip $A:1-1001").refuses("1,001 GTIDs are more than --sql-limit allows (1000)");
    assert_eq!(run("skip $A:1-1001 --sql-limit 1001 --json").json()["count"], 1001);
    assert_eq!(run("skip ").yes(), "-- There is nothing to skip.");
}
