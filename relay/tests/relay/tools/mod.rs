//! The programs that people run beside a relay. One version of MySQL is enough for them.

mod debezium;
mod monitoring;
