//! Loopback ports that parallel tests cannot take from each other.

use std::hash::{BuildHasher, RandomState};
use std::net::{Ipv4Addr, TcpListener, TcpStream, UdpSocket};
use std::ops::Range;

/// Below the range that systems use for outgoing connections, so that none of those can take a
/// port while its server restarts.
const PORTS: Range<u16> = 12_000..32_000;

/// A free TCP port on 127.0.0.1, reserved until this process ends.
///
/// No other call returns it meanwhile, in this process or another.
pub fn free_port() -> u16 {
    let random = RandomState::new().hash_one(std::process::id()) as usize;
    let mut candidates = PORTS.cycle().skip(random % PORTS.len()).take(PORTS.len());
    candidates.find(|&port| reserve(port)).expect("no loopback port is free")
}

/// The UDP port of the same number serves as a lock that the system releases when we exit.
fn reserve(port: u16) -> bool {
    let address = (Ipv4Addr::LOCALHOST, port);
    let Ok(lock) = UdpSocket::bind(address) else { return false };
    let free = TcpListener::bind(address).is_ok();
    if free {
        std::mem::forget(lock);
    }
    free
}

/// Waits until something accepts connections on `port` of 127.0.0.1.
#[track_caller]
pub fn wait_for_port(port: u16) {
    crate::eventually(&format!("port {port} accepts connections"), || {
        TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok()
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reserved_port_can_be_bound_but_not_reserved_again() {
        let port = free_port();
        assert!(!reserve(port));
        let bind = || TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok();
        let _listener = crate::eventually_some("the port can be bound", bind);
        wait_for_port(port);
    }
}
