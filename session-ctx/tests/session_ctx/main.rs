//! Both sides of read-your-writes, through the public interface.

mod context;
mod live;
mod session;
mod token;
mod tracker;
mod with_mysql_async;

use gtid_core::Gtid;
use gtid_testkit::sets::expand;

fn gtid(text: &str) -> Gtid {
    expand(text).parse().unwrap()
}
