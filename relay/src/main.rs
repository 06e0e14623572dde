//! The `gtid-relay` program: a crash-safe binlog server that MySQL replicas can follow.

fn main() -> std::process::ExitCode {
    gtid_relay::run()
}
