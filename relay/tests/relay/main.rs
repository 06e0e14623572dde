//! The relay as a process: between scripted peers, and between real servers and clients.

mod admin;
mod archive;
mod damage;
#[cfg(target_os = "linux")]
mod disk;
mod drivers;
mod dump;
mod harm;
mod history;
mod image;
mod intake;
mod ledger;
mod live;
mod logs;
mod operation;
mod promotion;
mod replica;
mod scripted;
mod semi_sync;
mod serve_login;
mod soak;
mod source_login;
mod statements;
mod support;
mod tools;
#[cfg(target_os = "linux")]
mod witness;
