//! Everything that reads a client's bytes. It does no I/O and uses nothing else of the relay.

pub(super) mod command;
mod expression;
mod fields;
mod parser;
pub(super) mod statement;
mod syntax;
#[cfg(test)]
mod tests;
mod tokens;
