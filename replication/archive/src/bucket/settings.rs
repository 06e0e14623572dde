//! An archive's URL, and the `AWS_*` variables that say how to reach it.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::{BackoffConfig, Certificate, ClientOptions, HeaderMap, RetryConfig};

use super::error::BucketError;

/// Lets one part of an upload through a link of 1 Mbit/s.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(90);

const SECRETS: [&str; 5] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "AWS_TOKEN",
    "AWS_SSE_CUSTOMER_KEY_BASE64",
];
const ENDPOINTS: [&str; 3] = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];

#[derive(Debug)]
pub(super) struct Location {
    /// Without a slash at its end.
    pub(super) url: String,
    pub(super) root: Root,
    pub(super) prefix: Path,
}

#[derive(Debug, Eq, PartialEq)]
pub(super) enum Root {
    Bucket(String),
    Folder(PathBuf),
}

impl Location {
    /// No error quotes the URL, in which someone may have put a key.
    pub(super) fn parse(url: &str) -> Result<Self, BucketError> {
        let refuse = |why: &str| BucketError::unusable(format!("the archive's URL {why}"));
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let (root, prefix) = if scheme.eq_ignore_ascii_case("s3") {
            let (name, prefix) = rest.split_once('/').unwrap_or((rest, ""));
            let is_plain = |char: char| char.is_ascii_alphanumeric() || "-._".contains(char);
            if name.contains([':', '@']) || prefix.contains('?') {
                return Err(refuse(
                    "takes no keys, host or options; give those as AWS_* variables",
                ));
            } else if name.is_empty() || !name.chars().all(is_plain) {
                return Err(refuse("must have a bucket's name after s3://"));
            }
            (Root::Bucket(name.to_owned()), Path::parse(prefix.trim_end_matches('/')))
        } else if scheme.eq_ignore_ascii_case("file") && rest.starts_with('/') {
            (Root::Folder(rest.into()), Path::from_absolute_path(rest))
        } else {
            return Err(refuse("must be s3://BUCKET/PREFIX or file:///PATH"));
        };
        let prefix =
            prefix.map_err(|_| refuse("has an empty part, `..` or a control character"))?;
        Ok(Self { url: url.trim_end_matches('/').to_owned(), root, prefix })
    }
}

/// Holds keys, and so has no `Debug`.
pub(super) struct Variables(BTreeMap<String, String>);

impl Variables {
    pub(super) fn new(all: impl IntoIterator<Item = (String, String)>) -> Self {
        // A value from a file of variables may have kept its line end.
        let trimmed = all.into_iter().map(|(name, value)| (name, value.trim().to_owned()));
        Self(
            trimmed.filter(|(name, value)| name.starts_with("AWS_") && !value.is_empty()).collect(),
        )
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    /// `text` without any of the keys.
    pub(super) fn redact(&self, text: &str) -> String {
        let mut secrets: Vec<_> = SECRETS.iter().filter_map(|name| self.get(name)).collect();
        secrets.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
        secrets.iter().fold(text.to_owned(), |text, secret| text.replace(secret, "***"))
    }

    /// A client for `bucket` that sends `headers` with each request.
    pub(super) fn builder(
        &self,
        bucket: &str,
        headers: HeaderMap,
    ) -> Result<AmazonS3Builder, BucketError> {
        self.check().map_err(BucketError::unusable)?;
        let endpoint = ENDPOINTS.iter().find_map(|name| self.get(name));
        let is_plain = endpoint.is_some_and(|url| url.starts_with("http://"));
        // Then nothing speaks TLS. The system's certificates are slow to load, and a small container has none.
        let needs_no_tls = is_plain && self.get("AWS_ACCESS_KEY_ID").is_some();
        let mut options = ClientOptions::new()
            .with_no_system_certificates(needs_no_tls)
            .with_timeout(REQUEST_TIMEOUT)
            .with_default_headers(headers)
            .with_allow_http(is_plain);
        if let Some(path) = self.get("AWS_CA_BUNDLE") {
            let unusable = |why| BucketError::unusable(format!("AWS_CA_BUNDLE {path:?}: {why}"));
            let pem = fs::read(path).map_err(|error| unusable(error.to_string()))?;
            let authorities = Certificate::from_pem_bundle(&pem).ok().filter(|it| !it.is_empty());
            let authorities =
                authorities.ok_or_else(|| unusable("it has no certificate".into()))?;
            options = authorities.into_iter().fold(options, ClientOptions::with_root_certificate);
        }

        // These retries bridge a hiccup. An outage is for the caller to see.
        let backoff = BackoffConfig { max_backoff: Duration::from_secs(1), ..Default::default() };
        let retry = RetryConfig { backoff, max_retries: 4, retry_timeout: REQUEST_TIMEOUT };
        let mut builder = AmazonS3Builder::new().with_client_options(options).with_retry(retry);
        for (name, value) in &self.0 {
            if let Ok(key) = name.to_ascii_lowercase().parse() {
                builder = builder.with_config(key, value);
            }
        }
        // Objects are deleted one by one, since their order matters.
        let builder = builder.with_config(AmazonS3ConfigKey::DisableBulkDelete, "true");
        Ok(builder.with_bucket_name(bucket))
    }

    /// The client would panic on some of this, and ask an address that nobody gave it for keys.
    fn check(&self) -> Result<(), String> {
        for name in SECRETS.iter().chain(&ENDPOINTS).chain(&["AWS_REGION", "AWS_DEFAULT_REGION"]) {
            if self.get(name).is_some_and(|text| !text.bytes().all(|it| it.is_ascii_graphic())) {
                return Err(format!("{name} has a blank or a character that is not ASCII"));
            }
        }
        for name in ENDPOINTS {
            let is_sound = |text: &str| {
                let has_scheme = text.starts_with("http://") || text.starts_with("https://");
                let is_plain =
                    |char: char| char.is_ascii_alphanumeric() || ":/.-_[]".contains(char);
                has_scheme && text.chars().all(is_plain) && reqwest::Url::parse(text).is_ok()
            };
            if !self.get(name).is_none_or(is_sound) {
                return Err(format!("{name} must be like https://HOST or http://HOST:PORT"));
            }
        }
        for name in ["AWS_REGION", "AWS_DEFAULT_REGION"] {
            let is_plain = |char: char| char.is_ascii_alphanumeric() || "-_".contains(char);
            if self.get(name).is_some_and(|region| !region.chars().all(is_plain)) {
                return Err(format!("{name} must be like eu-west-1"));
            }
        }
        if self.gives_keys() {
            return Ok(());
        }
        Err("there are no keys for S3: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or set \
             AWS_EC2_METADATA_DISABLED=false to use the role of this machine"
            .to_owned())
    }

    fn gives_keys(&self) -> bool {
        let ways: [&[&str]; 4] = [
            &["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"],
            &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
            &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
            &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
        ];
        ways.iter().any(|names| names.iter().all(|name| self.get(name).is_some()))
            || self
                .get("AWS_EC2_METADATA_DISABLED")
                .is_some_and(|it| it.eq_ignore_ascii_case("false"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Looks at the variables only: no client is made.
    fn check(variables: &str) -> Result<(), String> {
        let pairs = variables.split(',').filter_map(|pair| pair.split_once('='));
        Variables::new(pairs.map(|(name, value)| (format!("AWS_{name}"), value.into()))).check()
    }

    #[test]
    fn without_keys_the_metadata_service_must_be_asked_for() {
        for lacking in [
            "",
            "PROFILE=prod",
            "ACCESS_KEY_ID=id",
            "ACCESS_KEY_ID=,SECRET_ACCESS_KEY=",
            "ROLE_ARN=arn",
            "CONTAINER_CREDENTIALS_FULL_URI=uri",
            "EC2_METADATA_DISABLED=true",
        ] {
            assert!(check(lacking).unwrap_err().starts_with("there are no keys"), "{lacking}");
        }
        assert_eq!(check("ACCESS_KEY_ID=id\r,SECRET_ACCESS_KEY=secret\r\n"), Ok(()));
        assert_eq!(check("EC2_METADATA_DISABLED=False"), Ok(()));
    }

    #[test]
    fn a_malformed_variable_is_named_and_not_quoted() {
        for bad in [
            "ENDPOINT_URL=hush:9000",
            "ENDPOINT_URL=http://id:hush@host",
            "ENDPOINT=http://hush:port",
            "SESSION_TOKEN=hush\nhush",
            "REGION=hush/1",
        ] {
            let error = check(&format!("ACCESS_KEY_ID=id,SECRET_ACCESS_KEY=it,{bad}")).unwrap_err();
            assert!(error.contains(bad.split('=').next().unwrap()) && !error.contains("hush"));
        }
    }

    #[test]
    fn a_url_is_a_bucket_or_a_folder() {
        let location = Location::parse("S3://backups/shop eu/logs/").unwrap();
        assert_eq!(location.root, Root::Bucket("backups".into()));
        assert_eq!(location.prefix.as_ref(), "shop eu/logs");
        assert_eq!(Location::parse("s3://backups").unwrap().prefix.as_ref(), "");
        assert_eq!(
            Location::parse("file:///mnt/a b").unwrap().root,
            Root::Folder("/mnt/a b".into())
        );
        for bad in
            ["hush", "s3://", "s3://id:hush/1@b", "s3://b/?k=hush", "s3://b/../hush", "file://hush"]
        {
            assert!(!Location::parse(bad).unwrap_err().to_string().contains("hush"), "{bad}");
        }
    }
}
