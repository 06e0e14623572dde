//! A recursive-descent parser for [`Statement`].

use std::ops::Range;

use super::statement::{
    Admin, Assignment, Column, EventRange, Expression, Filter, MAX_DEPTH, MAX_NAME_LEN, Show,
    Spelling, Statement, SyntaxError, SyntaxErrorKind,
};
use super::tokens::{self, Token};

type Result<T> = std::result::Result<T, SyntaxError>;

const SHOWN: &[(&str, Show)] = &[
    ("BINARY LOGS", Show::BinaryLogs),
    ("MASTER LOGS", Show::BinaryLogs),
    ("BINARY LOG STATUS", Show::BinaryLogStatus),
    ("MASTER STATUS", Show::BinaryLogStatus),
    ("REPLICAS", Show::Replicas(Spelling::New)),
    ("SLAVE HOSTS", Show::Replicas(Spelling::Old)),
    ("REPLICA STATUS", Show::ReplicaStatus(Spelling::New)),
    ("SLAVE STATUS", Show::ReplicaStatus(Spelling::Old)),
    ("PROCESSLIST", Show::ProcessList),
    ("FULL PROCESSLIST", Show::ProcessList),
    ("GRANTS FOR CURRENT_USER ( )", Show::Grants),
    ("GRANTS FOR CURRENT_USER", Show::Grants),
    ("GRANTS", Show::Grants),
    ("DATABASES", Show::Databases),
    ("WARNINGS", Show::Warnings),
];

const ADMIN: &[(&str, Admin)] = &[
    ("FLUSH BINARY LOGS", Admin::FlushLogs),
    ("FLUSH LOCAL BINARY LOGS", Admin::FlushLogs),
    ("FLUSH NO_WRITE_TO_BINLOG BINARY LOGS", Admin::FlushLogs),
    ("FLUSH LOGS", Admin::FlushLogs),
    ("STOP REPLICA", Admin::StopReplica),
    ("STOP SLAVE", Admin::StopReplica),
    ("START REPLICA", Admin::StartReplica),
    ("START SLAVE", Admin::StartReplica),
    ("RELOAD CONFIGURATION", Admin::Reload),
];

const WITHOUT_EFFECT: &[&str] = &[
    "BEGIN",
    "COMMIT",
    "ROLLBACK",
    "START TRANSACTION",
    "SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ",
    "SET SESSION TRANSACTION READ ONLY",
    "SET SESSION TRANSACTION READ WRITE",
    "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED",
    "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ",
];

const UNITS: &[(&str, i128)] =
    &[("SECOND", 1), ("MINUTE", 60), ("HOUR", 3600), ("DAY", 86_400), ("WEEK", 604_800)];

impl Statement {
    pub(crate) fn parse(sql: &str) -> Result<Self> {
        let mut tokens = tokens::split(sql)?;
        while tokens.pop_if(|(token, _)| *token == Token::Sign(';')).is_some() {}
        if tokens.is_empty() {
            return Err(SyntaxError { offset: 0, kind: SyntaxErrorKind::Empty });
        }
        let mut parser = Parser { sql, tokens: &tokens, next: 0 };
        let statement = parser.statement()?;
        if parser.peek().is_some() { parser.unsupported() } else { Ok(statement) }
    }
}

struct Parser<'a> {
    sql: &'a str,
    tokens: &'a [(Token<'a>, Range<usize>)],
    next: usize,
}

impl<'a> Parser<'a> {
    fn statement(&mut self) -> Result<Statement> {
        if self.eat_any(WITHOUT_EFFECT) {
            Ok(Statement::NoEffect)
        } else if self.eat("SELECT") {
            self.select()
        } else if self.eat("SET") {
            let assignments: Vec<_> = self.list(Self::assignment)?.into_iter().flatten().collect();
            Ok(if assignments.is_empty() {
                Statement::NoEffect
            } else {
                Statement::Set(assignments)
            })
        } else if let Some(&(_, admin)) = ADMIN.iter().find(|(phrase, _)| self.eat(phrase)) {
            if matches!(admin, Admin::StopReplica | Admin::StartReplica) {
                // The relay has no other thread.
                self.eat("IO_THREAD");
            }
            Ok(Statement::Admin(admin))
        } else if self.eat("SHOW BINLOG EVENTS") {
            self.event_range().map(Statement::ShowEvents)
        } else if self.eat("SHOW") {
            self.show().map(Statement::Show)
        } else if self.eat_any(&["PURGE BINARY LOGS TO", "PURGE MASTER LOGS TO"]) {
            self.expression(0).map(Statement::PurgeTo)
        } else if self.eat_any(&["PURGE BINARY LOGS BEFORE", "PURGE MASTER LOGS BEFORE"]) {
            self.expression(0).map(Statement::PurgeBefore)
        } else if self.eat("KILL") {
            let only_query = !self.eat("CONNECTION") && self.eat("QUERY");
            Ok(Statement::Kill { id: self.expression(0)?, only_query })
        } else if self.eat("USE") {
            self.name().map(|_| Statement::NoEffect)
        } else {
            self.unsupported()
        }
    }

    fn select(&mut self) -> Result<Statement> {
        let columns = self.list(Self::column)?;
        self.eat("FROM DUAL");
        let has_row = !self.eat("LIMIT") || self.integer()? > 0;
        Ok(Statement::Select { columns, has_row })
    }

    fn column(&mut self) -> Result<Column> {
        let start = self.offset();
        let expression = self.expression(0)?;
        let written = match &expression {
            Expression::Text(text) => text,
            _ => &self.sql[start..self.tokens[self.next - 1].1.end],
        };
        let is_last_word =
            self.peek().is_none() || [",", "FROM", "LIMIT"].iter().any(|word| self.sees(word));
        let name = if is_last_word {
            &written[..written.floor_char_boundary(MAX_NAME_LEN)]
        } else {
            self.eat("AS");
            self.name()?
        };
        Ok(Column { name: name.to_owned(), expression })
    }

    /// `None` for a choice of character set: the relay always speaks UTF-8.
    fn assignment(&mut self) -> Result<Option<Assignment>> {
        if self.eat_any(&["NAMES", "CHARACTER SET", "CHARSET"]) {
            self.name()?;
            if self.eat("COLLATE") {
                self.name()?;
            }
            return Ok(None);
        }
        if let Some(Token::UserVariable(name)) = self.peek() {
            self.next += 1;
            return Ok(Some(Assignment::User(name.clone(), self.assigned_value()?)));
        }
        let is_global = self.eat_any(&["GLOBAL", "PERSIST", "@@ GLOBAL .", "@@ PERSIST ."]);
        if !is_global {
            self.eat_any(&["SESSION", "LOCAL", "@@ SESSION .", "@@ LOCAL .", "@@"]);
        }
        let name = self.name()?.to_ascii_lowercase();
        self.assigned_value()?;
        Ok(Some(if is_global { Assignment::Global(name) } else { Assignment::Session(name) }))
    }

    fn assigned_value(&mut self) -> Result<Expression> {
        self.eat(":");
        self.expect("=")?;
        self.expression(0)
    }

    fn show(&mut self) -> Result<Show> {
        if let Some((_, show)) = SHOWN.iter().find(|(phrase, _)| self.eat(phrase)) {
            return Ok(show.clone());
        }
        self.eat_any(&["GLOBAL", "SESSION", "LOCAL"]);
        if self.eat("STATUS") {
            return self.filter().map(Show::Status);
        }
        self.expect("VARIABLES")?;
        self.filter().map(Show::Variables)
    }

    fn event_range(&mut self) -> Result<EventRange> {
        let file = if self.eat("IN") { self.name()? } else { "" }.to_owned();
        let position = if self.eat("FROM") { self.integer()? } else { 0 };
        let first = if self.eat("LIMIT") { Some(self.integer()?) } else { None };
        let (skip, limit) = match first {
            Some(skip) if self.eat(",") => (skip, self.integer()?),
            Some(limit) if self.eat("OFFSET") => (self.integer()?, limit),
            limit => (0, limit.unwrap_or(u64::MAX)),
        };
        Ok(EventRange { file, position, skip, limit })
    }

    fn filter(&mut self) -> Result<Filter> {
        if self.eat("LIKE") {
            return Ok(Filter(vec![self.name()?.to_owned()]));
        }
        if !self.eat("WHERE") {
            return Ok(Filter(vec!["%".to_owned()]));
        }
        let exactly = |parser: &mut Self| {
            Ok(parser.name()?.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_"))
        };
        let mut patterns = Vec::new();
        loop {
            self.expect("Variable_name")?;
            if self.eat("LIKE") {
                patterns.push(self.name()?.to_owned());
            } else if self.eat("IN (") {
                patterns.extend(self.list(exactly)?);
                self.expect(")")?;
            } else {
                self.expect("=")?;
                patterns.push(exactly(self)?);
            }
            if !self.eat("OR") {
                return Ok(Filter(patterns));
            }
        }
    }

    fn expression(&mut self, depth: usize) -> Result<Expression> {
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
                self.next += 1;
                return self.after_word(word.to_ascii_lowercase(), depth);
            }
            _ => return self.number(""),
        };
        self.next += 1;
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
        self.next += 1;
        Ok(number)
    }

    fn integer(&mut self) -> Result<u64> {
        let Some(Token::Number(digits)) = self.peek() else { return self.unsupported() };
        let integer = digits.parse().or_else(|_| self.unsupported())?;
        self.next += 1;
        Ok(integer)
    }

    /// A word, or short text in any quotes.
    fn name(&mut self) -> Result<&'a str> {
        let name = match self.peek() {
            Some(Token::Word(word)) => word,
            Some(Token::Quoted(text) | Token::Text(text)) => text.as_str(),
            _ => return self.unsupported(),
        };
        let name = tokens::short(name).map_err(|kind| self.error(kind))?;
        self.next += 1;
        Ok(name)
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn peek(&self) -> Option<&'a Token<'a>> {
        self.tokens.get(self.next).map(|(token, _)| token)
    }

    /// Whether the next tokens are the words and signs of `phrase`, in any case.
    fn sees(&self, phrase: &str) -> bool {
        let mut written =
            self.tokens[self.next..].iter().map(|(_, place)| &self.sql[place.clone()]);
        phrase.split(' ').all(|word| written.next().is_some_and(|it| it.eq_ignore_ascii_case(word)))
    }

    fn eat(&mut self, phrase: &str) -> bool {
        let is_there = self.sees(phrase);
        if is_there {
            self.next += phrase.split(' ').count();
        }
        is_there
    }

    fn eat_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.eat(phrase))
    }

    fn expect(&mut self, phrase: &str) -> Result<()> {
        if self.eat(phrase) { Ok(()) } else { self.unsupported() }
    }

    fn offset(&self) -> usize {
        self.tokens.get(self.next).map_or(self.sql.len(), |(_, place)| place.start)
    }

    fn error(&self, kind: SyntaxErrorKind) -> SyntaxError {
        SyntaxError { offset: self.offset(), kind }
    }

    fn unsupported<T>(&self) -> Result<T> {
        Err(self.error(SyntaxErrorKind::Unsupported))
    }
}
