//! The `gtid scan` program, with checksums verified, on logs that are in the page cache.

mod logs;
mod peers;

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use gtid_benches::{Goal, Table, Time};
use gtid_core::GtidSet;
use gtid_testkit::peak_resident_megabytes;

fn main() {
    let [small, tagged, large] = logs::written_by_a_server();
    if std::env::args().any(|argument| argument == logs::ONLY_WRITE) {
        return;
    }
    let mut bench = Bench { table: Table::new(), gtid: gtid_testkit::binary("gtid-cli", "gtid") };
    bench.small_transactions(&small);
    bench.other_log("tagged", "200 MB of small tagged transactions", &tagged);
    bench.other_log("large", "200 MB of 5 MB transactions", &large);
    bench.many_logs(1, "10,000 logs of 6 kB");
    bench.many_logs(200, "10,000 logs that name 200 UUIDs each");
    bench.huge_log();
}

struct Bench {
    table: Table,
    gtid: PathBuf,
}

impl Bench {
    fn small_transactions(&mut self, log: &Path) {
        let Self { table, gtid } = self;
        let count = count_transactions(gtid, log);
        assert_eq!([peers::with_mysql_common(log), peers::with_mysql_replication(log)], [count; 2]);

        let ours = table.time("scan/ours", || scan(gtid, log));
        let read = table.time("scan/read", || peers::plain_read(&[log]));
        let common = table.time("scan/mysql_common", || peers::with_mysql_common(log));
        let replication =
            table.time("scan/mysql-replication", || peers::with_mysql_replication(log));
        let workload = "200 MB of small transactions";
        table.compare("scan", workload, ours, [("a plain read", read)], Goal::CostsAtMost(2.0));
        table.compare("scan", workload, ours, [("mysql_common", common)], Goal::AtLeast(12.0));
        table.compare(
            "scan",
            workload,
            ours,
            [("mysql-replication", replication)],
            Goal::AtLeast(3.0),
        );

        let ours = ours.map(|_| cpu_time(|| _ = scan(gtid, log)));
        let read = read.map(|_| cpu_time(|| peers::plain_read(&[log])));
        table.compare(
            "scan, CPU time",
            workload,
            ours,
            [("a plain read", read)],
            Goal::CostsAtMost(3.0),
        );
    }

    fn other_log(&mut self, name: &str, workload: &str, log: &Path) {
        let Self { table, gtid } = self;
        assert_eq!(peers::with_mysql_replication(log), count_transactions(gtid, log));
        let ours = table.time(&format!("{name}/ours"), || scan(gtid, log));
        let read = table.time(&format!("{name}/read"), || peers::plain_read(&[log]));
        let peer =
            table.time(&format!("{name}/mysql-replication"), || peers::with_mysql_replication(log));
        table.compare("scan", workload, ours, [("a plain read", read)], Goal::None);
        table.compare("scan", workload, ours, [("mysql-replication", peer)], Goal::None);
    }

    fn many_logs(&mut self, sources: u64, workload: &str) {
        let folder = tempfile::tempdir().unwrap();
        let (paths, executed) = logs::write_many(folder.path(), sources);
        let ours =
            self.table.time(&format!("many {sources}/ours"), || scan(&self.gtid, folder.path()));
        let read = self.table.time(&format!("many {sources}/read"), || peers::plain_read(&paths));
        self.table.compare("scan", workload, ours, [("a plain read", read)], Goal::None);

        // The report is far larger than a pipe, so the program is alive until its last part is read.
        let mut scan = Command::new(&self.gtid);
        let mut scan = scan
            .args(["scan", "--json"])
            .arg(folder.path())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdout, mut report, mut peak) = (scan.stdout.take().unwrap(), Vec::new(), 0.0);
        let nearly_all = paths[paths.len() - 1000].to_str().unwrap().as_bytes();
        while stdout.by_ref().take(16 << 10).read_to_end(&mut report).unwrap() > 0 {
            let newest = &report[report.len().saturating_sub(17 << 10)..];
            if peak == 0.0 && newest.windows(nearly_all.len()).any(|it| it == nearly_all) {
                peak = peak_resident_megabytes(scan.id());
            }
        }
        assert!(scan.wait().unwrap().success() && peak > 0.0);
        self.memory(workload, peak, &report, &executed);
    }

    /// Feeds the program through a pipe, and asks Linux for its peak just before the pipe is closed.
    fn huge_log(&mut self) {
        let mut scan = Command::new(&self.gtid);
        scan.args(["scan", "--json", "-"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut scan = scan.spawn().unwrap();
        let executed = logs::write_huge(scan.stdin.as_mut().unwrap());
        let peak = peak_resident_megabytes(scan.id());
        let report = scan.wait_with_output().unwrap().stdout;
        self.memory("1 GB, with a 100 MB event", peak, &report, &executed);
    }

    fn memory(&mut self, workload: &str, peak: f64, report: &[u8], executed: &GtidSet) {
        assert!(report.starts_with(format!(r#"{{"executed":"{executed}""#).as_bytes()));
        self.table.figure(
            "scan, resident",
            workload,
            format!("{peak:.1} MB"),
            "",
            "< 32 MB",
            peak < 32.0,
        );
    }
}

fn scan(gtid: &Path, path: &Path) -> String {
    let output = Command::new(gtid).args(["scan", "--strict"]).arg(path).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn count_transactions(gtid: &Path, log: &Path) -> u64 {
    let report = scan(gtid, log);
    let total = report.lines().find_map(|line| line.strip_prefix("total")).unwrap();
    total.replace(|c: char| !c.is_ascii_digit(), "").parse().unwrap()
}

/// The mean time of `work` on all cores, in user and kernel mode, with that of the programs it runs.
fn cpu_time(mut work: impl FnMut()) -> Time {
    /// Linux counts in hundredths of a second, so it takes many runs.
    const RUNS: u64 = 50;
    let so_far = || {
        let stat = fs::read_to_string("/proc/self/stat").unwrap();
        let times = stat.rsplit_once(')').unwrap().1.split_whitespace().skip(11).take(4);
        Duration::from_millis(10 * times.map(|ticks| ticks.parse::<u64>().unwrap()).sum::<u64>())
    };
    let before = so_far();
    (0..RUNS).for_each(|_| work());
    Time::from(so_far() - before).per(RUNS)
}
