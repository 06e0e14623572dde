//! A place in a statement's tokens, and the ways to take the next ones.

use std::ops::Range;

use super::statement::{SyntaxError, SyntaxErrorKind};
use super::tokens::{self, Token};

pub(super) type Result<T> = std::result::Result<T, SyntaxError>;

pub(super) struct Parser<'a> {
    sql: &'a str,
    tokens: &'a [(Token<'a>, Range<usize>)],
    next: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(sql: &'a str, tokens: &'a [(Token<'a>, Range<usize>)]) -> Self {
        Self { sql, tokens, next: 0 }
    }

    pub(super) fn advance(&mut self) {
        self.next += 1;
    }

    /// From the offset `start` to the end of the last token that was taken.
    pub(super) fn text_since(&self, start: usize) -> &'a str {
        &self.sql[start..self.tokens[self.next - 1].1.end]
    }

    pub(super) fn integer(&mut self) -> Result<u64> {
        let Some(Token::Number(digits)) = self.peek() else { return self.unsupported() };
        let integer = digits.parse().or_else(|_| self.unsupported())?;
        self.next += 1;
        Ok(integer)
    }

    /// A word, or short text in any quotes.
    pub(super) fn name(&mut self) -> Result<&'a str> {
        let name = match self.peek() {
            Some(Token::Word(word)) => word,
            Some(Token::Quoted(text) | Token::Text(text)) => text.as_str(),
            _ => return self.unsupported(),
        };
        let name = tokens::short(name).map_err(|kind| self.error(kind))?;
        self.next += 1;
        Ok(name)
    }

    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub(super) fn peek(&self) -> Option<&'a Token<'a>> {
        self.tokens.get(self.next).map(|(token, _)| token)
    }

    /// Whether the next tokens are the words and signs of `phrase`, in any case.
    pub(super) fn sees(&self, phrase: &str) -> bool {
        let mut written =
            self.tokens[self.next..].iter().map(|(_, place)| &self.sql[place.clone()]);
        phrase.split(' ').all(|word| written.next().is_some_and(|it| it.eq_ignore_ascii_case(word)))
    }

    pub(super) fn eat(&mut self, phrase: &str) -> bool {
        let is_there = self.sees(phrase);
        if is_there {
            self.next += phrase.split(' ').count();
        }
        is_there
    }

    pub(super) fn eat_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.eat(phrase))
    }

    pub(super) fn expect(&mut self, phrase: &str) -> Result<()> {
        if self.eat(phrase) { Ok(()) } else { self.unsupported() }
    }

    pub(super) fn offset(&self) -> usize {
        self.tokens.get(self.next).map_or(self.sql.len(), |(_, place)| place.start)
    }

    pub(super) fn error(&self, kind: SyntaxErrorKind) -> SyntaxError {
        SyntaxError { offset: self.offset(), kind }
    }

    pub(super) fn unsupported<T>(&self) -> Result<T> {
        Err(self.error(SyntaxErrorKind::Unsupported))
    }
}
