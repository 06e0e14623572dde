//! Every cut and every typo, in each kind of surrounding. `tests/cli/pasted.rs` has the forms.

use super::{Pick, read_set};

const A: &str = "3e11fa47-71ca-11e1-9e33-c80aa9429562:1-57:93";
const B: &str = "b85e1c3d-2f04-11ef-a1b7-0242ac120002:10-24";

/// What stands before the set, between its two entries, and after it.
type Form = [&'static str; 3];

/// Forms that mark where the set ends.
const CLOSED: &[Form] = &[
    ["SET @@GLOBAL.GTID_PURGED=/*!80000 '+'*/ '", ",\n", "';\n"],
    ["{\"pos\":4,\"gtids\":\"", ",", "\",\"server_id\":7}\n"],
    ["| @@gtid_executed |\n+--+\n| ", ",\n", " |\n+--+\n"],
    ["| Variable_name | Value |\n| gtid_executed | ", ", |\n| | ", " |\n"],
    ["<field name=\"Executed_Gtid_Set\">", ",\n", "</field>\n"],
];
const OPEN: &[Form] = &[
    ["", ",", "\n"],
    ["", ",\n", "\n"],
    ["MySQL56/", ",", "\n"],
    ["@@gtid_executed\n", ",\\n", "\n"],
    ["binlog.000007\t1204\t", ",\n", "\n"],
    ["db2: Executed_Gtid_Set: ", ",\ndb2: ", "\ndb2: Auto_Position: 1\n"],
    ["# at 123\n# ", ",\n# ", "\n# at 194\n"],
    [
        "Retrieved_Gtid_Set: 3e11fa47-71ca-11e1-9e33-c80aa9429562:5\n Executed_Gtid_Set: ",
        ",\n",
        "\n Auto_Position: 1\n",
    ],
];

fn outcome(text: &str) -> Option<String> {
    read_set(text.as_bytes(), Pick::Executed).ok().map(|set| set.value.to_string())
}

#[test]
fn a_cut_never_gives_a_shorter_set_where_it_can_be_seen() {
    let mut misread = Vec::new();
    for form @ [before, between, _] in CLOSED.iter().chain(OPEN) {
        let set = format!("{A}{between}{B}");
        for (end, last) in set.char_indices() {
            // With nothing to close it, `1-5` cannot be told from what is left of `1-57`.
            let is_invisible = last.is_ascii_digit()
                && set[..end].rsplit(',').next().is_some_and(|entry| entry.contains(':'));
            let text = format!("{before}{}", &set[..=end]);
            if (CLOSED.contains(form) || !is_invisible) && outcome(&text).is_some() {
                misread.push(text);
            }
        }
    }
    assert!(misread.is_empty(), "{misread:#?}");
}

#[test]
fn a_typo_never_gives_another_set() {
    let whole = format!("{A},{B}");
    let mut misread = Vec::new();
    for [before, between, after] in CLOSED.iter().chain(OPEN) {
        let set = format!("{A}{between}{B}");
        assert_eq!(outcome(&format!("{before}{set}{after}")).as_ref(), Some(&whole), "{before}");
        for typo in ["", "x", "O", " ", ";", ".", ",", "_", "–", "/", "="] {
            for (at, replaced) in set.char_indices().flat_map(|(at, _)| [(at, 0), (at, 1)]) {
                let damaged = format!("{}{typo}{}", &set[..at], &set[at + replaced..]);
                // Some typos spell another valid set.
                let meant = damaged.replace(between, ",").parse::<gtid_core::GtidSet>();
                let text = format!("{before}{damaged}{after}");
                if meant.is_err() && outcome(&text).is_some_and(|set| set != whole) {
                    misread.push(text);
                }
            }
        }
    }
    assert!(misread.is_empty(), "{misread:#?}");
}
