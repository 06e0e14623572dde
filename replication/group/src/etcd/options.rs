//! Where etcd is, and how to get in.

use std::{fmt, io};

use etcd_client::{Certificate, ConnectOptions, Identity, TlsOptions};

/// How to reach an etcd cluster. `Debug` shows no secret.
#[derive(Clone)]
pub struct EtcdOptions {
    pub(super) endpoints: Vec<String>,
    pub(super) prefix: String,
    pub(super) compaction: bool,
    credentials: Option<(String, String)>,
    tls: Option<TlsOptions>,
}

/// Why an [`EtcdMember`](super::EtcdMember) could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SetupError {
    /// The list of endpoints is empty.
    #[error("no etcd endpoint is given")]
    NoEndpoint,
    /// An endpoint is unusable. It is not quoted, since it may hold a password.
    #[error("etcd endpoint number {number} {problem}")]
    #[non_exhaustive]
    Endpoint {
        /// Its place in the list, from 1.
        number: usize,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// The system refused a thread or a file descriptor.
    #[error("cannot start the member's thread: {0}")]
    Io(#[from] io::Error),
}

impl EtcdOptions {
    /// Uses these client URLs, such as `http://etcd1:2379`: the first, and the next after each fault.
    pub fn new(endpoints: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self {
            endpoints: endpoints.into_iter().map(|url| url.as_ref().trim().to_owned()).collect(),
            prefix: "/gtid-group/".into(),
            compaction: true,
            credentials: None,
            tls: None,
        }
    }

    /// Keeps the group's keys under `{prefix}{group}/`. Default: `/gtid-group/`.
    #[must_use]
    pub fn with_prefix(mut self, prefix: impl Into<String>) -> Self {
        self.prefix = prefix.into();
        self
    }

    /// Whether this member compacts etcd's history to the cache size. Default: it does.
    ///
    /// Compaction also takes the history of other users' keys. On a shared cluster, turn it off in
    /// every member; the cluster's own compaction then sets how far a member may lag.
    ///
    /// From etcd 3.4.42, 3.5.28 and 3.6.9 on, a cluster with authentication lets only the root role
    /// compact. Either grant that role, or turn this off and run etcd with
    /// `--auto-compaction-retention`. A refusal is logged as an error, and shows in
    /// [`EtcdMember::compaction_refusal`](super::EtcdMember::compaction_refusal).
    #[must_use]
    pub fn with_compaction(mut self, compaction: bool) -> Self {
        self.compaction = compaction;
        self
    }

    /// Logs in as a user who may read and write the group's keys. Expired tokens are renewed.
    ///
    /// [Compaction](Self::with_compaction) can need more rights than that.
    #[must_use]
    pub fn with_credentials(
        mut self,
        user: impl Into<String>,
        password: impl Into<String>,
    ) -> Self {
        self.credentials = Some((user.into(), password.into()));
        self
    }

    /// Uses TLS, and trusts the authorities in this PEM text and no others.
    #[must_use]
    pub fn with_tls(mut self, authorities: impl AsRef<[u8]>) -> Self {
        let tls = self.tls.unwrap_or_default();
        self.tls = Some(tls.ca_certificate(Certificate::from_pem(authorities)));
        self
    }

    /// Shows this certificate to etcd. Both are PEM text. It goes with [`with_tls`](Self::with_tls).
    #[must_use]
    pub fn with_identity(mut self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        let tls = self.tls.unwrap_or_default();
        self.tls = Some(tls.identity(Identity::from_pem(certificate, key)));
        self
    }

    pub(super) fn check(&self) -> Result<(), SetupError> {
        for (url, number) in self.endpoints.iter().zip(1..) {
            let problem = match (url.split_once("://"), self.tls.is_some()) {
                _ if url.is_empty() => "is empty",
                _ if url.contains('@') => "has a user in it; give credentials as an option",
                (Some(("http", _)), true) => "is http://, but TLS is asked for",
                (Some(("https", _)), false) => "is https://, but no authority is given to trust",
                (Some(("http" | "https", _)) | None, _) => continue,
                (Some(_), _) => "is neither http:// nor https://",
            };
            return Err(SetupError::Endpoint { number, problem });
        }
        if self.endpoints.is_empty() { Err(SetupError::NoEndpoint) } else { Ok(()) }
    }

    pub(super) fn connect_options(&self) -> ConnectOptions {
        // A node that is cut off from its cluster then refuses us, rather than stay silent.
        let mut options = ConnectOptions::new().with_require_leader(true);
        if let Some((user, password)) = &self.credentials {
            options = options.with_user(user, password);
        }
        match &self.tls {
            Some(tls) => options.with_tls(tls.clone()),
            None => options,
        }
    }
}

impl fmt::Debug for EtcdOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts: Vec<_> =
            self.endpoints.iter().filter_map(|url| url.rsplit('@').next()).collect();
        f.debug_struct("EtcdOptions")
            .field("endpoints", &hosts)
            .field("prefix", &self.prefix)
            .field("compaction", &self.compaction)
            .field("user", &self.credentials.as_ref().map(|(user, _)| user))
            .field("tls", &self.tls.is_some())
            .finish()
    }
}
