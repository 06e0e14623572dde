//! A session's own `@variables`.

use std::collections::HashMap;

use super::errors::{self, Failure};
use super::reply::Value;

const MAX_USER_VARIABLES: usize = 256;
const MAX_USER_BYTES: usize = 16 << 20;

/// Names are in lower case.
#[derive(Debug, Default)]
pub(super) struct UserVariables(HashMap<String, Value>);

impl UserVariables {
    pub(super) fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name).filter(|&value| *value != Value::Null)
    }

    pub(super) fn assign(&mut self, values: Vec<(String, Value)>) -> Result<(), Failure> {
        let mut sizes: HashMap<_, _> = self.0.iter().map(|(name, it)| (name, it.size())).collect();
        sizes.extend(values.iter().map(|(name, value)| (name, value.size())));
        if sizes.len() > MAX_USER_VARIABLES || sizes.values().sum::<usize>() > MAX_USER_BYTES {
            return errors::LIMIT_REACHED.fail(format_args!(
                "A session may have {MAX_USER_VARIABLES} variables, of {} MiB in all",
                MAX_USER_BYTES >> 20
            ));
        }
        self.0.extend(values);
        Ok(())
    }
}
