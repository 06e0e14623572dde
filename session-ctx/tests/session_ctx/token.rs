use std::time::Duration;

use gtid_state::{GtidState, WaitError};
use gtid_testkit::sets::{self, gtid_set, set};
use proptest::prelude::*;
use session_ctx::Token;

#[test]
fn a_replica_that_is_ahead_elsewhere_may_not_serve() {
    let (token, replica) = (Token::from(set("A:9,B:1")), GtidState::new());
    replica.add_executed(&set("A:1-8:10,B:1-300")).unwrap();
    assert_eq!(token.missing_from(&replica.executed()), set("A:9"));
    assert_eq!(token.wait(&replica, Duration::ZERO), Err(WaitError::TimedOut));
    replica.add_executed(&set("A:9")).unwrap();
    assert_eq!(token.wait(&replica, Duration::ZERO), Ok(()));
}

#[test]
fn no_timeout_becomes_the_servers_for_ever() {
    let query = |timeout| Token::new().query(timeout);
    assert_eq!(query(Duration::ZERO), "SELECT GTID_SUBSET('', @@GLOBAL.gtid_executed)");
    assert!(query(Duration::from_nanos(1)).ends_with(", 0.001) = 0"));
    assert!(query(Duration::MAX).ends_with(", 31536000.000) = 0"));
}

#[test]
fn a_token_is_serialized_as_its_set() {
    let (token, json) = (Token::from(set("A:2:x:5")), sets::expand(r#""A:2:x:5""#));
    assert_eq!(serde_json::to_string(&token).unwrap(), json);
    assert_eq!(serde_json::from_str::<Token>(&json).unwrap(), token);
}

#[test]
fn the_readme_shows_the_code_that_the_live_tests_run() {
    let words = |text: &str| {
        text.replace("pub(crate)", "").replace(|c: char| c.is_whitespace() || c == ',', "")
    };
    let (_, code) = include_str!("with_mysql_async.rs").split_once("\n\n").unwrap();
    assert!(words(include_str!("../../README.md")).contains(&words(code)));
}

proptest! {
    #![proptest_config(sets::config(200))]

    #[test]
    fn compacting_demands_no_less_and_nothing_that_the_source_lacks(
        written in gtid_set(),
        others in gtid_set(),
    ) {
        let (source, mut token) = (&written | &others, Token::from(written.clone()));
        token.compact(&source);
        prop_assert!(written.is_subset(token.gtids()) && token.is_satisfied_by(&source));
        prop_assert!(token.gtids().intervals().count() <= written.intervals().count());
        prop_assert_eq!(token.to_string().parse(), Ok(token));
    }
}
