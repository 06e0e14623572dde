//! Generators of GTIDs and sets for property tests, and the naive model to hold them against.
//!
//! Values are drawn from few sources and few numbers, so that intervals often touch and nest. Half of the numbers lie
//! just below the largest one.

use std::collections::BTreeSet;

use gtid_core::{Gno, Gtid, GtidSet, Interval, Sid, Uuid};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A set with no cleverness in it.
pub type Model = BTreeSet<Gtid>;

/// Runs `cases` cases from a fixed seed, unless `PROPTEST_RNG_SEED` gives another.
pub fn config(cases: u32) -> ProptestConfig {
    let mut config =
        ProptestConfig { cases, failure_persistence: None, ..ProptestConfig::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(0x6774_6964);
    }
    config
}

/// The UUID whose bytes are all `byte`: `uuid(0xaa)` is `aaaaaaaa-aaaa-…`.
pub fn uuid(byte: u8) -> Uuid {
    Uuid::from_bytes([byte; 16])
}

/// Writes out the UUIDs `A`, `B` and `C` wherever one of those letters stands alone.
pub fn expand(text: &str) -> String {
    let letters: Vec<char> = text.chars().collect();
    let is_word = |at: usize| {
        letters.get(at).is_some_and(|letter| letter.is_alphanumeric() || *letter == '_')
    };
    let spell = |(at, letter): (usize, &char)| match letter {
        'A'..='C' if !is_word(at.wrapping_sub(1)) && !is_word(at + 1) => {
            uuid(0xaa + 0x11 * (*letter as u8 - b'A')).to_string()
        }
        _ => letter.to_string(),
    };
    letters.iter().enumerate().map(spell).collect()
}

/// The set that `text` spells after [`expand`]: `set("A:1-3,B:batch:7")`.
pub fn set(text: &str) -> GtidSet {
    expand(text).parse().unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// One of nine sources: three UUIDs, of which two differ only in their last byte, each with no tag or one of two.
pub fn sid() -> impl Strategy<Value = Sid> + Clone {
    let uuids = [uuid(0xaa), Uuid::from_u128(uuid(0xaa).as_u128() + 1), uuid(0xbb)];
    let tags = [None, None, Some("a"), Some("batch_2")];
    (0..uuids.len(), 0..tags.len()).prop_map(move |(uuid, tag)| {
        Sid::new(uuids[uuid]).with_tag(tags[tag].map(|tag| tag.parse().unwrap()))
    })
}

/// One of the first or the last 30 numbers.
pub fn gno() -> impl Strategy<Value = Gno> + Clone {
    prop_oneof![1..=30u64, Gno::MAX.get() - 29..=Gno::MAX.get()]
        .prop_map(|number| Gno::new(number).unwrap())
}

/// Up to six numbers from a [`gno`] on.
pub fn interval() -> impl Strategy<Value = Interval> + Clone {
    (gno(), 0..6u64).prop_map(|(first, more)| {
        Interval::new(first, Gno::new(first.get() + more).unwrap_or(Gno::MAX)).unwrap()
    })
}

/// A [`sid`] with a [`gno`].
pub fn gtid() -> impl Strategy<Value = Gtid> + Clone {
    (sid(), gno()).prop_map(|(sid, gno)| Gtid::new(sid, gno))
}

/// The GTIDs of up to 24 intervals.
pub fn model() -> impl Strategy<Value = Model> + Clone {
    let gtids =
        |(sid, interval): (Sid, Interval)| interval.iter().map(move |gno| Gtid::new(sid, gno));
    vec((sid(), interval()), 0..=24)
        .prop_map(move |intervals| intervals.into_iter().flat_map(gtids).collect())
}

/// A [`model`] as a real set.
pub fn gtid_set() -> impl Strategy<Value = GtidSet> + Clone {
    model().prop_map(GtidSet::from_iter)
}
