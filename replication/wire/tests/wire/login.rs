//! Our client at our server.

use std::net::TcpListener;
use std::thread;
use std::time::Duration;

use gtid_testkit::certs::{Authority, Identity};
use gtid_testkit::free_port;
use gtid_wire::{
    AuthMethod, Closer, CompressionAlgorithms, Connection, Connector, Error, Greeting, ServerError,
    ServerTls,
};

use crate::connect;

/// The URL of a server for one client, which echoes each command's payload.
fn echo_server(greeting: Greeting) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("mysql://ann:pw@{}", listener.local_addr().unwrap());
    thread::spawn(move || -> Result<(), Error> {
        let mut connection = Connection::new(listener.accept()?.0)?;
        let verdict =
            greeting.send(&mut connection).and_then(|login| match login.has_password("pw") {
                true => login.accept(&mut connection),
                false => Err(ServerError::new(1045, *b"28000", "no").into()),
            });
        if let Err(Error::Server(refusal)) = verdict {
            connection.write_packet(&refusal.encode())?;
            return connection.flush();
        }
        loop {
            connection.start_command();
            let payload = connection.read_packet(usize::MAX)?;
            connection.write_packet(&payload)?;
            connection.flush()?;
        }
    });
    url
}

fn greeting() -> Greeting {
    Greeting::new("8.4.0", 7)
}

fn showing(identity: &Identity) -> Greeting {
    greeting().tls(ServerTls::from_files(&identity.cert, &identity.key, None).unwrap())
}

#[test]
fn payloads_pass_through_every_stack_of_layers() {
    let (authority, mut random) = (Authority::new(), fastrand::Rng::with_seed(3));
    let mut long: Vec<u8> = (0..300_000).map(|_| random.u8(..)).collect();
    long.resize(0xff_ffff, 7);
    for mode in ["disabled", "required"] {
        for algorithm in ["uncompressed", "zlib", "zstd"] {
            let url =
                echo_server(showing(&authority.server()).compression(CompressionAlgorithms::ANY));
            let client =
                connect(&format!("{url}?ssl-mode={mode}&compression-algorithms={algorithm}"));
            let mut connection = client.unwrap().into_connection();
            assert_eq!(connection.is_encrypted(), mode == "required");
            assert_eq!(connection.compression().unwrap_or("uncompressed"), algorithm);
            for len in [0, 1, 400_000, long.len(), 60] {
                connection.start_command();
                connection.write_packet(&long[..len]).unwrap();
                assert!(connection.read_packet(len).unwrap() == long[..len], "{algorithm} {len}");
            }
        }
    }
}

#[test]
fn compression_is_what_both_sides_allow() {
    for (offered, asked, expected) in [
        ("zlib,zstd", "zlib,zstd", Ok(Some("zstd"))),
        ("zlib,uncompressed", "zstd,zlib", Ok(Some("zlib"))),
        ("zlib,uncompressed", "zstd,uncompressed", Ok(None)),
        ("zlib,uncompressed", "zstd", Err(1593)),
        ("zlib", "uncompressed", Err(3922)),
    ] {
        let url = echo_server(greeting().compression(offered.parse().unwrap()));
        let client = connect(&format!("{url}?compression-algorithms={asked}"));
        let chosen = client.map(|mut client| client.connection().compression());
        assert_eq!(chosen.map_err(|error| error.code()), expected, "{offered} {asked}");
    }
}

#[test]
fn each_tls_mode_accepts_what_it_should() {
    let (authority, stranger) = (Authority::new(), Authority::new());
    let servers = [authority.server(), authority.server_named(&["db1"]), stranger.server()];
    for (options, expected) in [
        ("ssl-mode=required&CA", [true, true, true]),
        ("ssl-mode=verify_ca&CA", [true, true, false]),
        ("ssl-mode=verify_identity&CA", [true, false, false]),
        ("CA", [true, false, false]),
        ("ssl-mode=verify_identity", [false, false, false]),
    ] {
        let options = options.replace("CA", &format!("ssl-ca={}", authority.ca().display()));
        let accepted = servers.each_ref().map(|server| {
            match connect(&format!("{}?{options}", echo_server(showing(server)))) {
                Ok(_) => true,
                Err(Error::Tls(_)) => false,
                Err(error) => panic!("{error}"),
            }
        });
        assert_eq!(accepted, expected, "{options}");
    }
}

#[test]
fn the_first_host_that_allows_it_is_used() {
    let closed = format!("127.0.0.1:{}", free_port());
    for method in [AuthMethod::Native, AuthMethod::CachingSha2] {
        let url = || echo_server(greeting().auth_method(method));
        let client = connect(&url().replace('@', &format!("@{closed},"))).unwrap();
        assert_eq!((client.server_version(), client.connection_id()), ("8.4.0", 7));
        // A refusal says more than a closed port.
        let refusal = connect(&format!("{},{closed}", url().replace(":pw", ":wrong")));
        assert_eq!(refusal.unwrap_err().code(), 1045);
    }
}

#[test]
fn a_client_that_is_turned_away_learns_why() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("mysql://{}", listener.local_addr().unwrap());
    let refusal = ServerError::new(1040, ServerError::GENERAL_STATE, "Too many connections");
    thread::scope(|scope| {
        scope.spawn(|| Greeting::refuse(&mut Connection::new(listener.accept()?.0)?, &refusal));
        assert!(matches!(connect(&url), Err(Error::Server(error)) if error == refusal));
    });
}

#[test]
fn a_closer_ends_a_login_and_all_later_ones() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("mysql://{}", listener.local_addr().unwrap());
    let options = url.parse::<gtid_wire::ClientOptions>().unwrap().connect_timeout(Duration::MAX);
    let (connector, closer) = (Connector::new(options).unwrap(), Closer::default());
    let attempt = || connector.connect_to(&connector.addresses()[0], &closer);
    thread::scope(|scope| {
        let first = scope.spawn(attempt);
        let _silent = listener.accept().unwrap();
        closer.close();
        assert!(matches!(first.join().unwrap(), Err(Error::Closed)));
    });
    assert!(matches!(attempt(), Err(Error::Closed)));
}
