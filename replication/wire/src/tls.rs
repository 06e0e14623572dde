//! TLS settings from files in PEM form, or else DER.

use std::fmt::Display;
use std::fs;
use std::path::Path;
use std::str::FromStr;
use std::sync::Arc;

use rustls::client::Resumption;
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{
    CertificateError, ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection,
};

use crate::error::{Error, OptionError};
use crate::verifier::Verifier;

/// What a client demands of TLS. Each mode demands more than the one before it.
///
/// It is read from MySQL's names, in any case and with `_` or `-`.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
#[doc(alias = "ssl-mode", alias = "mysql_ssl_mode")]
#[non_exhaustive]
pub enum TlsMode {
    /// No TLS.
    Disabled,
    /// TLS if the server offers it, with any certificate.
    Preferred,
    /// TLS, with any certificate.
    Required,
    /// The certificate must come from one of the given authorities, under any name.
    VerifyCa,
    /// The certificate must name the host, and come from one of the given authorities or, if none
    /// is given, from a public one.
    VerifyIdentity,
}

impl FromStr for TlsMode {
    type Err = OptionError;

    fn from_str(text: &str) -> Result<Self, OptionError> {
        match text.trim().to_ascii_lowercase().replace('-', "_").as_str() {
            "disabled" => Ok(Self::Disabled),
            "preferred" => Ok(Self::Preferred),
            "required" => Ok(Self::Required),
            "verify_ca" => Ok(Self::VerifyCa),
            "verify_identity" => Ok(Self::VerifyIdentity),
            _ => Err(OptionError::new(
                "ssl-mode is one of disabled, preferred, required, verify_ca, verify_identity",
            )),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct ClientTls(Arc<ClientConfig>);

impl ClientTls {
    /// `identity` is the client's own certificate and key.
    pub(crate) fn new(
        mode: TlsMode,
        roots: RootCertStore,
        identity: Option<(&Path, &Path)>,
    ) -> Result<Self, OptionError> {
        let verifier = Verifier {
            roots: trusted(mode, roots)?,
            checks_name: mode == TlsMode::VerifyIdentity,
            algorithms: provider().signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match identity {
            None => builder.with_no_client_auth(),
            Some((cert, key)) => builder.with_client_cert_resolver(own_identity(cert, key)?),
        };
        // A resumed session shows no certificate, so one that has expired would go on passing.
        config.resumption = Resumption::disabled();
        Ok(Self(Arc::new(config)))
    }

    pub(crate) fn session(&self, host: &str) -> Result<rustls::Connection, Error> {
        let name = ServerName::try_from(host.to_owned())
            .map_err(|_| Error::BadHostName(host.to_owned()))?;
        let session = ClientConnection::new(Arc::clone(&self.0), name);
        Ok(session.map_err(gtid_channel::Error::Tls)?.into())
    }
}

/// The authorities that a mode accepts, or `None` if it accepts any certificate.
fn trusted(mode: TlsMode, given: RootCertStore) -> Result<Option<RootCertStore>, OptionError> {
    match mode {
        TlsMode::Disabled | TlsMode::Preferred | TlsMode::Required => Ok(None),
        _ if !given.is_empty() => Ok(Some(given)),
        // Anyone can get a certificate from a public authority, under a name of their own.
        TlsMode::VerifyCa => Err(OptionError::new("ssl-mode=verify_ca needs ssl-ca or ssl-capath")),
        TlsMode::VerifyIdentity => {
            Ok(Some(webpki_roots::TLS_SERVER_ROOTS.iter().cloned().collect()))
        }
    }
}

/// A server's certificate and key, and what it asks of its clients' certificates.
#[derive(Clone, Debug)]
pub struct ServerTls(Arc<ServerConfig>);

impl ServerTls {
    /// Reads PEM files. With `client_ca`, a client that uses TLS must show a certificate from an
    /// authority in that file.
    ///
    /// # Errors
    ///
    /// If a file cannot be read or used, or the key is not the certificate's.
    pub fn from_files(
        cert: &Path,
        key: &Path,
        client_ca: Option<&Path>,
    ) -> Result<Self, OptionError> {
        let verifier = match client_ca {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(path) => {
                let roots = authorities_in_file(path)?.into();
                WebPkiClientVerifier::builder_with_provider(roots, provider())
                    .build()
                    .map_err(unusable)?
            }
        };
        let mut config = ServerConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .map_err(unusable)?
            .with_client_cert_verifier(verifier)
            .with_cert_resolver(own_identity(cert, key)?);
        // Replicas connect once and stay, so resumption would only cost memory.
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        Ok(Self(Arc::new(config)))
    }

    pub(crate) fn session(&self) -> Result<rustls::Connection, Error> {
        Ok(ServerConnection::new(Arc::clone(&self.0)).map_err(gtid_channel::Error::Tls)?.into())
    }
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but builds with no extra tools"
)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

fn unusable(error: impl Display) -> OptionError {
    OptionError::new(format!("cannot set up TLS: {error}"))
}

/// Not through `with_single_cert`, which refuses to show a certificate that rustls could not check,
/// such as one of X.509 version 1. MySQL's clients take those.
fn own_identity(cert: &Path, key: &Path) -> Result<Arc<SingleCertAndKey>, OptionError> {
    let unusable = |error: rustls::Error| {
        let (cert, key) = (cert.display(), key.display());
        OptionError::new(format!("cannot use the certificate {cert} with the key {key}: {error}"))
    };
    let (chain, secret) = (certificates(cert)?, private_key(key)?);
    let secret = provider().key_provider.load_private_key(secret).map_err(unusable)?;
    let pair = CertifiedKey::new(chain, secret);
    match pair.keys_match() {
        Ok(()) | Err(rustls::Error::InvalidCertificate(CertificateError::Other(_))) => {
            Ok(Arc::new(pair.into()))
        }
        Err(error) => Err(unusable(error)),
    }
}

fn bad_file(path: &Path, fault: impl Display) -> OptionError {
    OptionError::new(format!("{} {fault}", path.display()))
}

fn unreadable(path: &Path, error: impl Display) -> OptionError {
    OptionError::new(format!("{}: cannot read it: {error}", path.display()))
}

fn read(path: &Path) -> Result<Vec<u8>, OptionError> {
    fs::read(path).map_err(|error| unreadable(path, error))
}

/// A sequence with a long length, which no text starts with.
fn is_der(bytes: &[u8]) -> bool {
    matches!(bytes, [0x30, 0x81..=0x84, ..])
}

pub(crate) fn read_pem(path: &Path) -> Result<Vec<u8>, OptionError> {
    read(path).map(plain_text)
}

fn plain_text(mut text: Vec<u8>) -> Vec<u8> {
    // PEM is ASCII, so this undoes byte-order marks, UTF-16, and the NUL that ends MySQL's own files.
    text.retain(|&byte| byte.is_ascii() && byte != 0);
    text
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, OptionError> {
    let bytes = read(path)?;
    if is_der(&bytes) {
        return Ok(vec![bytes.into()]);
    }
    // The parser's own error may quote a line, and the file may hold a key as well.
    match CertificateDer::pem_slice_iter(&plain_text(bytes)).collect::<Result<Vec<_>, _>>() {
        Err(_) => Err(bad_file(path, "is not a PEM file")),
        Ok(none) if none.is_empty() => Err(bad_file(path, "holds no certificate in PEM form")),
        Ok(certificates) => Ok(certificates),
    }
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, OptionError> {
    let bytes = read(path)?;
    let key = match is_der(&bytes) {
        true => PrivateKeyDer::try_from(bytes).ok(),
        false => PrivateKeyDer::from_pem_slice(&plain_text(bytes)).ok(),
    };
    key.ok_or_else(|| bad_file(path, "holds no unencrypted private key in PEM form"))
}

pub(crate) fn authorities_in_file(path: &Path) -> Result<RootCertStore, OptionError> {
    authorities(path, certificates(path)?)
}

/// The files need not have the hashed names that OpenSSL looks for. Other files are passed over.
pub(crate) fn authorities_in_folder(path: &Path) -> Result<RootCertStore, OptionError> {
    let entries = fs::read_dir(path).map_err(|error| unreadable(path, error))?;
    let files = entries.filter_map(|entry| Some(entry.ok()?.path())).filter(|file| file.is_file());
    authorities(path, files.filter_map(|file| certificates(&file).ok()).flatten().collect())
}

fn authorities(path: &Path, found: Vec<CertificateDer<'_>>) -> Result<RootCertStore, OptionError> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(found);
    if roots.is_empty() { Err(bad_file(path, "holds no usable authority")) } else { Ok(roots) }
}

#[cfg(test)]
mod tests {
    use gtid_testkit::certs::Authority;

    use super::*;

    #[test]
    fn public_authorities_count_only_where_none_is_given() {
        let given = authorities_in_file(&Authority::new().ca()).unwrap();
        for mode in [TlsMode::VerifyCa, TlsMode::VerifyIdentity] {
            assert_eq!(trusted(mode, given.clone()).unwrap().unwrap().roots, given.roots);
        }
        assert!(trusted(TlsMode::VerifyCa, RootCertStore::empty()).is_err());
        assert!(
            trusted(TlsMode::VerifyIdentity, RootCertStore::empty()).unwrap().unwrap().len() > 50
        );
    }
}
