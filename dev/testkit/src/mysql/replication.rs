//! Replication statements, in the spelling that each server version knows.

use std::collections::BTreeMap;

use mysql::prelude::Queryable;
use mysql::{Conn, Row};

use super::Server;
use crate::wait;

/// The first version that has all of the newer statement, option and column names.
const RENAMED_IN: (u16, u16, u16) = (8, 0, 23);

impl Server {
    /// Creates an account that may replicate from this server. No GTID is used for it.
    pub fn create_replication_user(&self, user: &str, password: &str) {
        let (user, password) = (quote(user), quote(password));
        self.execute(&format!(
            "SET sql_log_bin = 0;
             CREATE USER {user}@'%' IDENTIFIED BY {password};
             GRANT REPLICATION SLAVE, REPLICATION CLIENT, SELECT ON *.* TO {user}@'%'"
        ));
    }

    /// Like [`create_replication_user`](Self::create_replication_user), for
    /// [`Client`](crate::wire::Client), which needs `caching_sha2_password` to have seen the password.
    pub fn create_cached_user(&self, user: &str, password: &str) {
        self.create_replication_user(user, password);
        Conn::new(self.options().user(Some(user)).pass(Some(password)))
            .expect("the user can log in");
    }

    /// Commits an empty transaction under each of `gtids`.
    pub fn commit_empty(&self, gtids: impl IntoIterator<Item = impl std::fmt::Display>) {
        let mut session = self.connect();
        for gtid in gtids {
            super::execute(&mut session, &format!("SET gtid_next = '{gtid}'; BEGIN; COMMIT"));
        }
    }

    /// Starts replicating by GTID from `port` on loopback, without TLS, reconnecting every second.
    pub fn replicate_from(&self, port: u16, user: &str, password: &str) {
        self.replicate_with(port, user, password, &[]);
    }

    /// Like [`replicate_from`](Self::replicate_from), with more options in the newer spelling,
    /// such as `SOURCE_SSL = 1`.
    pub fn replicate_with(&self, port: u16, user: &str, password: &str, options: &[&str]) {
        let (user, password) = (format!("SOURCE_USER = {}", quote(user)), quote(password));
        let (port, password) =
            (format!("SOURCE_PORT = {port}"), format!("SOURCE_PASSWORD = {password}"));
        let fixed = [
            "SOURCE_HOST = '127.0.0.1'",
            "SOURCE_AUTO_POSITION = 1",
            "SOURCE_CONNECT_RETRY = 1",
            // The newest versions give up after 10 attempts, and ask for TLS.
            "SOURCE_RETRY_COUNT = 1000",
            "SOURCE_SSL = 0",
        ];
        let options = [&fixed, &[&*port, &*user, &*password][..], options].concat();
        let change = if self.has_new_names() {
            format!("REPLICATION SOURCE TO GET_SOURCE_PUBLIC_KEY = 1, {}", options.join(", "))
        } else {
            let old = options.iter().map(|option| option.replacen("SOURCE_", "MASTER_", 1));
            format!("MASTER TO {}", old.collect::<Vec<_>>().join(", "))
        };
        self.stop_replica();
        self.execute(&format!("CHANGE {change}"));
        self.start_replica();
    }

    /// Starts the replication threads that do not run.
    pub fn start_replica(&self) {
        self.execute(&format!("START {}", self.replica_keyword()));
    }

    /// Stops the replication threads.
    pub fn stop_replica(&self) {
        self.execute(&format!("STOP {}", self.replica_keyword()));
    }

    /// Stops applying, but goes on receiving.
    pub fn stop_applier(&self) {
        self.execute(&format!("STOP {} SQL_THREAD", self.replica_keyword()));
    }

    /// The replica's status under the newer column names (`Replica_IO_Running`, `Source_UUID`,
    /// `Last_IO_Error`), without the columns that are `NULL`. Empty on a server that is no replica.
    pub fn replica_status(&self) -> BTreeMap<String, String> {
        let query = format!("SHOW {} STATUS", self.replica_keyword());
        let row: Option<Row> = self.connect().query_first(query).expect("root may see the status");
        let Some(row) = row else { return BTreeMap::new() };
        let cells = row.columns_ref().iter().enumerate().filter_map(|(index, column)| {
            let name = column.name_str().replace("Slave", "Replica").replace("Master", "Source");
            Some((name, row.get::<Option<String>, _>(index)??))
        });
        cells.collect()
    }

    /// Waits until this server has executed all of `set`. A failure shows the replica's status.
    #[track_caller]
    pub fn wait_for(&self, set: &str) {
        let query = format!("SELECT GTID_SUBSET({}, @@GLOBAL.gtid_executed)", quote(set));
        if wait::poll(|| self.scalar::<bool>(&query).then_some(())).is_none() {
            panic!("timed out waiting for {set}; replica status: {:#?}", self.replica_status());
        }
    }

    fn has_new_names(&self) -> bool {
        self.version() >= RENAMED_IN
    }

    fn replica_keyword(&self) -> &'static str {
        if self.has_new_names() { "REPLICA" } else { "SLAVE" }
    }
}

fn quote(text: &str) -> String {
    mysql::Value::from(text).as_sql(false)
}
