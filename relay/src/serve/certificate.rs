//! The certificate that `tls_cert = auto` makes at the first start, and keeps in the data folder.

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::IpAddr;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::Context;
use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, KeyPair, KeyUsagePurpose,
};

/// What clients verify against. Its key is not kept, so it vouches for this relay alone.
const AUTHORITY: &str = "tls-ca.pem";
/// The certificate and its key. They share a file, so that a crash cannot leave half of a pair.
const IDENTITY: &str = "tls-server.pem";

/// The file with the certificate and key. A new certificate names this machine, and `address`.
pub(super) fn find_or_make(folder: &Path, address: IpAddr) -> anyhow::Result<PathBuf> {
    let path = folder.join(IDENTITY);
    let unusable = || format!("cannot make {}", path.display());
    if !path.try_exists().with_context(unusable)? {
        let names = names(address);
        let (authority, identity) = generate(&names).with_context(unusable)?;
        write(folder, AUTHORITY, &authority, 0o644).with_context(unusable)?;
        write(folder, IDENTITY, &identity, 0o600).with_context(unusable)?;
        let (names, authority) = (names.join(", "), folder.join(AUTHORITY));
        tracing::info!("made a certificate for {names}; its authority is {}", authority.display());
    }
    Ok(path)
}

fn names(address: IpAddr) -> Vec<String> {
    let host = hostname::get().ok().and_then(|name| name.into_string().ok());
    let mut names = Vec::from(["localhost", "127.0.0.1", "::1"].map(String::from));
    names.extend(host.filter(|host| !host.is_empty() && host.is_ascii()));
    names.extend((!address.is_unspecified()).then(|| address.to_string()));
    names.sort();
    names.dedup();
    names
}

/// The texts of both files. The certificates never expire, as nobody would be there to renew them.
fn generate(names: &[String]) -> Result<(String, String), rcgen::Error> {
    let titled = |title: &str, names: &[String]| {
        let mut params = CertificateParams::new(names)?;
        params.distinguished_name = DistinguishedName::new();
        params.distinguished_name.push(DnType::CommonName, title);
        Ok::<_, rcgen::Error>(params)
    };
    let mut authority = titled("gtid-relay authority", &[])?;
    authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;

    let (mut server, key) = (titled("gtid-relay", names)?, KeyPair::generate()?);
    server.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    // Tells relays apart for a client that trusts several, whose authorities have the same name.
    server.use_authority_key_identifier_extension = true;
    Ok((authority.pem(), server.signed_by(&key, &authority)?.pem() + &key.serialize_pem()))
}

/// Wholly or not at all.
fn write(folder: &Path, name: &str, text: &str, mode: u32) -> io::Result<()> {
    let scratch = folder.join("tls.tmp");
    // One that a crash has left may have another mode.
    let _ = fs::remove_file(&scratch);
    let mut file = File::options().write(true).create_new(true).mode(mode).open(&scratch)?;
    file.write_all(text.as_bytes())?;
    file.sync_all()?;
    fs::rename(&scratch, folder.join(name))?;
    File::open(folder)?.sync_all()
}
