//! A real etcd on loopback, and a link to it that can be cut.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{env, thread};

use tempfile::TempDir;

use crate::{Process, eventually, eventually_some, free_port};

/// A cluster that lasts until it is dropped. The program is `etcd`, or the one that `ETCD` names.
#[derive(Debug)]
pub struct Cluster {
    nodes: Vec<Node>,
    folder: TempDir,
}

#[derive(Debug)]
struct Node {
    process: Process,
    url: String,
    client_port: u16,
    metrics_port: u16,
}

impl Cluster {
    /// Starts `size` nodes and waits until each knows the leader.
    pub fn start(size: usize) -> Self {
        Self::start_with(size, &[])
    }

    /// Like [`start`](Self::start), with more flags. With `--cert-file`, clients must use TLS.
    pub fn start_with(size: usize, flags: &[&str]) -> Self {
        let folder = TempDir::new().expect("a scratch folder");
        let has_tls = flags.iter().any(|flag| flag.starts_with("--cert-file"));
        let peer_urls: Vec<_> = (0..size).map(|_| url("http", free_port())).collect();
        let peers: Vec<_> =
            peer_urls.iter().zip(0..).map(|(url, n)| format!("n{n}={url}")).collect();
        let start = |(n, peer_url): (usize, &String)| {
            let (client_port, metrics_port) = (free_port(), free_port());
            let client_url = url(if has_tls { "https" } else { "http" }, client_port);
            let log = File::create(folder.path().join(format!("n{n}.log"))).expect("a log file");
            let mut command = Command::new(env::var_os("ETCD").unwrap_or_else(|| "etcd".into()));
            command
                .args(["--name", &format!("n{n}"), "--initial-cluster", &peers.join(",")])
                .arg("--data-dir")
                .arg(folder.path().join(format!("n{n}")))
                .args(["--listen-peer-urls", peer_url, "--initial-advertise-peer-urls", peer_url])
                .args(["--listen-client-urls", &client_url, "--advertise-client-urls", &client_url])
                .args(["--listen-metrics-urls", &url("http", metrics_port)])
                // Half the defaults, which allows leases of one second.
                .args(["--heartbeat-interval=50", "--election-timeout=500", "--pre-vote"])
                .args(flags)
                .stderr(log);
            let process = Process::spawn(&mut command);
            Node { process, url: client_url, client_port, metrics_port }
        };
        let nodes = peer_urls.iter().enumerate().map(start).collect();
        let mut cluster = Self { nodes, folder };
        (0..size).for_each(|node| cluster.wait_until_ready(node));
        cluster
    }

    fn wait_until_ready(&mut self, node: usize) {
        eventually("etcd has a leader", || {
            if let Some(status) = self.nodes[node].process.exit_status() {
                let log = fs::read_to_string(self.folder.path().join(format!("n{node}.log")));
                panic!("etcd ended with {status}:\n{}", log.unwrap_or_default());
            }
            self.metric(node, "etcd_server_has_leader") == Some(1.0)
        });
    }

    /// The client URLs of all nodes.
    pub fn urls(&self) -> Vec<String> {
        self.nodes.iter().map(|node| node.url.clone()).collect()
    }

    /// Waits until a node is the leader, and gives its number.
    pub fn leader(&self) -> usize {
        let leads = |&node: &usize| self.metric(node, "etcd_server_is_leader") == Some(1.0);
        eventually_some("etcd has a leader", || (0..self.nodes.len()).find(leads))
    }

    /// A node's process, to kill or pause.
    pub fn process(&mut self, node: usize) -> &mut Process {
        &mut self.nodes[node].process
    }

    /// The value of one of a node's Prometheus metrics, if the node answers.
    pub fn metric(&self, node: usize, name: &str) -> Option<f64> {
        let mut stream = connect(self.nodes[node].metrics_port).ok()?;
        stream.set_read_timeout(Some(Duration::from_secs(2))).ok()?;
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").ok()?;
        let page = io::read_to_string(stream).ok()?;
        page.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' ')?.parse().ok())
    }

    /// A new way to reach `node`, without TLS.
    pub fn link(&self, node: usize) -> Link {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).expect("a loopback port");
        let port = listener.local_addr().expect("a bound socket has an address").port();
        let (state, target) = (Arc::<LinkState>::default(), self.nodes[node].client_port);
        let link = Link { port, state: state.clone() };
        thread::spawn(move || {
            for client in listener.incoming().take_while(|_| !state.closed.load(SeqCst)) {
                // A failure closes the client's connection, which is what it should see.
                let _ = client.and_then(|client| state.relay(client, target));
            }
        });
        link
    }
}

/// A TCP relay in front of one node.
#[derive(Debug)]
pub struct Link {
    port: u16,
    state: Arc<LinkState>,
}

#[derive(Debug, Default)]
struct LinkState {
    closed: AtomicBool,
    cut: AtomicBool,
    loses_answers: AtomicBool,
    accepted: AtomicUsize,
    open: Mutex<Vec<TcpStream>>,
}

impl Link {
    /// The URL to give to the client.
    pub fn url(&self) -> String {
        url("http", self.port)
    }

    /// Breaks every connection, and refuses new ones until [`restore`](Self::restore).
    pub fn cut(&self) {
        self.state.cut.store(true, SeqCst);
        self.state.break_connections();
    }

    /// Lets requests through but no answer back, until [`restore`](Self::restore).
    pub fn lose_answers(&self) {
        self.state.loses_answers.store(true, SeqCst);
    }

    /// Breaks every connection, and lets new ones work.
    pub fn restore(&self) {
        self.cut();
        self.state.loses_answers.store(false, SeqCst);
        self.state.cut.store(false, SeqCst);
    }

    /// How many connections have been made through it.
    pub fn connections(&self) -> usize {
        self.state.accepted.load(SeqCst)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.state.closed.store(true, SeqCst);
        self.cut();
        // Wakes the thread that accepts.
        let _ = connect(self.port);
    }
}

impl LinkState {
    fn relay(self: &Arc<Self>, client: TcpStream, target: u16) -> io::Result<()> {
        let mut open = self.open.lock().unwrap();
        if self.cut.load(SeqCst) {
            return Ok(());
        }
        let server = connect(target)?;
        self.accepted.fetch_add(1, SeqCst);
        for (from, to, is_answer) in [(&client, &server, false), (&server, &client, true)] {
            let (mut from, mut to, state) = (from.try_clone()?, to.try_clone()?, self.clone());
            to.set_nodelay(true)?;
            thread::spawn(move || {
                let mut buffer = [0; 16 * 1024];
                while let Ok(len @ 1..) = from.read(&mut buffer) {
                    let is_lost = is_answer && state.loses_answers.load(SeqCst);
                    if !is_lost && to.write_all(&buffer[..len]).is_err() {
                        break;
                    }
                }
                let _ = to.shutdown(Shutdown::Both);
            });
        }
        open.extend([client, server]);
        Ok(())
    }

    fn break_connections(&self) {
        for stream in self.open.lock().unwrap().drain(..) {
            let _ = stream.shutdown(Shutdown::Both);
        }
    }
}

fn url(scheme: &str, port: u16) -> String {
    format!("{scheme}://127.0.0.1:{port}")
}

fn connect(port: u16) -> io::Result<TcpStream> {
    TcpStream::connect((Ipv4Addr::LOCALHOST, port))
}
