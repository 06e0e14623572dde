//! As much of S3 as small objects need, in memory.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread;

use super::{Access, BUCKET, KEY_ID};

const PAGE: usize = 1000;

/// A store that lasts until it is dropped. It checks no signature.
#[derive(Debug)]
pub struct Mock {
    port: u16,
    shared: Arc<Shared>,
}

/// A way for the store to misbehave.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Fault {
    /// Every request gets 403, in words that quote the key as S3's do.
    Refuse,
    /// No request is answered for as long as the fault lasts.
    Stall,
    /// An upload gets 200 and an `ETag`, with an error as the body, and nothing is stored.
    ErrorInside,
    /// An upload gets 200, and only its first half is stored.
    ShortObject,
    /// An upload is stored, and the connection then closes without an answer.
    LoseAnswer,
}

/// A request that has arrived.
#[derive(Clone, Debug)]
pub struct Request {
    /// Such as `GET`.
    pub method: String,
    /// The object's key; empty in a listing.
    pub key: String,
    /// By names in lower case.
    pub headers: BTreeMap<String, String>,
    query: BTreeMap<String, String>,
}

#[derive(Debug, Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct State {
    objects: BTreeMap<String, Vec<u8>>,
    requests: Vec<Request>,
    fault: Option<Fault>,
    /// How often stalled requests were let through.
    releases: u64,
    closed: bool,
}

/// The status, further headers, and the body.
type Answer = (u16, String, Vec<u8>);

impl Mock {
    /// Starts a store with an empty [`BUCKET`].
    pub fn start() -> Self {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a loopback port");
        let port = listener.local_addr().expect("a bound socket has an address").port();
        let shared = Arc::<Shared>::default();
        let mock = Self { port, shared: Arc::clone(&shared) };
        thread::spawn(move || {
            for socket in listener.incoming().take_while(|_| !shared.state.lock().unwrap().closed) {
                let shared = Arc::clone(&shared);
                thread::spawn(move || shared.converse(&socket?));
            }
        });
        mock
    }

    /// The way to it.
    pub fn access(&self) -> Access {
        Access::to("http", self.port)
    }

    /// Starts or ends a fault.
    pub fn set_fault(&self, fault: Option<Fault>) {
        self.state().fault = fault;
        self.shared.changed.notify_all();
    }

    /// Answers the requests that [stall](Fault::Stall) now, but no later ones.
    pub fn answer_stalled(&self) {
        self.state().releases += 1;
        self.shared.changed.notify_all();
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.state().requests)
    }

    /// Every object, by its key.
    pub fn objects(&self) -> BTreeMap<String, Vec<u8>> {
        self.state().objects.clone()
    }

    /// Stores an object behind the clients' backs.
    pub fn insert(&self, key: &str, contents: Vec<u8>) {
        self.state().objects.insert(key.to_owned(), contents);
    }

    /// Deletes an object behind the clients' backs.
    pub fn remove(&self, key: &str) {
        self.state().objects.remove(key).expect("there is such an object");
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.shared.state.lock().unwrap()
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.state().closed = true;
        self.set_fault(None);
        // Wakes the thread that accepts.
        let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port));
    }
}

impl Shared {
    fn converse(&self, mut socket: &TcpStream) -> io::Result<()> {
        let mut input = BufReader::new(socket);
        while let Some((request, body)) = read_request(&mut input)? {
            let mut state = self.state.lock().unwrap();
            state.requests.push(request.clone());
            let releases = state.releases;
            let is_stalled =
                |state: &mut State| state.fault == Some(Fault::Stall) && state.releases == releases;
            let answer = self.changed.wait_while(state, is_stalled).unwrap().answer(&request, body);
            let Some((status, headers, body)) = answer else { break };
            let head = format!(
                "HTTP/1.1 {status} -\r\n{headers}ETag: \"0\"\r\nContent-Length: {}\r\n\
                 Last-Modified: Fri, 01 Jan 2100 00:00:00 GMT\r\n\r\n",
                body.len()
            );
            let body = if request.method == "HEAD" { &[][..] } else { &body };
            socket.write_all(&[head.as_bytes(), body].concat())?;
        }
        Ok(())
    }
}

impl State {
    fn answer(&mut self, request: &Request, body: Vec<u8>) -> Option<Answer> {
        if self.fault == Some(Fault::Refuse) {
            return Some(error(403, "InvalidAccessKeyId"));
        }
        Some(match (request.method.as_str(), request.key.as_str()) {
            ("GET", "") => plain(200, self.list(&request.query)),
            ("GET" | "HEAD", key) => match self.objects.get(key) {
                Some(object) => read(object, request.headers.get("range")),
                None => error(404, "NoSuchKey"),
            },
            ("PUT", _) => return self.put(request, body),
            ("DELETE", key) => {
                self.objects.remove(key);
                plain(204, "")
            }
            _ => error(400, "NotImplemented"),
        })
    }

    fn put(&mut self, request: &Request, mut body: Vec<u8>) -> Option<Answer> {
        if request.headers.contains_key("if-none-match") && self.objects.contains_key(&request.key)
        {
            return Some(error(412, "PreconditionFailed"));
        }
        match self.fault {
            Some(Fault::ErrorInside) => return Some(error(200, "InternalError")),
            Some(Fault::ShortObject) => body.truncate(body.len() / 2),
            _ => {}
        }
        self.objects.insert(request.key.clone(), body);
        (self.fault != Some(Fault::LoseAnswer)).then(|| plain(200, ""))
    }

    fn list(&self, query: &BTreeMap<String, String>) -> String {
        let value = |name: &str| query.get(name).map_or("", String::as_str);
        let (prefix, after) = (value("prefix"), value("continuation-token"));
        let found = self.objects.iter().filter(|(key, _)| key.starts_with(prefix));
        let folder = |key: &str| {
            let inside = key[prefix.len()..].split_once('/').filter(|_| value("delimiter") == "/");
            inside.map(|(name, _)| format!("{prefix}{name}/"))
        };
        let mut xml = "<ListBucketResult>".to_owned();
        for folder in found.clone().filter_map(|(key, _)| folder(key)).collect::<BTreeSet<_>>() {
            let _ = write!(xml, "<CommonPrefixes><Prefix>{folder}</Prefix></CommonPrefixes>");
        }
        let files = found.filter(|(key, _)| key.as_str() > after && folder(key).is_none());
        let page: Vec<_> = files.take(PAGE).collect();
        for (key, object) in &page {
            let (size, time) = (object.len(), "<LastModified>2100-01-01T00:00:00Z</LastModified>");
            let _ = write!(xml, "<Contents><Key>{key}</Key><Size>{size}</Size>{time}</Contents>");
        }
        if let Some((last, _)) = page.get(PAGE - 1) {
            let _ = write!(xml, "<NextContinuationToken>{last}</NextContinuationToken>");
        }
        xml + "</ListBucketResult>"
    }
}

fn read(object: &[u8], range: Option<&String>) -> Answer {
    let range = range.and_then(|range| range.strip_prefix("bytes=")?.split_once('-'));
    let Some((first, last)) = range else { return plain(200, object) };
    let (first, last): (usize, usize) = (first.parse().unwrap(), last.parse().unwrap());
    if first >= object.len() {
        return error(416, "InvalidRange");
    }
    let last = last.min(object.len() - 1);
    let header = format!("Content-Range: bytes {first}-{last}/{}\r\n", object.len());
    (206, header, object[first..=last].to_vec())
}

fn plain(status: u16, body: impl Into<Vec<u8>>) -> Answer {
    (status, String::new(), body.into())
}

fn error(status: u16, code: &str) -> Answer {
    let details =
        format!("<Message>No {KEY_ID}</Message><AWSAccessKeyId>{KEY_ID}</AWSAccessKeyId>");
    plain(status, format!("<Error><Code>{code}</Code>{details}</Error>"))
}

fn read_request(input: &mut impl BufRead) -> io::Result<Option<(Request, Vec<u8>)>> {
    let mut lines = input.by_ref().lines().map_while(Result::ok);
    let Some(first) = lines.next() else { return Ok(None) };
    let headers: BTreeMap<_, _> = lines
        .map_while(|line| line.split_once(": ").map(|(name, it)| (name.to_lowercase(), it.into())))
        .collect();
    let mut words = first.split(' ');
    let (Some(method), Some(target)) = (words.next(), words.next()) else { return Ok(None) };
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let key = unescape(path.trim_start_matches(&format!("/{BUCKET}")).trim_start_matches('/'));
    let pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    let query = pairs.map(|(name, it)| (name.into(), unescape(&it.replace('+', " ")))).collect();
    let length = headers.get("content-length").map_or(0, |text: &String| text.parse().unwrap());
    let mut body = vec![0; length];
    Read::read_exact(input, &mut body)?;
    Ok(Some((Request { method: method.to_owned(), key, headers, query }, body)))
}

fn unescape(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        bytes.push(u8::from_str_radix(&part[..2], 16).expect("two hexadecimal digits"));
        bytes.extend_from_slice(&part.as_bytes()[2..]);
    }
    String::from_utf8(bytes).expect("keys are UTF-8")
}
