//! A source that a test drives step by step, to do what a real one will not on demand.

use std::net::{Ipv4Addr, TcpListener};
use std::ops::{Deref, DerefMut};
use std::time::SystemTime;

use gtid_binlog::{Body, Checksum, Encoder, FormatDescription, GtidEvent, Query, Rotate, Xid};
use gtid_core::GtidSet;
use gtid_testkit::wire::{EOF, OK, Packets};
use gtid_testkit::{eventually_some, free_port};

pub(crate) const NONCE: &[u8; 20] = b"0123456789abcdefghij";

/// Spells out the UUIDs that are written `A` and `B`.
pub(crate) fn full(text: &str) -> String {
    text.replace("A:", "aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa:")
        .replace("B:", "bbbbbbbb-bbbb-bbbb-bbbb-bbbbbbbbbbbb:")
}

pub(crate) fn set(text: &str) -> GtidSet {
    full(text).parse().unwrap()
}

pub(crate) struct ScriptedSource {
    listener: TcpListener,
    pub(crate) port: u16,
    /// `ON` or `OFF` if it has the plugin, and so puts its header before each event.
    pub(crate) semi_sync: Option<&'static str>,
}

impl ScriptedSource {
    pub(crate) fn new() -> Self {
        let port = free_port();
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).unwrap();
        listener.set_nonblocking(true).unwrap();
        Self { listener, port, semi_sync: None }
    }

    /// The next connection, to which nothing has been said.
    pub(crate) fn accept(&self) -> Peer {
        let (socket, _) = eventually_some("the relay connects", || self.listener.accept().ok());
        Peer {
            packets: Packets::new(socket),
            port: self.port,
            semi_sync: self.semi_sync,
            has_asked_for_mode: false,
            encoder: Encoder::new(1, Checksum::Crc32),
        }
    }

    /// Lets the relay in and answers its questions. Gives the set that it asks with, unless it
    /// hangs up first.
    pub(crate) fn answer(&self, executed: &str, purged: &str) -> (Peer, Option<GtidSet>) {
        loop {
            let mut peer = self.accept();
            peer.greet("mysql_native_password");
            peer.send(OK);
            let asked = peer.answer_until_dump(executed, purged);
            // A connection that only watches the settings has been hung up on.
            if asked.is_some() || peer.has_asked_for_mode {
                return (peer, asked);
            }
        }
    }

    /// Like [`answer`](Self::answer); checks the request, and starts the log `source.000001`.
    #[track_caller]
    pub(crate) fn stream(&self, executed: &str, purged: &str, expected_request: &str) -> Peer {
        let (mut peer, asked) = self.answer(executed, purged);
        assert_eq!(asked, Some(set(expected_request)));
        peer.start_log("source.000001", &FormatDescription::new("8.4.3", Checksum::Crc32));
        peer
    }
}

/// The source's end of one connection.
pub(crate) struct Peer {
    packets: Packets,
    port: u16,
    semi_sync: Option<&'static str>,
    has_asked_for_mode: bool,
    encoder: Encoder,
}

impl Peer {
    /// Sends a greeting without TLS, and gives the response.
    pub(crate) fn greet(&mut self, method: &str) -> Option<Vec<u8>> {
        let capabilities = [0x05, 0xa2, 45, 2, 0, 0x28, 0, 21];
        let parts: [&[u8]; 9] = [
            b"\x0a8.4.3\0\x01\0\0\0",
            &NONCE[..8],
            &[0],
            &capabilities,
            &[0; 10],
            &NONCE[8..],
            &[0],
            method.as_bytes(),
            &[0],
        ];
        self.send(&parts.concat());
        self.receive()
    }

    pub(crate) fn answer_until_dump(&mut self, executed: &str, purged: &str) -> Option<GtidSet> {
        loop {
            let command = self.receive()?;
            let value = match command.strip_prefix(b"\x03SELECT ") {
                None if command[0] == 0x1e => {
                    return Some(GtidSet::decode(&command[23..]).unwrap());
                }
                None if !self.has_asked_for_mode && command.starts_with(b"\x03SHOW") => {
                    return None;
                }
                None if let Some(enabled) = self.semi_sync
                    && command.starts_with(b"\x03SHOW GLOBAL VARIABLES") =>
                {
                    self.send_rows(&[&["rpl_semi_sync_source_enabled", enabled]]);
                    continue;
                }
                None => {
                    self.send(OK);
                    continue;
                }
                Some(b"@@GLOBAL.GTID_MODE") => {
                    self.has_asked_for_mode = true;
                    "ON".to_owned()
                }
                Some(b"@@GLOBAL.SERVER_ID") => "1".to_owned(),
                Some(b"@@GLOBAL.SERVER_UUID") => {
                    format!("00000000-0000-0000-0000-{:012}", self.port)
                }
                Some(b"@@GLOBAL.GTID_OWNED") => String::new(),
                Some(b"@@GLOBAL.GTID_EXECUTED") => full(executed),
                Some(b"@@GLOBAL.GTID_PURGED") => full(purged),
                Some(b"UNIX_TIMESTAMP()") => now().to_string(),
                Some(other) => panic!("the relay asks for {}", other.escape_ascii()),
            };
            self.send_rows(&[&[&value]]);
        }
    }

    fn send_rows(&mut self, rows: &[&[&str]]) {
        let column = b"\x03def\0\0\0\x01v\0\x0c\x2d\0\xff\xff\0\0\xfd\0\0\0\0\0";
        self.send(&[rows[0].len() as u8]);
        rows[0].iter().for_each(|_| self.send(column));
        self.send(EOF);
        for row in rows {
            let cell = |text: &&str| {
                [&[0xfc][..], &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
            };
            self.send(&row.iter().flat_map(cell).collect::<Vec<_>>());
        }
        self.send(EOF);
    }

    pub(crate) fn send_event(&mut self, event: &[u8]) {
        let header: &[u8] = if self.semi_sync.is_some() { &[0, 0xef, 0] } else { &[0] };
        self.send(&[header, event].concat());
    }

    pub(crate) fn announce(&mut self, name: &str) {
        let mut rotate = Vec::new();
        self.encoder.artificial_rotate(&mut rotate, Rotate { file: name.as_bytes(), position: 4 });
        self.send_event(&rotate);
    }

    pub(crate) fn start_log(&mut self, name: &str, format: &FormatDescription) {
        self.announce(name);
        self.encoder.set_position(4);
        self.event(format);
    }

    /// Dates the events to come this many seconds back.
    pub(crate) fn backdate(&mut self, seconds: u32) {
        self.encoder.set_timestamp(now() - seconds);
    }

    pub(crate) fn set_timestamp(&mut self, timestamp: u32) {
        self.encoder.set_timestamp(timestamp);
    }

    /// The end of the last event.
    pub(crate) fn position(&self) -> u64 {
        self.encoder.position()
    }

    pub(crate) fn encode(&mut self, body: &impl Body) -> Vec<u8> {
        let mut event = Vec::new();
        self.encoder.append(&mut event, body);
        event
    }

    pub(crate) fn event(&mut self, body: &impl Body) {
        let event = self.encode(body);
        self.send_event(&event);
    }

    /// Sends a transaction up to, but not including, its commit.
    pub(crate) fn begin(&mut self, gtid: &str, size: usize) {
        self.event(&GtidEvent::new(full(gtid).parse().unwrap()));
        self.event(&Query::new(b"", b"BEGIN"));
        self.event(&Query::new(b"", &vec![b'x'; size]));
    }

    pub(crate) fn transaction(&mut self, gtid: &str, size: usize) {
        self.begin(gtid, size);
        self.event(&Xid(1));
    }

    /// A small transaction for each GTID of the set.
    pub(crate) fn transactions(&mut self, gtids: &str) {
        set(gtids).iter().for_each(|gtid| self.transaction(&gtid.to_string(), 100));
    }
}

impl Deref for Peer {
    type Target = Packets;

    fn deref(&self) -> &Packets {
        &self.packets
    }
}

impl DerefMut for Peer {
    fn deref_mut(&mut self) -> &mut Packets {
        &mut self.packets
    }
}

fn now() -> u32 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() as u32
}
