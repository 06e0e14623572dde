//! The relay as a process: between scripted peers, and between real servers and clients.

mod admin;
mod archive;
mod damage;
mod drivers;
mod dump;
mod harm;
mod intake;
mod live;
mod logs;
mod operation;
mod promotion;
mod replica;
mod scripted;
mod serve_login;
mod source_login;
mod statements;
mod support;
mod tools;
