//! A consumer's most frequent step: add the next GTID of one source, then take a checkpoint of the whole set.
//!
//! `gtid-follow` takes one as a copy of its set, and stores that as text. So there is a row for each form.

use std::hint::black_box;

use gtid_benches::workloads::{Workload, gno};
use gtid_benches::{Goal, Table, Time};
use gtid_core::{Gtid, GtidSet, Sid};
use gtid_state::{GtidState, Owner};
use mysql_common::packets::{self, GnoInterval};

use crate::gtid_crates::{Connector, GtidCrate, MysqlCdc, MysqlCommon, cdc_gtid};
use crate::range_sets::{Blaze, RangeSet, Rangemap, by_source, to_ours};

const WORK: &str = "add one GTID, then take a checkpoint";

type Timed = (&'static str, Option<Time>);

struct Run<'a> {
    workload: &'a Workload,
    /// The source that is written to, and its last number so far.
    sid: Sid,
    last: u64,
}

impl Run<'_> {
    /// `step` adds a number and gives the checkpoint, which `read` turns into our set.
    fn time<C>(
        &self,
        table: &mut Table,
        (form, name): (&str, &'static str),
        mut step: impl FnMut(u64) -> C,
        read: impl Fn(C) -> GtidSet,
    ) -> Timed {
        let mut last = self.last;
        let mut next = || {
            last += 1;
            step(last)
        };
        let time =
            table.time(&format!("checkpoint/{}/{form}/{name}", self.workload.name), &mut next);
        let (checkpoint, mut expected) = (next(), self.workload.set.clone());
        expected.insert_range(self.sid, gno(self.last)..=gno(last));
        assert_eq!(read(checkpoint), expected, "{name}");
        (name, time)
    }

    fn gtid(&self, number: u64) -> Gtid {
        Gtid::new(*black_box(&self.sid), gno(number))
    }

    /// A sorted list copies faster than a hash map.
    fn range_set<S: RangeSet>(&self, table: &mut Table) -> Timed {
        let (mut set, uuid): (Vec<(u128, S)>, _) =
            (by_source(&self.workload.set), self.sid.uuid().as_u128());
        let step = |number| {
            let index = set.binary_search_by_key(black_box(&uuid), |source| source.0).unwrap();
            set[index].1.append(number);
            set.clone()
        };
        self.time(table, ("copy", S::NAME), step, to_ours)
    }

    /// It cannot change an interval, so the source gets a new list of them.
    fn add_to_mysql_common(&self, set: &mut MysqlCommon, number: u64) {
        let uuid = *black_box(&self.sid).uuid().as_bytes();
        let key = |source: &packets::Sid<'_>| u128::from_be_bytes(source.uuid());
        let index = set.binary_search_by_key(&u128::from_be_bytes(uuid), key).unwrap();
        let mut intervals = set[index].intervals().to_vec();
        let last = intervals.last_mut().unwrap();
        *last = GnoInterval::new(last.start(), number + 1);
        set[index] = packets::Sid::new(uuid).with_intervals(intervals);
    }

    fn as_copy(&self, table: &mut Table) {
        let (text, uuid) = (self.workload.set.to_string(), self.sid.to_string());
        let mut set = self.workload.set.clone();
        let step = |number| {
            set.insert(self.gtid(number));
            set.clone()
        };
        let (_, ours) = self.time(table, ("copy", "ours"), step, |set| set);

        let state = GtidState::restore(self.workload.set.clone(), GtidSet::new()).unwrap();
        let step = |number| {
            state
                .claim(self.gtid(number), Owner::new(1))
                .unwrap()
                .into_ownership()
                .unwrap()
                .commit();
            state.executed()
        };
        let (_, shared) = self.time(table, ("copy", "GtidState"), step, |set| set);

        let (mut common, mut connector) = (MysqlCommon::parse(&text), Connector::parse(&text));
        let common = |number| {
            self.add_to_mysql_common(&mut common, number);
            common.clone()
        };
        let connector = |number| {
            connector.map.get_mut(black_box(&uuid)).unwrap().add(number);
            Connector { map: connector.map.clone() }
        };
        // mysql_cdc's sets cannot be copied.
        let peers = [
            self.time(table, ("copy", MysqlCommon::NAME), common, |set| {
                GtidSet::parse(&set.format())
            }),
            self.time(table, ("copy", Connector::NAME), connector, |set| {
                GtidSet::parse(&set.format())
            }),
            self.range_set::<Blaze>(table),
            self.range_set::<Rangemap>(table),
        ];
        let name = self.workload.name;
        table.compare(WORK, &format!("{name}, as a copy"), ours, peers, Goal::AtLeast(3.0));
        table.compare(
            WORK,
            &format!("{name}, a copy under the locks of a `GtidState`"),
            shared,
            peers,
            Goal::None,
        );
    }

    fn as_text(&self, table: &mut Table) {
        let (text, uuid) = (self.workload.set.to_string(), self.sid.to_string());
        let read = |text: String| GtidSet::parse(&text);
        let mut set = self.workload.set.clone();
        let step = |number| {
            set.insert(self.gtid(number));
            // The peers print in place, but a follower hands out a copy first.
            black_box(set.clone()).to_string()
        };
        let (_, ours) = self.time(table, ("text", "ours"), step, read);

        let (mut common, mut connector) = (MysqlCommon::parse(&text), Connector::parse(&text));
        let (mut cdc, cdc_source) =
            (<MysqlCdc as GtidCrate>::parse(&text), cdc_gtid(&uuid, 1).source_id);
        let common = |number| {
            self.add_to_mysql_common(&mut common, number);
            common.format()
        };
        let connector = |number| {
            connector.map.get_mut(black_box(&uuid)).unwrap().add(number);
            connector.format()
        };
        let cdc = |number| {
            let gtid =
                mysql_cdc::providers::mysql::gtid::gtid::Gtid::new(cdc_source.clone(), number);
            cdc.uuid_sets.get_mut(black_box(&uuid)).unwrap().add_gtid(gtid).unwrap();
            cdc.format()
        };
        let peers = [
            self.time(table, ("text", MysqlCommon::NAME), common, read),
            self.time(table, ("text", Connector::NAME), connector, read),
            self.time(table, ("text", MysqlCdc::NAME), cdc, read),
        ];
        table.compare(
            WORK,
            &format!("{}, as text", self.workload.name),
            ours,
            peers,
            Goal::AtLeast(3.0),
        );
    }
}

pub(crate) fn add_and_take(table: &mut Table, workload: &Workload) {
    let (&sid, gnos) = workload.set.sources().nth(workload.set.sources().len() / 2).unwrap();
    let run = Run { workload, sid, last: gnos.last().unwrap().get() };
    run.as_copy(table);
    run.as_text(table);
}
