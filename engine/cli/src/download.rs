//! HTTP, for `url:` inputs.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use ureq::tls::{Certificate, RootCerts, TlsConfig};

/// Seconds of silence after which a download is given up, unless [`TIMEOUT_VARIABLE`] says otherwise.
const PATIENCE: f64 = 60.0;
const TIMEOUT_VARIABLE: &str = "KYMO_HTTP_TIMEOUT";
/// For the whole file, so that a trickle ends some time too.
const LONGEST_TRANSFER: Duration = Duration::from_secs(2 * 3600);
/// In the order in which ureq tries them.
const PROXY_VARIABLES: [&str; 6] = ["ALL_PROXY", "all_proxy", "HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"];

type Piece = Result<Vec<u8>, String>;

/// ureq can limit only a whole transfer and not a silence within it, so it works on a thread that can be left behind.
struct Body {
    pieces: Receiver<Piece>,
    patience: Duration,
    current: Cursor<Vec<u8>>,
}

pub fn open(url: &str) -> Result<Box<dyn Read>, String> {
    let (agent, url, (sender, pieces)) = (agent()?, url.to_owned(), sync_channel(4));
    let work = move || transfer(&agent, &url, &sender).or_else(|cause| sender.send(Err(cause)));
    std::thread::Builder::new().spawn(work).map_err(|error| error.to_string())?;
    let mut body = Body { pieces, patience: patience()?, current: Cursor::default() };
    body.receive()?;
    Ok(Box::new(body))
}

fn patience() -> Result<Duration, String> {
    let seconds = std::env::var(TIMEOUT_VARIABLE).map_or(Some(PATIENCE), |text| text.parse().ok());
    let patience =
        seconds.filter(|&seconds| seconds > 0.0).and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    patience.ok_or_else(|| format!("{TIMEOUT_VARIABLE} is not a number of seconds"))
}

/// The variable that names a proxy. ureq would pass over one that it cannot use, and go straight to the server.
fn proxy_variable() -> Result<Option<&'static str>, String> {
    let set = |name| Some((name, std::env::var_os(name).filter(|value| !value.is_empty())?));
    match PROXY_VARIABLES.into_iter().find_map(set) {
        Some((name, value)) if value.to_str().is_none_or(|value| ureq::Proxy::new(value).is_err()) => {
            Err(format!("{name} names no proxy that kymo can use (http, https, socks4, socks4a, socks5 or socks5h)"))
        }
        found => Ok(found.map(|(name, _)| name)),
    }
}

fn agent() -> Result<ureq::Agent, String> {
    proxy_variable()?;
    #[allow(deprecated, reason = "the other provider takes minutes to build, and a download is checked by its digest")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    // The system's authorities, or those of SSL_CERT_FILE and SSL_CERT_DIR; and the public ones, for a system with none.
    let system = rustls_native_certs::load_native_certs().certs;
    let authorities = system.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    let authorities: Vec<_> = authorities.map(|authority| Certificate::from_der(authority).to_owned()).collect();
    let tls = TlsConfig::builder().unversioned_rustls_crypto_provider(provider);
    let configuration = ureq::Agent::config_builder()
        .tls_config(tls.root_certs(RootCerts::Specific(authorities.into())).build())
        .user_agent(concat!("kymo/", env!("CARGO_PKG_VERSION")))
        .timeout_global(Some(LONGEST_TRANSFER));
    Ok(configuration.build().new_agent())
}

fn transfer(agent: &ureq::Agent, url: &str, sender: &SyncSender<Piece>) -> Result<(), String> {
    let mut source = agent.get(url).call().map_err(describe)?.into_body().into_reader();
    let mut buffer = vec![0; 1 << 16];
    loop {
        let count = source.read(&mut buffer).map_err(|error| error.to_string())?;
        if count == 0 || sender.send(Ok(buffer[..count].to_vec())).is_err() {
            return Ok(());
        }
    }
}

fn describe(error: ureq::Error) -> String {
    match (error.to_string(), error, proxy_variable()) {
        (_, ureq::Error::StatusCode(status), _) => format!("the server answered with status {status}"),
        (cause, ..) if cause.contains("UnknownIssuer") => {
            "its certificate is from an unknown authority; if that is your institution, name its certificate with \
             SSL_CERT_FILE"
                .to_owned()
        }
        (cause, _, Ok(Some(variable))) => format!("{cause} ({variable} names a proxy)"),
        (cause, ..) => cause,
    }
}

impl Body {
    /// Leaves nothing to read at the end of the file.
    fn receive(&mut self) -> Result<(), String> {
        self.current = Cursor::new(match self.pieces.recv_timeout(self.patience) {
            Ok(piece) => piece?,
            Err(RecvTimeoutError::Disconnected) => Vec::new(),
            Err(RecvTimeoutError::Timeout) => {
                let seconds = self.patience.as_secs_f64();
                return Err(format!("the server was silent for {seconds} s ({TIMEOUT_VARIABLE} sets that limit)"));
            }
        });
        Ok(())
    }
}

impl Read for Body {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            self.receive().map_err(io::Error::other)?;
        }
        self.current.read(buffer)
    }
}
