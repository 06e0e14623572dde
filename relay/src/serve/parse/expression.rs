//! The grammar of expressions.

use super::parser::{Parser, Result};
use super::statement::{Expression, MAX_DEPTH, SyntaxErrorKind};
use super::tokens::Token;

const UNITS: &[(&str, i128)] =
    &[("SECOND", 1), ("MINUTE", 60), ("HOUR", 3600), ("DAY", 86_400), ("WEEK", 604_800)];

impl Parser<'_> {
    pub(super) fn expression(&mut self, depth: usize) -> Result<Expression> {
        if depth == MAX_DEPTH {
            return Err(self.error(SyntaxErrorKind::TooDeep));
        }
        let operand = self.operand(depth + 1)?;
        if self.eat("+ INTERVAL") {
            self.shifted(operand, 1)
        } else if self.eat("- INTERVAL") {
            self.shifted(operand, -1)
        } else {
            Ok(operand)
        }
    }

    fn operand(&mut self, depth: usize) -> Result<Expression> {
        if self.eat("(") {
            let inner = self.expression(depth)?;
            return self.expect(")").map(|()| inner);
        }
        if self.eat_any(&["@@ GLOBAL .", "@@ SESSION .", "@@ LOCAL .", "@@"]) {
            return Ok(Expression::SystemVariable(self.name()?.to_ascii_lowercase()));
        }
        if self.eat("-") {
            return self.number("-");
        }
        let operand = match self.peek() {
            Some(Token::Text(text)) => Expression::Text(text.clone()),
            Some(Token::UserVariable(name)) => Expression::UserVariable(name.clone()),
            Some(Token::Quoted(name)) => Expression::Name(name.clone()),
            Some(Token::Word(word)) => {
                self.advance();
                return self.after_word(word.to_ascii_lowercase(), depth);
            }
            _ => return self.number(""),
        };
        self.advance();
        Ok(operand)
    }

    fn after_word(&mut self, word: String, depth: usize) -> Result<Expression> {
        if self.eat("( )") {
            return Ok(Expression::Call(word, Vec::new()));
        }
        if !self.eat("(") {
            return Ok(match word.as_str() {
                "null" => Expression::Null,
                "true" => Expression::Integer(1),
                "false" => Expression::Integer(0),
                "current_user" | "current_timestamp" => Expression::Call(word, Vec::new()),
                _ => Expression::Name(word),
            });
        }
        let call = if let "date_add" | "date_sub" = word.as_str() {
            let time = self.expression(depth)?;
            self.expect(", INTERVAL")?;
            self.shifted(time, if word == "date_add" { 1 } else { -1 })?
        } else {
            Expression::Call(word, self.list(|parser| parser.expression(depth))?)
        };
        self.expect(")").map(|()| call)
    }

    fn shifted(&mut self, time: Expression, sign: i128) -> Result<Expression> {
        let count = i128::from(self.integer()?);
        match UNITS.iter().find(|(unit, _)| self.eat(unit)) {
            Some((_, seconds)) => Ok(Expression::Shifted(Box::new(time), sign * count * seconds)),
            None => self.unsupported(),
        }
    }

    fn number(&mut self, sign: &str) -> Result<Expression> {
        let Some(Token::Number(digits)) = self.peek() else { return self.unsupported() };
        let text = [sign, digits].concat();
        let number = match text.parse() {
            Ok(integer) => Expression::Integer(integer),
            Err(_) if text.parse::<f64>().is_ok() => Expression::Text(text),
            Err(_) => return self.unsupported(),
        };
        self.advance();
        Ok(number)
    }
}
