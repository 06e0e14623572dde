//! Checkpoints in text, files and databases.

use std::fs;

use gtid_core::GtidSet;
use gtid_follow::{Checkpoint, CheckpointError};
use gtid_rpl_info::Store;
use tempfile::TempDir;

const FIXTURE: &str = include_str!("../fixtures/checkpoint-v1.txt");
const A: &str = "aaaaaaaa-0000-4000-8000-000000000001";
const B: &str = "bbbbbbbb-0000-4000-8000-000000000002";

fn fixture() -> Checkpoint {
    FIXTURE.parse().unwrap()
}

#[test]
fn the_first_version_reads_and_writes_back_alike() {
    let set: GtidSet = format!("{A}:1-6:8:batch:1-3,{B}:1-2").parse().unwrap();
    assert_eq!(fixture().executed(), Some(&set));
    assert_eq!(fixture().to_string(), FIXTURE.trim_end());
    for checkpoint in [fixture(), Checkpoint::now(), Checkpoint::oldest(), GtidSet::new().into()] {
        let json = serde_json::to_string(&checkpoint).unwrap();
        assert_eq!(json, format!("\"{checkpoint}\""));
        assert_eq!(serde_json::from_str::<Checkpoint>(&json).unwrap(), checkpoint);
    }
}

#[test]
fn a_cut_or_newer_checkpoint_is_refused() {
    for len in 0..FIXTURE.trim_end().len() {
        assert!(FIXTURE[..len].parse::<Checkpoint>().is_err(), "{}", &FIXTURE[..len]);
    }
    for newer in ["checkpoint=2 of another shape", "checkpoint=2"] {
        let error = newer.parse::<Checkpoint>().unwrap_err();
        assert!(matches!(error, CheckpointError::Newer { version: 2, .. }), "{error}");
    }
}

#[test]
fn taking_a_gtid_out_of_the_set_forgets_its_fingerprint() {
    let rewound: Checkpoint = FIXTURE.replace("batch:1-3", "batch:1-2").parse().unwrap();
    let text = rewound.to_string();
    assert!(text.contains("7@") && !text.contains("12@"), "{text}");
}

#[test]
fn a_file_reads_however_it_was_saved_but_not_when_it_is_empty() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("shop");
    assert_eq!(Checkpoint::load(&path).unwrap(), None);
    Checkpoint::now().save(&path).unwrap();
    fixture().save(&path).unwrap();
    assert_eq!(fs::read_to_string(&path).unwrap(), FIXTURE);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);

    let edited = format!("\u{feff}\r\n{}\r\n", FIXTURE.to_uppercase().replace(' ', " \r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| edited.encode_utf16().flat_map(bytes).collect();
    for bytes in [edited.clone().into_bytes(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
        fs::write(&path, bytes).unwrap();
        assert_eq!(Checkpoint::load(&path).unwrap(), Some(fixture()));
    }
    fs::write(&path, "").unwrap();
    let error = Checkpoint::load(&path).unwrap_err().to_string();
    assert!(error.contains("shop: invalid checkpoint: it is empty"), "{error}");
}

#[test]
#[cfg(unix)]
fn a_link_to_the_file_stays_a_link() {
    let folder = TempDir::new().unwrap();
    let (link, file) = (folder.path().join("link"), folder.path().join("volume/shop"));
    fs::create_dir(folder.path().join("volume")).unwrap();
    std::os::unix::fs::symlink("volume/shop", &link).unwrap();
    for checkpoint in [Checkpoint::now(), fixture()] {
        checkpoint.save(&link).unwrap();
        assert_eq!(Checkpoint::load(&file).unwrap(), Some(checkpoint));
    }
}

#[test]
fn a_database_keeps_the_furthest_checkpoint() {
    let mut store = Store::open_in_memory().unwrap();
    let access = store.write().unwrap();
    Checkpoint::now().write_to(&access).unwrap();
    assert_eq!(Checkpoint::read_from(&access).unwrap(), None);

    let empty = Checkpoint::from(GtidSet::new());
    let older = format!("checkpoint=1 newest=3@v1/{A}:3/1/5/5/5/false executed={A}:1-3;");
    let older: Checkpoint = older.parse().unwrap();
    for (written, expected) in
        [(&empty, &empty), (&older, &older), (&fixture(), &fixture()), (&older, &fixture())]
    {
        written.write_to(&access).unwrap();
        assert_eq!(Checkpoint::read_from(&access).unwrap().as_ref(), Some(expected));
    }
    access.commit().unwrap();
    assert!(older.write_to(&store.read().unwrap()).is_err());
}

#[test]
fn the_first_version_of_the_table_reads_and_a_newer_is_refused() {
    let mut store = Store::open_in_memory().unwrap();
    let access = store.write().unwrap();
    access.connection().execute_batch(include_str!("../fixtures/newest-v1.sql")).unwrap();
    access.executed().add(fixture().executed().unwrap()).unwrap();
    assert_eq!(Checkpoint::read_from(&access).unwrap(), Some(fixture()));

    access
        .connection()
        .execute("UPDATE gtid_follow_newest SET checkpoint = 'checkpoint=2 x'", [])
        .unwrap();
    assert!(matches!(Checkpoint::read_from(&access), Err(CheckpointError::Newer { .. })));
    assert!(matches!(fixture().write_to(&access), Err(CheckpointError::Newer { .. })));
}
