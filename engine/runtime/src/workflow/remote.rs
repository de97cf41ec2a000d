//! `url:` inputs. The digest stands for the file, so nothing is fetched until a task has to read it.

use kymo_cache::Digest;
use kymo_sdk::{Download, Error, Result};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Remote {
    pub url: String,
    pub digest: Digest,
    /// The file parameter whose default it is, if no input names it.
    pub param: Option<String>,
}

impl Remote {
    pub fn new(url: &str, digest: Digest) -> Result<Self> {
        let host = url.strip_prefix("https://").or(url.strip_prefix("http://")).and_then(|rest| rest.split('/').next());
        let (fault, hint) = match host {
            None | Some("") => ("must begin with https:// or http:// and a host", "for a file on disk, use `files:`"),
            Some(host) if host.contains('@') => ("must not hold a password", "download the file, and use `files:`"),
            _ if url.contains(char::is_whitespace) => ("must not hold spaces", "write each as %20"),
            _ => return Ok(Self { url: url.to_owned(), digest, param: None }),
        };
        Err(Error::new(format!("a `url` {fault}")).hint(hint))
    }

    pub fn of_param(param: &str, download: &Download) -> Result<Self> {
        let unpinned = |_| Error::new(format!("the default of `{param}` has no BLAKE3")).hint("tell the node's author");
        let remote = Self::new(&download.url, download.blake3.parse().map_err(unpinned)?)?;
        Ok(Self { param: Some(param.to_owned()), ..remote })
    }

    /// Without the query, which may hold a token.
    pub fn shown(&self) -> &str {
        self.url.split(['?', '#']).next().unwrap_or_default()
    }

    /// As a file of that name would have it.
    pub fn extension(&self) -> String {
        let name = self.shown().splitn(4, '/').nth(3).and_then(|path| path.rsplit('/').next());
        let extension = name.and_then(|name| name.rsplit_once('.')).map_or("", |(_, extension)| extension);
        let plain = extension.len() <= 16 && extension.bytes().all(|byte| byte.is_ascii_alphanumeric());
        if plain { extension.to_lowercase() } else { String::new() }
    }
}
