//! The grammar of statements, by recursive descent.

use super::parser::{Parser, Result};
use super::statement::{
    Admin, Assignment, Column, EventRange, Expression, Filter, MAX_NAME_LEN, Show, Spelling,
    Statement, SyntaxError, SyntaxErrorKind,
};
use super::tokens::{self, Token};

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

impl Statement {
    pub(crate) fn parse(sql: &str) -> Result<Self> {
        let mut tokens = tokens::split(sql)?;
        while tokens.pop_if(|(token, _)| *token == Token::Sign(';')).is_some() {}
        if tokens.is_empty() {
            return Err(SyntaxError { offset: 0, kind: SyntaxErrorKind::Empty });
        }
        let mut parser = Parser::new(sql, &tokens);
        let statement = parser.statement()?;
        if parser.peek().is_some() { parser.unsupported() } else { Ok(statement) }
    }
}

impl Parser<'_> {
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
            _ => self.text_since(start),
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
            self.advance();
            return Ok(Some(Assignment::User(name.clone(), self.assigned_value()?)));
        }
        let is_global = self.eat_any(&["GLOBAL", "PERSIST", "@@ GLOBAL .", "@@ PERSIST ."]);
        if !is_global {
            self.eat_any(&["SESSION", "LOCAL", "@@ SESSION .", "@@ LOCAL .", "@@"]);
        }
        let name = self.name()?.to_ascii_lowercase();
        let value = self.assigned_value()?;
        Ok(Some(if is_global {
            Assignment::Global(name)
        } else {
            Assignment::Session(name, value)
        }))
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
}
