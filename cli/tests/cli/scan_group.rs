//! `gtid scan` on the data directories of a Group Replication group.

mod soak {
    use gtid_testkit::mysql::Group;

    use crate::run::gtid;

    #[test]
    #[ignore = "needs a MySQL server of 8.0.27 or later"]
    fn a_healthy_member_has_no_warning() {
        let group = Group::with_many_writers(2, |member| member.option("--relay-log-purge=OFF"));
        let members = group.members();
        members[0].execute("CREATE DATABASE shop; CREATE TABLE shop.t (id INT PRIMARY KEY)");
        for id in 0..6 {
            let (writer, other) = (&members[id % 2], &members[1 - id % 2]);
            writer.wait_for(&other.executed());
            writer.execute(&format!("INSERT INTO shop.t VALUES ({id})"));
            other.wait_for(&writer.executed());
            writer.execute("FLUSH LOCAL RELAY LOGS FOR CHANNEL 'group_replication_applier'");
        }
        for member in members {
            let run = gtid(["scan", "--json", "--strict", member.data_folder().to_str().unwrap()]);
            run.yes();
            let report = run.json();
            assert_eq!(report["executed"], member.executed().replace('\n', ""));
            assert_eq!(report["findings"][0]["kind"], "unused_block", "{report:#}");
        }
        // Each member logs the group's transactions by itself, and the copies must compare equal.
        let folders = members.iter().map(|member| member.data_folder().into_os_string());
        gtid(["plan".into(), "".into(), "end".into()].into_iter().chain(folders)).yes();
    }
}
