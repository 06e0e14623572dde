use std::net::{Ipv4Addr, TcpStream};

use gtid_core::GtidSet;
use mysql_common::io::ParseBuf;
use mysql_common::packets::HandshakePacket;
use mysql_common::scramble::{scramble_native, scramble_sha256};

use super::Packets;
use crate::relay::{PASSWORD, USER};

/// The older authentication method.
pub const NATIVE: &str = "mysql_native_password";
/// The newer authentication method.
pub const SHA2: &str = "caching_sha2_password";

/// The flag of a dump that ends with the log.
pub const NON_BLOCKING: u16 = 1;
/// The flag that asks for heartbeats with 64-bit positions.
pub const HEARTBEAT_V2: u16 = 2;

/// An error's code and message.
pub type Refusal = (u16, String);

/// A result set. It has no columns if the server said only OK.
#[derive(Debug, Default, PartialEq)]
pub struct Answer {
    /// Their names.
    pub columns: Vec<String>,
    /// With `NULL` spelt out.
    pub rows: Vec<Vec<String>>,
}

/// A client without TLS.
#[derive(Debug)]
pub struct Client {
    /// Its connection.
    pub packets: Packets,
    /// What the server said first.
    pub greeting: HandshakePacket<'static>,
}

impl Client {
    /// Connects and reads the greeting.
    pub fn greeted(port: u16) -> Result<Self, Refusal> {
        let mut packets = Packets::new(TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap());
        let packet = checked(packets.receive().unwrap())?;
        let greeting: HandshakePacket<'_> = ParseBuf(&packet).parse(()).unwrap();
        Ok(Self { packets, greeting: greeting.into_owned() })
    }

    /// Logs in as [`USER`] at this port of 127.0.0.1.
    pub fn new(port: u16) -> Self {
        Self::logged_in(port, USER, PASSWORD)
    }

    /// Logs in to another account.
    pub fn logged_in(port: u16, user: &str, password: &str) -> Self {
        let mut client = Self::greeted(port).unwrap();
        let proof = scramble_native(&client.greeting.nonce(), password.as_bytes()).unwrap();
        let mut reply = client.respond(user, NATIVE, &proof).unwrap();
        if let Some(nonce) = reply.strip_prefix(b"\xfecaching_sha2_password\0") {
            client.packets.send(&scramble_sha256(&nonce[..20], password.as_bytes()).unwrap());
            assert_eq!(client.reply().unwrap(), [1, 3], "the server has cached the password");
            reply = client.reply().unwrap();
        }
        assert_eq!(reply[0], 0);
        client
    }

    /// Answers the greeting with the flags of a 5.7.29 replica, less the one that drops EOF packets.
    pub fn respond(&mut self, user: &str, method: &str, proof: &[u8]) -> Result<Vec<u8>, Refusal> {
        let (flags, len) = (0x80b8_a205_u32.to_le_bytes(), [0, proof.len() as u8]);
        let fields = [
            &flags[..],
            &[0, 0, 0, 64, 45],
            &[0; 23],
            user.as_bytes(),
            &len,
            proof,
            method.as_bytes(),
            &[0, 0],
        ];
        self.packets.send(&fields.concat());
        self.reply()
    }

    /// The next payload.
    #[track_caller]
    pub fn reply(&mut self) -> Result<Vec<u8>, Refusal> {
        checked(self.packets.receive().expect("the server has hung up"))
    }

    /// Sends a command, and gives the first payload of the reply.
    pub fn command(&mut self, payload: &[u8]) -> Result<Vec<u8>, Refusal> {
        self.packets.send_command(payload);
        self.reply()
    }

    /// Sends a statement without waiting.
    pub fn ask(&mut self, sql: &str) {
        self.packets.send_command(&[&[3], sql.as_bytes()].concat());
    }

    /// Waits for the outcome of [`ask`](Self::ask).
    pub fn answer(&mut self) -> Result<Answer, Refusal> {
        if self.reply()?[0] == 0 {
            return Ok(Answer::default());
        }
        let columns = self.texts_until_eof(5)?.into_iter().map(|mut texts| texts.remove(4));
        let columns: Vec<_> = columns.collect();
        Ok(Answer { rows: self.texts_until_eof(columns.len())?, columns })
    }

    fn texts_until_eof(&mut self, count: usize) -> Result<Vec<Vec<String>>, Refusal> {
        let mut all = Vec::new();
        loop {
            let packet = self.reply()?;
            let mut fields = ParseBuf(&packet);
            let text = |_| match fields.0 {
                [0xfb, rest @ ..] => {
                    fields.0 = rest;
                    "NULL".to_owned()
                }
                _ => String::from_utf8_lossy(fields.eat_lenenc_str()).into_owned(),
            };
            match packet[0] {
                0xfe => return Ok(all),
                _ => all.push((0..count).map(text).collect()),
            }
        }
    }

    /// Runs a statement.
    pub fn query(&mut self, sql: &str) -> Result<Answer, Refusal> {
        self.ask(sql);
        self.answer()
    }

    /// The answer on one line: `ok`, `error CODE`, or rows as `[a|b][c|d]`.
    pub fn brief(&mut self, sql: &str) -> String {
        match self.query(sql) {
            Ok(answer) if answer.columns.is_empty() => "ok".to_owned(),
            Ok(answer) => answer.rows.iter().map(|row| format!("[{}]", row.join("|"))).collect(),
            Err((code, _)) => format!("error {code}"),
        }
    }

    /// Runs a `SET` that must succeed.
    #[track_caller]
    pub fn set(mut self, assignments: &str) -> Self {
        assert_eq!(self.brief(&format!("SET {assignments}")), "ok");
        self
    }
}

fn checked(packet: Vec<u8>) -> Result<Vec<u8>, Refusal> {
    let [0xff, low, high, text @ ..] = &packet[..] else { return Ok(packet) };
    let message = text.strip_prefix(b"#").map_or(text, |state| &state[5..]);
    Err((u16::from_le_bytes([*low, *high]), String::from_utf8_lossy(message).into_owned()))
}

/// `COM_BINLOG_DUMP_GTID`, with the empty name spelt as replicas do.
pub fn by_gtid(server_id: u32, flags: u16, executed: &GtidSet) -> Vec<u8> {
    by_gtid_from(server_id, flags, executed, "\0\0\0", 4)
}

/// Like [`by_gtid`], from a place in a named log.
pub fn by_gtid_from(
    server_id: u32,
    flags: u16,
    executed: &GtidSet,
    file: &str,
    position: u64,
) -> Vec<u8> {
    let counted = |bytes: &[u8]| [&(bytes.len() as u32).to_le_bytes(), bytes].concat();
    let start = [&[0x1e][..], &flags.to_le_bytes(), &server_id.to_le_bytes()].concat();
    [start, counted(file.as_bytes()), position.to_le_bytes().into(), counted(&executed.encode())]
        .concat()
}

/// `COM_BINLOG_DUMP` from server 0, which does not wait at the end.
pub fn by_position(file: &str, position: u32) -> Vec<u8> {
    [&[0x12][..], &position.to_le_bytes(), &[0; 6], file.as_bytes()].concat()
}
