//! One request at a time: its time-outs, what its reply must look like, and when it is tried again.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ureq::http::Response;
use ureq::tls::{PemItem, RootCerts, TlsConfig};
use ureq::{Agent, Body};

use super::{CONNECTIONS, Url};
use crate::error::{Error, Result};
use crate::runtime::Runtime;

/// The pauses before each further try, in seconds. A server may ask for longer ones, up to the time-out.
const PAUSES: [f64; 4] = [0.2, 0.5, 1.0, 2.0];
const MOST_REDIRECTS: u32 = 5;
/// How often a pause looks whether the job has been stopped.
const GLANCE: Duration = Duration::from_millis(50);

pub(super) struct Client {
    agent: Agent,
    pub runtime: Runtime,
    timeout: Duration,
}

/// Why a try has failed.
pub(super) enum Setback {
    /// Another try may do better, after at least this pause.
    Passing(String, Duration),
    Lasting(String),
    Other(Error),
}

impl From<io::Error> for Setback {
    fn from(cause: io::Error) -> Self {
        ureq::Error::from(cause).into()
    }
}

impl From<ureq::Error> for Setback {
    fn from(cause: ureq::Error) -> Self {
        use ureq::Error::{ConnectionFailed, HostNotFound, Io, Protocol, Timeout};
        let passing = |problem: String| Self::Passing(problem, Duration::ZERO);
        match cause {
            Timeout(_) => passing("the server was silent for longer than --timeout".into()),
            Io(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                passing("the reply was cut short".into())
            }
            // This is how TLS reports a certificate that it does not trust.
            Io(cause) if cause.kind() == io::ErrorKind::InvalidData => Self::Lasting(format!(
                "no secure connection could be made ({cause}); if you trust its certificate, name that in SSL_CERT_FILE"
            )),
            Io(cause) => passing(cause.to_string()),
            HostNotFound | ConnectionFailed | Protocol(_) => passing(cause.to_string()),
            _ => Self::Lasting(format!("cannot be fetched ({cause}); check the address")),
        }
    }
}

/// What tells one state of a file from another, as far as the server says.
#[derive(Clone, Debug, Default)]
pub(super) struct Edition {
    pub bytes: Option<u64>,
    tag: Option<String>,
    modified: Option<String>,
}

impl Edition {
    pub fn may_be(&self, other: &Self) -> bool {
        fn agree<T: PartialEq>(ours: &Option<T>, theirs: &Option<T>) -> Option<bool> {
            Some(ours.as_ref()? == theirs.as_ref()?)
        }
        let is_same = agree(&self.tag, &other.tag).or(agree(&self.modified, &other.modified));
        is_same != Some(false) && agree(&self.bytes, &other.bytes) != Some(false)
    }

    /// The tag, or else the time.
    pub fn mark(&self) -> Option<&str> {
        self.tag.as_deref().or(self.modified.as_deref())
    }
}

pub(super) struct Reply {
    pub edition: Edition,
    /// The bytes that the body has, unless it is the whole file.
    pub range: Option<Range<u64>>,
    pub body: Box<dyn Read + Send>,
}

impl Client {
    pub fn new(runtime: &Runtime, timeout: Duration) -> Self {
        #[allow(deprecated, reason = "the provider that replaces it takes ten times as long to build")]
        let cryptography = rustls::crypto::ring::default_provider();
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(Arc::new(cryptography))
            .root_certs(trusted_roots());
        let config = Agent::config_builder()
            .tls_config(tls.build())
            .user_agent(concat!("terraspline/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .http_status_as_error(false)
            .max_redirects(MOST_REDIRECTS)
            .max_idle_connections(2 * CONNECTIONS)
            .max_idle_connections_per_host(2 * CONNECTIONS)
            .input_buffer_size(1 << 16)
            .output_buffer_size(1 << 15)
            .timeout_resolve(Some(timeout))
            .timeout_connect(Some(timeout))
            .timeout_per_write(Some(timeout))
            .timeout_per_read(Some(timeout));
        Self { agent: config.build().new_agent(), runtime: runtime.with_journal(None), timeout }
    }

    /// Calls `attempt` until it succeeds, or there is no more hope of that.
    pub fn with_retries<T>(&self, url: &Url, mut attempt: impl FnMut() -> Result<T, Setback>) -> Result<T> {
        let mut pauses = PAUSES.into_iter().map(Duration::from_secs_f64);
        loop {
            self.runtime.check_cancelled()?;
            let (problem, asked) = match attempt() {
                Ok(value) => return Ok(value),
                Err(Setback::Passing(problem, asked)) => (problem, asked),
                Err(Setback::Lasting(problem)) => return Err(Error::input(&url.shown(), problem)),
                Err(Setback::Other(error)) => return Err(error),
            };
            let Some(pause) = pauses.next() else {
                let tries = PAUSES.len() + 1;
                let problem = format!(
                    "could not be fetched in {tries} tries: {problem}; check the address and the connection, or try later"
                );
                return Err(Error::input(&url.shown(), problem));
            };
            let end = Instant::now() + pause.max(asked.min(self.timeout));
            while Instant::now() < end {
                self.runtime.check_cancelled()?;
                std::thread::sleep(GLANCE);
            }
        }
    }

    /// Asks for a range, or without one for the whole file.
    pub fn get(&self, url: &Url, range: Option<&Range<u64>>) -> Result<Reply, Setback> {
        let mut request = self.agent.get(url.whole());
        if let Some(range) = range {
            request = request.header("Range", format!("bytes={}-{}", range.start, range.end - 1));
        }
        if url.is_on_this_machine() {
            request = request.config().proxy(None).build();
        }
        let response = request.call()?;
        let status = response.status();
        let answer = |remedy: &str| format!("the server answers `{status}`{remedy}");
        let (range, bytes) = match status.as_u16() {
            200 => (None, response.body().content_length()),
            206 => content_range(&response).map(|(range, bytes)| (Some(range), Some(bytes))).ok_or_else(
                || {
                    Setback::Lasting(
                        "the server does not say which bytes it sends; download the file first".into(),
                    )
                },
            )?,
            // The file ends before the range begins: it is empty, or has shrunk since it was opened. A length of 0
            // is right for the first, and makes the second count as a change.
            416 => (Some(0..0), Some(0)),
            408 | 425 | 429 | 500 | 502..=504 => {
                let asked = header(&response, "Retry-After").and_then(|seconds| seconds.parse().ok());
                return Err(Setback::Passing(answer(""), Duration::from_secs(asked.unwrap_or(0))));
            }
            401 | 403 => return Err(Setback::Lasting(answer("; check the address, and any token in it"))),
            _ => return Err(Setback::Lasting(answer("; check the address"))),
        };
        // A proxy may put `W/` before an ETag, which must not count as a change.
        let tag = header(&response, "ETag").map(|tag| tag.trim_start_matches("W/").to_owned());
        let edition = Edition { bytes, tag, modified: header(&response, "Last-Modified").map(str::to_owned) };
        Ok(Reply { edition, range, body: Box::new(response.into_body().into_reader()) })
    }
}

fn header<'a>(response: &'a Response<Body>, name: &str) -> Option<&'a str> {
    response.headers().get(name)?.to_str().ok().map(str::trim)
}

/// The bytes in a reply, and the length of their file.
fn content_range(response: &Response<Body>) -> Option<(Range<u64>, u64)> {
    let (range, bytes) = header(response, "Content-Range")?.strip_prefix("bytes")?.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let [first, last, bytes] = [first, last, bytes].map(|number| number.trim().parse::<u64>().ok());
    let (first, last, bytes) = (first?, last?, bytes?);
    (first <= last && last < bytes).then(|| (first..last + 1, bytes))
}

/// Those in the file that `SSL_CERT_FILE` names, as for curl; or else Mozilla's, which are built in.
fn trusted_roots() -> RootCerts {
    let file =
        std::env::var_os("SSL_CERT_FILE").and_then(|path| std::fs::read(path).ok()).unwrap_or_default();
    let certificates = Vec::from_iter(ureq::tls::parse_pem(&file).filter_map(|item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    }));
    if certificates.is_empty() { RootCerts::WebPki } else { RootCerts::new_with_certs(&certificates) }
}
