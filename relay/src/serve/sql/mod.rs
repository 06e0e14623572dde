//! Runs statements.

mod admin;
mod evaluate;
pub(super) mod events;
mod show;
mod variables;

use self::evaluate::{Evaluator, names_utc};
use super::errors::{self, Failure, excerpt};
use super::parse::statement::{Assignment, Column, Show, Statement, SyntaxErrorKind};
use super::reply::{Reply, Value};
use super::session::Session;

impl Session<'_> {
    pub(super) fn query(&mut self, sql: &str) -> Result<Reply, Failure> {
        let statement = Statement::parse(sql);
        if statement != Ok(Statement::Show(Show::Warnings)) {
            self.warning = None;
        }
        let statement = statement.map_err(|error| match error.kind {
            SyntaxErrorKind::Empty => errors::EMPTY_QUERY.with(error.kind),
            kind => errors::SYNTAX.with(format!("{kind}, near {}", excerpt(&sql[error.offset..]))),
        })?;
        match statement {
            Statement::Select { columns, has_row } => self.select(columns, has_row),
            Statement::Set(assignments) => self.set(assignments),
            Statement::Show(what) => Ok(show::show(self, &what)),
            Statement::ShowEvents(range) => events::show(self, &range),
            Statement::Admin(statement) => self.administer(statement),
            Statement::PurgeTo(file) => self.purge_to(&file),
            Statement::PurgeBefore(time) => self.purge_before(&time),
            Statement::Kill { id, only_query } => {
                let id = Evaluator::new(self).evaluate(&id)?;
                self.kill(&id, only_query)
            }
            Statement::NoEffect => Ok(Reply::OK),
        }
    }

    fn select(&mut self, columns: Vec<Column>, has_row: bool) -> Result<Reply, Failure> {
        let mut rows = Vec::new();
        if has_row {
            let expressions = columns.iter().map(|column| &column.expression);
            rows.push(Evaluator::new(self).evaluate_all(expressions)?);
        }
        Ok(Reply::Table { columns: columns.into_iter().map(|column| column.name).collect(), rows })
    }

    /// All of the assignments are made, or none.
    fn set(&mut self, assignments: Vec<Assignment>) -> Result<Reply, Failure> {
        let (server, mut has_other_time_zone) = (self.server, self.has_other_time_zone);
        let (mut evaluator, mut values) = (Evaluator::new(self), Vec::new());
        for assignment in assignments {
            match assignment {
                Assignment::User(name, value) => values.push((name, evaluator.evaluate(&value)?)),
                Assignment::Session(name, zone) if name == "time_zone" => {
                    has_other_time_zone = !names_utc(&zone);
                }
                Assignment::Session(name, _) if variables::is_session_setting(&name) => {}
                Assignment::Session(name, _) | Assignment::Global(name) => {
                    variables::system_variable(server, &name)?;
                    return errors::READ_ONLY_VARIABLE
                        .fail(format_args!("Variable '{name}' is a read only variable"));
                }
            }
        }
        self.user_variables.assign(values)?;
        self.has_other_time_zone = has_other_time_zone;
        Ok(Reply::OK)
    }

    /// An account may end its own connections, and the admin anyone's.
    pub(super) fn kill(&self, id: &Value, only_query: bool) -> Result<Reply, Failure> {
        let id = id.text().unwrap_or_default();
        let Some(client) = id.parse().ok().and_then(|id| self.server.clients.find(id)) else {
            return errors::UNKNOWN_CONNECTION.fail(format!("Unknown thread id: {}", excerpt(&id)));
        };
        if !self.account.is_admin && client.details.lock().user.as_ref() != Some(&self.account.user)
        {
            return errors::KILL_DENIED.fail(format!("You are not owner of thread {}", client.id));
        }
        if only_query {
            client.interrupt(errors::INTERRUPTED.with("Query execution was interrupted"));
        } else {
            client.close();
        }
        Ok(Reply::OK)
    }
}
