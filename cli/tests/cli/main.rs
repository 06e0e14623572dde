//! Runs the real `gtid` binary.

mod diff;
mod find;
mod logs;
mod manuals;
mod option_files;
mod option_files_live;
mod pasted;
mod pasted_live;
mod relay;
mod run;
mod scan;
mod scan_live;
mod server;
mod server_live;
mod sets;
mod tls_live;
mod topology;
mod topology_live;
