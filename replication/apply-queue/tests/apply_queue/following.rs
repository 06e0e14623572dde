//! The example, following real servers.

mod soak {
    use std::io::{BufRead, BufReader};
    use std::os::unix::process::ExitStatusExt;
    use std::process::Stdio;
    use std::thread;
    use std::time::Duration;

    use gtid_core::GtidSet;
    use gtid_rpl_info::Store;
    use gtid_testkit::mysql::{Queryable, Server, execute};
    use gtid_testkit::{Process, Signal, eventually, eventually_eq, workload};

    use crate::exactly_once::Pipeline;

    const KILLS: usize = 100;

    fn executed(server: &Server) -> GtidSet {
        server.executed().parse().unwrap()
    }

    /// Reads the files that the running example writes, of which a copy might be torn.
    fn stored(pipeline: &Pipeline) -> GtidSet {
        Store::open(pipeline.sink()).unwrap().read().unwrap().executed().load().unwrap()
    }

    /// Cuts the consumer's stream, once it has one.
    fn cut(server: &Server) {
        let list = "SELECT id FROM information_schema.processlist
                    WHERE user = 'cdc' AND command LIKE 'Binlog Dump%' ORDER BY id DESC";
        eventually("a stream is cut", || {
            let id: Option<u64> = server.connect().query_first(list).unwrap();
            id.is_some_and(|id| server.connect().query_drop(format!("KILL {id}")).is_ok())
        });
    }

    /// Has several sessions write at once, so that the example's workers overlap, and runs `meanwhile`.
    fn under_load(server: &Server, meanwhile: impl FnOnce()) {
        thread::scope(|scope| {
            for mut session in [(); 3].map(|()| server.connect()) {
                let inserts = "INSERT INTO load_.t VALUES (NULL, REPEAT('x', 2000));".repeat(20);
                scope.spawn(move || execute(&mut session, &inserts));
            }
            meanwhile();
        });
    }

    #[test]
    #[ignore = "needs a MySQL server"]
    fn each_gtid_is_applied_once_through_kills_cuts_and_a_failover() {
        let [mut primary, standby] = [(); 2].map(|()| Server::start());
        for server in [&primary, &standby] {
            server.create_replication_user("cdc", "secret");
        }
        primary.create_replication_user("standby", "secret");
        standby.execute("SET GLOBAL read_only = ON");
        standby.replicate_from(primary.port(), "standby", "secret");
        primary.execute("CREATE DATABASE load_; CREATE TABLE load_.t (id SERIAL, pad TEXT)");
        let hosts = format!("127.0.0.1:{},127.0.0.1:{}", primary.port(), standby.port());
        let pipeline = Pipeline::following(&format!("mysql://cdc:secret@{hosts}"));
        let start = || {
            let mut process = Process::spawn(pipeline.command().stderr(Stdio::null()));
            let mut output = BufReader::new(process.take_stdout());
            assert!(
                output.read_line(&mut String::new()).unwrap() > 0,
                "it ended with {}",
                process.wait()
            );
            (process, output)
        };

        let mut random = fastrand::Rng::with_seed(1);
        let mut kill_often = |server: &Server, name: &str| {
            let shapes = (0..2).flat_map(|round| {
                workload::all_shapes(&format!("{name}_{round}"), server.version())
            });
            let (mut shapes, mut session) = (shapes, server.connect());
            let mut with_work_left = 0;
            for kill in 0..KILLS / 2 {
                let before = pipeline.applied();
                let (mut process, _output) = start();
                shapes.next().inspect(|step| execute(&mut session, step));
                under_load(server, || {
                    if kill % 5 == 0 {
                        cut(server);
                    }
                    // One run in five dies wherever it is, and the others soon after they have applied something.
                    if kill % 5 != 4 {
                        eventually("the sink moves", || stored(&pipeline) != before);
                    }
                    thread::sleep(Duration::from_micros(random.u64(..5000)));
                    process.signal(Signal::KILL);
                    assert_eq!(
                        process.wait().signal(),
                        Some(Signal::KILL.as_raw()),
                        "it ended by itself"
                    );
                });
                let applied = pipeline.applied();
                assert!(before.is_subset(&applied), "a crash lost {}", &before - &applied);
                with_work_left += usize::from(applied != executed(server));
            }
            shapes.for_each(|step| execute(&mut session, &step));
            assert!(with_work_left > 0, "no kill fell into the stream");
        };

        kill_often(&primary, "before");

        // One process lives through the failover.
        let (mut process, _output) = start();
        under_load(&primary, || cut(&primary));
        standby.wait_for(&primary.executed());
        primary.kill();
        standby.stop_replica();
        standby.execute("SET GLOBAL read_only = OFF");
        under_load(&standby, || ());
        eventually_eq("the sink after the failover", executed(&standby), || stored(&pipeline));
        process.kill();

        kill_often(&standby, "after");

        let (mut process, _output) = start();
        eventually_eq("the sink", executed(&standby), || stored(&pipeline));
        assert!(process.terminate().success());
        let applied = pipeline.applied();
        assert_eq!(applied, executed(&standby));
        assert_eq!(applied.sources().any(|(sid, _)| sid.tag().is_some()), standby.has_tags());
    }
}
