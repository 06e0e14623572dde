//! What the fuzz target checks of an archive's names and a store's answers.

use std::io;

use super::client::cause;
use super::key::Key;
use super::settings::{Location, Variables};

const SECRET: &str = "c0rrect!h0rse";

/// Panics if a key has two spellings, or a secret gets through. It makes no request.
pub fn bucket_text(text: &str) {
    if let Some(key) = Key::parse(text) {
        assert_eq!(key.to_string(), text);
        let next = key.next(key.after);
        assert_eq!(Key::parse(&next.to_string()), Some(next));
    }
    let _ = Location::parse(text);
    if text.contains("h0rse") {
        return;
    }
    let refusal = Location::parse(&format!("s3://id:{SECRET}@{text}")).unwrap_err();
    assert!(!refusal.to_string().contains(SECRET));

    let variables = Variables::new([("AWS_SESSION_TOKEN".to_owned(), SECRET.to_owned())]);
    let shown = cause(&io::Error::other(text.replace('$', SECRET)), &variables);
    assert!(!shown.contains(SECRET) && !shown.contains(char::is_control));
}
