//! `GtidSet` beside the GTID crates, the general range sets and MySQL itself.
//! Before a peer is timed, its result is checked against ours.

mod algebra;
mod checkpoint;
mod gtid_crates;
mod range_sets;
mod single;
mod text;

use gtid_benches::{Table, workloads};
use gtid_testkit::mysql::Server;

fn main() {
    let (mut table, workloads) = (Table::new(), workloads::all());
    for work in [
        text::parse,
        text::format,
        algebra::union,
        algebra::subtract,
        algebra::subset,
        single::append,
        single::contains,
    ] {
        workloads.iter().for_each(|workload| work(&mut table, workload));
    }
    let [typical, fleet, ..] = &workloads;
    checkpoint::add_and_take(&mut table, typical);
    checkpoint::add_and_take(&mut table, fleet);
    single::insert_at_random(&mut table);
    text::read_shuffled(&mut table);

    let server = Server::start();
    for workload in &workloads {
        text::subtract_beside_mysql(&mut table, workload, &mut server.connect());
    }
}
