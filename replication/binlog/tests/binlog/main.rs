//! The crate as its users see it: on made-up logs, on recorded ones, and beside a real server.

mod boundaries;
mod corpus;
mod damage;
mod live;
mod logs;
mod payloads;
mod reader;
mod walk;
mod writing;
