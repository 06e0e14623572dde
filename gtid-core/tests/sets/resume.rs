//! May a follower go on from this server?

use gtid_core::ResumeVerdict::{Behind, BehindOrDiverged, Diverged, Purged, Ready};
use gtid_core::{Gtid, GtidSet, ServerGtids};

const A: &str = "aaaaaaaa-0000-0000-0000-000000000000";
const B: &str = "bbbbbbbb-0000-0000-0000-000000000000";

fn expand(text: &str) -> String {
    text.replace('A', A).replace('B', B)
}

fn set(text: &str) -> GtidSet {
    expand(text).parse().unwrap()
}

#[test]
fn the_gravest_finding_is_the_verdict() {
    let unnamed = ServerGtids::new(set("A:1-9,B:1-5"), set("A:1-3")).with_owned(set("A:10"));
    let server = unnamed.clone().with_uuid(A.parse().unwrap());
    for (have, verdict) in [
        ("A:1-3", Ready),
        ("A:1-10,B:1-5", Ready),
        ("A:1-9,B:1-6", Behind),
        ("A:1-2,B:1-6", Purged),
        ("A:2-11,B:1-6", Diverged),
        ("A:1-9:batch:1", Diverged),
    ] {
        assert_eq!(server.check_resume(&set(have)).verdict(), verdict, "{have}");
    }
    assert_eq!(unnamed.check_resume(&set("A:1-11")).verdict(), BehindOrDiverged);
    assert_eq!(unnamed.check_resume(&set("A:1-10")).verdict(), Ready);
}

#[test]
fn owned_text_has_thread_ids() {
    let owned = |text: &str| {
        let server = ServerGtids::new(GtidSet::new(), GtidSet::new());
        server.with_owned_text(&expand(text)).map(|server| server.owned().clone())
    };
    assert_eq!(owned("").unwrap(), set(""));
    assert_eq!(owned("A:7#12:5#130,B:t:1#9").unwrap(), set("A:5:7,B:t:1"));
    assert_eq!(owned("A:5#4:4#6A:t:2#8B:7#3").unwrap(), set("A:4-5:t:2,B:7"));
    let digits = "12345678-0000-0000-0000-000000000000";
    assert_eq!(owned(&format!("A:5#46{digits}:7#3")).unwrap(), set(&format!("A:5,{digits}:7")));
    assert!(owned("A:7#12x").is_err());
}

#[test]
fn each_gtid_lands_where_a_plain_model_puts_it() {
    let all = set("A:1-4:t:1-4,B:1-4");
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let mut some = |of: &GtidSet| of.iter().filter(|_| random.bool()).collect::<GtidSet>();
        let (have, executed) = (some(&all), some(&all));
        let (purged, owned) = (some(&executed), some(&(&all - &executed)));
        let check = ServerGtids::new(executed.clone(), purged.clone())
            .with_owned(owned.clone())
            .with_uuid(A.parse().unwrap())
            .check_resume(&have);
        let those = |keep: &dyn Fn(&Gtid) -> bool| all.iter().filter(keep).collect::<GtidSet>();
        let lacks = |g: &Gtid| have.contains(g) && !executed.contains(g) && !owned.contains(g);
        let needs = |g: &Gtid| executed.contains(g) && !have.contains(g);
        let own = |g: &Gtid| g.to_string().starts_with(A);
        assert_eq!(check.diverged(), &those(&|g| lacks(g) && own(g)));
        assert_eq!(check.behind(), &those(&|g| lacks(g) && !own(g)));
        assert_eq!(check.purged(), &those(&|g| needs(g) && purged.contains(g)));
        assert_eq!(check.to_fetch(), &those(&|g| needs(g) && !purged.contains(g)));
    }
}
