//! The part of SQL that the relay understands. Names of variables and functions are in lower case.

use std::fmt;

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) enum Statement {
    /// One row, or none after `LIMIT 0`.
    Select {
        columns: Vec<Column>,
        has_row: bool,
    },
    Set(Vec<Assignment>),
    Show(Show),
    ShowEvents(EventRange),
    Admin(Admin),
    PurgeTo(Expression),
    PurgeBefore(Expression),
    Kill {
        id: Expression,
        only_query: bool,
    },
    /// One that cannot matter without tables, such as `COMMIT`, `USE` or `SET NAMES`.
    NoEffect,
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) expression: Expression,
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) enum Assignment {
    User(String, Expression),
    Session(String, Expression),
    Global(String),
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) enum Show {
    Variables(Filter),
    Status(Filter),
    BinaryLogs,
    BinaryLogStatus,
    Replicas(Spelling),
    ReplicaStatus(Spelling),
    ProcessList,
    Grants,
    Databases,
    Warnings,
}

/// Which events `SHOW BINLOG EVENTS` lists.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct EventRange {
    /// Empty for the oldest log.
    pub(crate) file: String,
    pub(crate) position: u64,
    pub(crate) skip: u64,
    pub(crate) limit: u64,
}

/// The admin's statements that take no argument.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Admin {
    FlushLogs,
    StopReplica,
    StartReplica,
    Reload,
}

/// Whether a statement said `SLAVE` or `REPLICA`, which decides the names of its columns.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum Spelling {
    Old,
    New,
}

#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) enum Expression {
    Null,
    Integer(i128),
    /// A string, or a number that is no integer.
    Text(String),
    UserVariable(String),
    SystemVariable(String),
    /// A bare word, which would name a column if there were tables.
    Name(String),
    Call(String, Vec<Expression>),
    /// A time plus so many seconds.
    Shifted(Box<Expression>, i128),
}

/// The `LIKE` patterns of which a name must match one.
#[derive(Clone, Debug, Eq, PartialEq)]
pub(crate) struct Filter(pub(super) Vec<String>);

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) struct SyntaxError {
    /// In bytes, at the start of a character.
    pub(crate) offset: usize,
    pub(crate) kind: SyntaxErrorKind,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub(crate) enum SyntaxErrorKind {
    Empty,
    Unsupported,
    Unclosed,
    TooManyTokens,
    TooDeep,
    LongName,
}

pub(super) const MAX_TOKENS: usize = 4096;
pub(super) const MAX_DEPTH: usize = 32;
pub(super) const MAX_NAME_LEN: usize = 256;

impl Filter {
    /// Case does not matter.
    pub(crate) fn matches(&self, name: &str) -> bool {
        self.0.iter().any(|pattern| is_like(name.as_bytes(), pattern.as_bytes()))
    }
}

fn is_like(mut name: &[u8], mut pattern: &[u8]) -> bool {
    // Only the latest `%` ever needs to take more, so there is no recursion.
    let mut after_wildcard = None;
    loop {
        let (expected, rest) = match pattern {
            [] if name.is_empty() => return true,
            [b'%', rest @ ..] => {
                (after_wildcard, pattern) = (Some((name, rest)), rest);
                continue;
            }
            [] => (None, pattern),
            [b'_', rest @ ..] => (name.first(), rest),
            [b'\\', literal, rest @ ..] | [literal, rest @ ..] => (Some(literal), rest),
        };
        match (name, expected, after_wildcard) {
            ([found, others @ ..], Some(expected), _) if found.eq_ignore_ascii_case(expected) => {
                (name, pattern) = (others, rest);
            }
            (_, _, Some(([_, others @ ..], rest))) => {
                (after_wildcard, name, pattern) = (Some((others, rest)), others, rest);
            }
            _ => return false,
        }
    }
}

impl fmt::Display for SyntaxErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => write!(f, "The statement is empty"),
            Self::Unsupported => write!(f, "The relay does not support this statement"),
            Self::Unclosed => write!(f, "A quote or comment is not closed"),
            Self::TooManyTokens => write!(f, "The statement has more than {MAX_TOKENS} tokens"),
            Self::TooDeep => write!(f, "Expressions are nested more than {MAX_DEPTH} deep"),
            Self::LongName => write!(f, "A name or pattern has more than {MAX_NAME_LEN} bytes"),
        }
    }
}
