//! A throw-away certificate authority.
//!
//! Keys are ECDSA P-256, which rustls, OpenSSL and MySQL 5.7.28 and later all accept.

use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, IsCa, KeyPair, KeyUsagePurpose,
};
use tempfile::TempDir;

/// An authority whose PEM files last until it is dropped. A second one gives "wrong" certificates.
#[derive(Debug)]
pub struct Authority {
    folder: TempDir,
    issuer: CertifiedIssuer<'static, KeyPair>,
}

/// The PEM files of a server or a client.
#[derive(Clone, Debug)]
pub struct Identity {
    /// Its certificate.
    pub cert: PathBuf,
    /// Its private key, as PKCS #8.
    pub key: PathBuf,
    /// The certificate of the authority that signed it.
    pub ca: PathBuf,
}

impl Authority {
    /// Makes an authority with a new key.
    pub fn new() -> Self {
        let mut params = params(&unique("authority"), &[]);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let issuer = CertifiedIssuer::self_signed(params, new_key()).expect("a new key can sign");
        let authority = Self { folder: TempDir::new().expect("a scratch folder"), issuer };
        authority.write("ca.pem", &authority.issuer.pem());
        authority
    }

    /// The authority's own certificate.
    pub fn ca(&self) -> PathBuf {
        self.folder.path().join("ca.pem")
    }

    /// A server certificate for `localhost` and `127.0.0.1`.
    pub fn server(&self) -> Identity {
        self.server_named(&["localhost", "127.0.0.1"])
    }

    /// A server certificate for other host names or addresses.
    pub fn server_named(&self, names: &[&str]) -> Identity {
        self.issue(params(names[0], names), ExtendedKeyUsagePurpose::ServerAuth)
    }

    /// A client certificate.
    pub fn client(&self) -> Identity {
        self.issue(params("client", &[]), ExtendedKeyUsagePurpose::ClientAuth)
    }

    fn issue(&self, mut params: CertificateParams, usage: ExtendedKeyUsagePurpose) -> Identity {
        params.extended_key_usages = vec![usage];
        params.use_authority_key_identifier_extension = true;
        let key = new_key();
        let cert = params.signed_by(&key, &self.issuer).expect("the authority can sign");
        Identity {
            cert: self.write(&format!("{}.pem", unique("cert")), &cert.pem()),
            key: self.write(&format!("{}.pem", unique("key")), &key.serialize_pem()),
            ca: self.ca(),
        }
    }

    fn write(&self, name: &str, pem: &str) -> PathBuf {
        let path = self.folder.path().join(name);
        fs::write(&path, pem).expect("the scratch folder is writable");
        path
    }
}

impl Default for Authority {
    fn default() -> Self {
        Self::new()
    }
}

fn params(common_name: &str, hosts: &[&str]) -> CertificateParams {
    let hosts: Vec<String> = hosts.iter().map(ToString::to_string).collect();
    let mut params = CertificateParams::new(hosts).expect("host names are ASCII");
    params.distinguished_name = DistinguishedName::new();
    params.distinguished_name.push(DnType::CommonName, common_name);
    params
}

fn new_key() -> KeyPair {
    KeyPair::generate().expect("the system has randomness")
}

fn unique(stem: &str) -> String {
    static NEXT: AtomicU32 = AtomicU32::new(1);
    format!("{stem}-{}", NEXT.fetch_add(1, Ordering::Relaxed))
}
