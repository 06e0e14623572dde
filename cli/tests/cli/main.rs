//! Runs the real `gtid` binary.

mod diff;
mod failover_live;
mod find;
mod group_soak;
mod logs;
mod manuals;
mod option_files;
mod option_files_live;
mod pasted;
mod pasted_context;
mod pasted_live;
mod peers;
mod plan;
mod relay;
mod resume;
mod run;
mod scan;
mod scan_kept;
mod scan_live;
mod server;
mod server_live;
mod sets;
mod tls_live;
mod topology;
mod topology_live;
