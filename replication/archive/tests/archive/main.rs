//! Tests of the public API, on logs that are made up.

mod logs;
mod model;
mod plans;
mod points;
