//! A real Group Replication group on loopback. It needs MySQL 8.0.27 or later.

use std::thread;

use super::{Builder, Server};
use crate::eventually_eq;

const USER: &str = "recovery";
const PASSWORD: &str = "recovery-secret";

/// Servers in one group. The first founded it.
#[derive(Debug)]
pub struct Group {
    members: Vec<Server>,
}

impl Group {
    /// The UUID under which the members write.
    pub const NAME: &str = "aaaaaaaa-bbbb-4ccc-8ddd-eeeeeeeeeeee";

    /// Starts a group of `size` in which only the first member takes writes.
    pub fn start(size: usize) -> Self {
        Self::start_with(size, |builder| builder)
    }

    /// Starts a group in which every member takes writes. `prepare` adds each one's settings.
    pub fn with_many_writers(size: usize, prepare: impl Fn(Builder) -> Builder + Sync) -> Self {
        Self::start_with(size, |builder| {
            prepare(builder)
                .option("--group-replication-single-primary-mode=OFF")
                .option("--group-replication-enforce-update-everywhere-checks=ON")
        })
    }

    /// Like [`start`](Self::start). `prepare` adds each member's settings.
    pub fn start_with(size: usize, prepare: impl Fn(Builder) -> Builder + Sync) -> Self {
        let members: Vec<_> = thread::scope(|scope| {
            let starting: Vec<_> = (0..size).map(|_| scope.spawn(|| member(&prepare))).collect();
            starting.into_iter().map(|server| server.join().expect("the member starts")).collect()
        });
        let seeds = members.iter().map(address).collect::<Vec<_>>().join(",");
        let group = Self { members };
        for (number, server) in group.members.iter().enumerate() {
            server.execute(&format!(
                "SET GLOBAL group_replication_local_address = '{}';
                 SET GLOBAL group_replication_group_seeds = '{seeds}';
                 SET GLOBAL group_replication_bootstrap_group = {}",
                address(server),
                number == 0
            ));
            group.join(number);
            server.execute("SET GLOBAL group_replication_bootstrap_group = OFF");
        }
        group
    }

    /// Every server, whether or not it has left.
    pub fn members(&self) -> &[Server] {
        &self.members
    }

    /// Like [`members`](Self::members), for stopping or killing one.
    pub fn members_mut(&mut self) -> &mut [Server] {
        &mut self.members
    }

    /// Takes a member out of the group, and waits until the others have noticed.
    pub fn leave(&self, member: usize) {
        let leaver = &self.members[member];
        leaver.execute("STOP GROUP_REPLICATION");
        self.wait_until_all_see(leaver, None);
    }

    /// Brings a member in, and waits until all see it online.
    pub fn join(&self, member: usize) {
        let joiner = &self.members[member];
        joiner
            .execute(&format!("START GROUP_REPLICATION USER = '{USER}', PASSWORD = '{PASSWORD}'"));
        eventually_eq("the joiner's state", Some("ONLINE".to_owned()), || state(joiner, joiner));
        self.wait_until_all_see(joiner, Some("ONLINE"));
    }

    fn wait_until_all_see(&self, member: &Server, expected: Option<&str>) {
        let is_online = |server: &&Server| {
            server.process_id().is_some() && state(server, server).as_deref() == Some("ONLINE")
        };
        for observer in self.members.iter().filter(is_online) {
            let expected = expected.map(str::to_owned);
            eventually_eq("the member's state", expected, || state(observer, member));
        }
    }
}

fn member(prepare: impl Fn(Builder) -> Builder) -> Server {
    let builder = Server::builder()
        .option("--plugin-load-add=group_replication.so")
        .option("--report-host=127.0.0.1")
        .option(format!("--group-replication-group-name={}", Group::NAME))
        .option("--group-replication-start-on-boot=OFF")
        .option("--group-replication-recovery-get-public-key=ON")
        // The members then talk through the servers' own ports, which are bound to loopback.
        .option("--group-replication-communication-stack=MYSQL");
    let server = prepare(builder).start();
    server.create_cached_user(USER, PASSWORD);
    server.execute(&format!(
        "SET sql_log_bin = 0;
         GRANT CONNECTION_ADMIN, BACKUP_ADMIN, GROUP_REPLICATION_STREAM ON *.* TO {USER}"
    ));
    server
}

fn address(server: &Server) -> String {
    format!("127.0.0.1:{}", server.port())
}

fn state(observer: &Server, member: &Server) -> Option<String> {
    observer.scalar(&format!(
        "SELECT MAX(member_state) FROM performance_schema.replication_group_members
         WHERE member_port = {}",
        member.port()
    ))
}
