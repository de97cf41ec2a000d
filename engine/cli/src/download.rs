//! HTTP, for `url:` inputs. The usual proxy variables are honoured.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use ureq::tls::TlsConfig;

const PATIENCE: Duration = Duration::from_secs(60);
/// For the whole file, so that a stalled transfer ends some time.
const LONGEST_TRANSFER: Duration = Duration::from_secs(2 * 3600);

pub fn open(url: &str) -> Result<Box<dyn Read>, String> {
    #[allow(deprecated, reason = "the other provider takes minutes to build, and a download is checked by its digest")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let agent = ureq::Agent::config_builder()
        .tls_config(TlsConfig::builder().unversioned_rustls_crypto_provider(provider).build())
        .user_agent(concat!("kymo/", env!("CARGO_PKG_VERSION")))
        .timeout_connect(Some(PATIENCE))
        .timeout_recv_response(Some(LONGEST_TRANSFER))
        .timeout_recv_body(Some(LONGEST_TRANSFER));
    match agent.build().new_agent().get(url).call() {
        Ok(response) => Ok(Box::new(response.into_body().into_reader())),
        Err(ureq::Error::StatusCode(status)) => Err(format!("the server answered with status {status}")),
        Err(error) => Err(error.to_string()),
    }
}
