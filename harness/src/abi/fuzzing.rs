//! What the fuzz targets check. This is no part of the API.

use super::Message;

/// Takes each line of `bytes` as one string of a message. A manifest, a configuration or a verdict
/// that is read from it survives being sent on.
pub fn message(bytes: &[u8]) {
    let received = || bytes.split(|&byte| byte == b'\n').fold(Message::new(), Message::with_bytes);
    if let Ok(manifest) = received().manifest() {
        assert_eq!(Message::new().with_manifest(&manifest).manifest().ok(), Some(manifest));
    }
    if let Ok(verdict) = received().verdict() {
        assert_eq!(Message::new().with_verdict(verdict).verdict().ok(), Some(verdict));
    }
    if let Ok(config) = received().config() {
        let mut sent = Message::new().with_config(&config);
        let strings = sent.strings.clone();
        let read = sent.config().expect("what was written can be read");
        assert_eq!(Message::new().with_config(&read).strings, strings);
    }
}
