//! Gives expressions their values.

use std::time::{Duration, Instant, SystemTime};

use gtid_core::GtidSet;
use gtid_state::WaitError;

use super::variables;
use crate::serve::errors::{self, Failure, excerpt};
use crate::serve::parse::statement::Expression;
use crate::serve::reply::Value;
use crate::serve::server::TICK;
use crate::serve::session::Session;

/// Keeps a short statement that repeats a large variable from filling the memory.
const MAX_BYTES_PER_STATEMENT: usize = 64 << 20;

/// The end of the year 9999, which is also MySQL's last time.
const LAST_SECOND: u64 = 253_402_300_799;

/// Evaluates the expressions of one statement.
pub(super) struct Evaluator<'a, 'session> {
    session: &'a mut Session<'session>,
    bytes_made: usize,
}

impl<'a, 'session> Evaluator<'a, 'session> {
    pub(super) fn new(session: &'a mut Session<'session>) -> Self {
        Self { session, bytes_made: 0 }
    }

    pub(super) fn evaluate_all<'e>(
        &mut self,
        expressions: impl IntoIterator<Item = &'e Expression>,
    ) -> Result<Vec<Value>, Failure> {
        expressions.into_iter().map(|expression| self.evaluate(expression)).collect()
    }

    pub(super) fn evaluate(&mut self, expression: &Expression) -> Result<Value, Failure> {
        let value = match expression {
            Expression::Null => Value::Null,
            Expression::Integer(integer) => Value::Integer(*integer),
            Expression::Text(text) => text.as_str().into(),
            Expression::UserVariable(name) => self.session.user_variables.get(name).cloned().into(),
            Expression::SystemVariable(name) => {
                variables::system_variable(self.session.server, name)?
            }
            Expression::Name(name) => {
                return errors::UNKNOWN_COLUMN.fail(format!("Unknown column {}", excerpt(name)));
            }
            Expression::Call(name, arguments) => {
                let arguments = self.evaluate_all(arguments)?;
                self.call(name, &arguments)?
            }
            Expression::Shifted(time, seconds) => {
                let shifted = i128::from(unix_time(parse_time(&self.evaluate(time)?)?)) + seconds;
                u64::try_from(shifted).ok().and_then(format_time).into()
            }
        };
        self.bytes_made += value.size();
        if self.bytes_made > MAX_BYTES_PER_STATEMENT {
            let limit = MAX_BYTES_PER_STATEMENT >> 20;
            return errors::LIMIT_REACHED
                .fail(format!("The statement's values exceed {limit} MiB"));
        }
        Ok(value)
    }

    fn call(&mut self, name: &str, arguments: &[Value]) -> Result<Value, Failure> {
        let Session { server, client, account, .. } = *self.session;
        Ok(match (name, arguments) {
            ("gtid_subset" | "gtid_subtract", [Value::Null, _] | [_, Value::Null]) => Value::Null,
            ("gtid_subset", [left, right]) => parse_set(left)?.is_subset(&parse_set(right)?).into(),
            ("gtid_subtract", [left, right]) => (&parse_set(left)? - &parse_set(right)?).into(),
            ("wait_for_executed_gtid_set", [set]) => self.wait(&parse_set(set)?, None)?,
            ("wait_for_executed_gtid_set", [set, seconds]) => {
                let deadline = deadline(seconds)?;
                self.wait(&parse_set(set)?, deadline)?
            }
            ("gtid_subset" | "gtid_subtract" | "wait_for_executed_gtid_set", _) => {
                return errors::ARGUMENT_COUNT
                    .fail(format_args!("Incorrect parameter count in the call to '{name}'"));
            }
            ("unix_timestamp", []) => unix_time(SystemTime::now()).into(),
            ("now" | "current_timestamp" | "utc_timestamp", []) => {
                format_time(unix_time(SystemTime::now())).into()
            }
            ("version", []) => server.version().into(),
            ("connection_id", []) => client.id.into(),
            ("database" | "schema", []) => Value::Null,
            ("user", []) => format!("{}@{}", account.user, client.address.ip()).into(),
            ("current_user", []) => format!("{}@%", account.user).into(),
            _ => {
                let (name, count) = (excerpt(name), arguments.len());
                return errors::UNKNOWN_FUNCTION
                    .fail(format_args!("The relay has no function {name} with {count} arguments"));
            }
        })
    }

    /// 0 once the set is executed, or 1 at the deadline.
    fn wait(&mut self, set: &GtidSet, deadline: Option<Instant>) -> Result<Value, Failure> {
        loop {
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            match self.session.server.store.state().wait_for(set, left.unwrap_or(TICK).min(TICK)) {
                Ok(()) => return Ok(Value::Integer(0)),
                Err(WaitError::TimedOut) if left.is_some_and(|left| left <= TICK) => {
                    return Ok(Value::Integer(1));
                }
                Err(WaitError::TimedOut) => {
                    self.session.client.check_interruption()?;
                    self.session.connection.check_connected()?;
                }
                Err(_) => return errors::SHUTTING_DOWN.fail("The relay is shutting down"),
            }
        }
    }
}

/// As in MySQL, zero seconds mean no limit.
fn deadline(seconds: &Value) -> Result<Option<Instant>, Failure> {
    match seconds.number() {
        Some(0.0) => Ok(None),
        Some(seconds @ 0.0..) => {
            let timeout = Duration::try_from_secs_f64(seconds).ok();
            Ok(timeout.and_then(|timeout| Instant::now().checked_add(timeout)))
        }
        _ => errors::WRONG_ARGUMENTS.fail("The timeout must be zero or more seconds"),
    }
}

fn parse_set(value: &Value) -> Result<GtidSet, Failure> {
    let text = value.text().unwrap_or("NULL".into());
    GtidSet::parse_as_mysql(&text).or_else(|error| {
        let text = excerpt(&text);
        errors::BAD_SET_TEXT.fail(format!("Malformed GTID set specification {text}: {error}"))
    })
}

/// Whether this value of `time_zone` means the relay's own.
pub(super) fn names_utc(zone: &Expression) -> bool {
    let (Expression::Text(zone) | Expression::Name(zone)) = zone else { return false };
    ["+00:00", "+0:00", "UTC", "SYSTEM", "DEFAULT"].iter().any(|utc| utc.eq_ignore_ascii_case(zone))
}

/// Whether it counts from a function such as `NOW()`, and so means the same in every time zone.
pub(super) fn is_relative(time: &Expression) -> bool {
    match time {
        Expression::Shifted(time, _) => is_relative(time),
        time => matches!(time, Expression::Call(..)),
    }
}

/// The relay's time zone is UTC.
pub(super) fn parse_time(value: &Value) -> Result<SystemTime, Failure> {
    let text = value.text().unwrap_or("NULL".into());
    let parse = |text: &str| humantime::parse_rfc3339_weak(text).ok();
    let time = parse(&text).or_else(|| parse(&format!("{text} 00:00:00")));
    time.ok_or_else(|| {
        let text = excerpt(&text);
        errors::BAD_TIME.with(format!("{text} is no time of the form 'YYYY-MM-DD hh:mm:ss'")).into()
    })
}

/// `None` past the year 9999.
pub(super) fn format_time(unix_time: u64) -> Option<String> {
    (unix_time <= LAST_SECOND).then(|| {
        let time = SystemTime::UNIX_EPOCH + Duration::from_secs(unix_time);
        humantime::format_rfc3339_seconds(time).to_string().replace('T', " ").replace('Z', "")
    })
}

pub(super) fn unix_time(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs()
}
