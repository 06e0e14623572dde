//! The gtid command: MySQL GTID sets and binary logs for operators.

fn main() -> std::process::ExitCode {
    gtid_cli::main()
}
