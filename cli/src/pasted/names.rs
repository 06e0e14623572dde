//! What labels mean, in any spelling: `Executed_Gtid_Set`, `gtidExecuted`, `@@global.gtid_executed`.

/// Names whose value can only be the executed set, so that any other value is damage.
const EXECUTED: &[&str] = &["gtidexecuted", "executedgtidset"];

/// Names whose value, when blank, is the empty set.
const SET_NAMES: &[&str] =
    &["errant", "executed", "missing", "purged", "receivedtransactionset", "retrieved"];
/// The same for how a name ends: `syncerBinlogGtid`, `transactionSetErrantGtidSet`, `GtidErrant`.
const SET_NAME_ENDS: &[&str] = &[
    "gtid",
    "gtiderrant",
    "gtidexecuted",
    "gtidowned",
    "gtidpurged",
    "gtids",
    "gtidset",
    "gtidsubtract",
];

/// Words that say that a set is none of the kinds that a server has.
const OTHER_KINDS: &[&str] = &[
    "diverged",
    "errant",
    "exclude",
    "excluded",
    "excludes",
    "extra",
    "galera",
    "gaps",
    "ignored",
    "lacking",
    "lacks",
    "lost",
    "missing",
    "skipped",
    "unapplied",
    "unreplicated",
    "wsrep",
];

/// Words that make "executed" mean something else: `not yet executed`, `executed transaction`.
const QUALIFIERS: &[&str] = &["not", "never", "yet", "be", "transaction", "subtract", "wait"];

/// What a label calls a set.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(super) enum Kind {
    Executed,
    Purged,
    Retrieved,
    Owned,
    /// Errant, missing, a Galera position and the like.
    Other,
}

impl Kind {
    pub(super) fn of(label: &str) -> Option<Self> {
        let kind = parts(label).find_map(Self::other_than_executed);
        let squashed = squash(label);
        let is_executed = squashed.contains("executed")
            && !["unexecuted", "notexecuted"].iter().any(|negated| squashed.contains(negated))
            && !parts(label).any(|part| is_any(part, QUALIFIERS));
        // Vitess calls the retrieved set `relay_log_position`.
        kind.or(is_executed.then_some(Self::Executed))
            .or(squashed.ends_with("relaylogposition").then_some(Self::Retrieved))
    }

    pub(super) fn other_than_executed(word: &str) -> Option<Self> {
        let kinds: [(&[&str], _); 4] = [
            (&["purged"], Self::Purged),
            (&["retrieved", "received"], Self::Retrieved),
            (&["owned"], Self::Owned),
            (OTHER_KINDS, Self::Other),
        ];
        kinds.into_iter().find_map(|(words, kind)| is_any(word, words).then_some(kind))
    }
}

/// Only the letters and digits, in lower case.
pub(super) fn squash(label: &str) -> String {
    label.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Asks `question` about the squashed last part of `@@GLOBAL.gtid_executed`. This runs for every
/// word of a text, so it does not allocate.
pub(super) fn with_plain_name<T: Default>(name: &str, question: impl FnOnce(&str) -> T) -> T {
    let mut buffer = [0; 48];
    let mut start = buffer.len();
    for byte in name.bytes().rev().take_while(|&byte| byte != b'.') {
        if start == 0 || !byte.is_ascii() {
            return T::default();
        }
        if byte.is_ascii_alphanumeric() {
            start -= 1;
            buffer[start] = byte.to_ascii_lowercase();
        }
    }
    str::from_utf8(&buffer[start..]).map_or_else(|_| T::default(), question)
}

pub(super) fn is_among(name: &str, names: &[&str]) -> bool {
    name.len() >= 4 && with_plain_name(name, |name| names.contains(&name))
}

pub(super) fn is_any(word: &str, words: &[&str]) -> bool {
    words.iter().any(|it| it.eq_ignore_ascii_case(word))
}

pub(super) fn is_executed_name(name: &str) -> bool {
    is_among(name, EXECUTED)
}

pub(super) fn is_set_name(name: &str) -> bool {
    name.len() >= 4
        && with_plain_name(name, |name| {
            SET_NAMES.contains(&name) || SET_NAME_ENDS.iter().any(|end| name.ends_with(end))
        })
}

pub(super) fn mentions_set(text: &str) -> bool {
    words(text).any(is_set_name)
}

/// The column of `SHOW VARIABLES` that says nothing by itself.
pub(super) fn is_value_name(name: &str) -> bool {
    is_among(name, &["value", "variablevalue"])
}

pub(super) fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '-' | '.' | '@')
}

pub(super) fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|c| !is_name_char(c)).filter(|word| !word.is_empty())
}

/// `gtid`, `Errant` and `Set` of `gtid_ErrantSet`.
pub(super) fn parts(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphabetic()).flat_map(|mut word| {
        std::iter::from_fn(move || {
            let mut pairs = word.as_bytes().windows(2);
            let hump =
                pairs.position(|it| it[0].is_ascii_lowercase() && it[1].is_ascii_uppercase());
            let part;
            (part, word) = word.split_at(hump.map_or(word.len(), |at| at + 1));
            (!part.is_empty()).then_some(part)
        })
    })
}
