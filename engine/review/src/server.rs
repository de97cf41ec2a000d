//! HTTP on loopback. It serves the page's files, and hands the page's own requests, and no others, to one thread.

use std::io::Read;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use kymo_cache::Digest;
use kymo_sdk::{Error, Result, json};
use oxhttp::model::{self as http, Body, Method, Response, StatusCode};

use crate::request::{Reply, Request};

const LARGEST_REQUEST: u64 = 1 << 20;
const JSON: &str = "application/json";
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

macro_rules! page_files {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../page/", $name)))),*] };
}

const FILES: &[(&str, &str)] = page_files!(
    "index.html",
    "page.css",
    "main.js",
    "cards.js",
    "dom.js",
    "keys.js",
    "marking.js",
    "navigation.js",
    "overview.js",
    "panels.js",
    "pointer.js",
    "server.js",
    "state.js",
    "traces.js"
);

pub struct Server {
    /// With the token, without which nothing is answered.
    pub address: String,
    exchanges: Receiver<Exchange>,
}

/// A request that waits for its reply.
pub struct Exchange {
    pub(crate) request: Request,
    reply: Sender<Result<Reply>>,
}

struct Door {
    port: u16,
    /// Of the token. The time that comparing digests takes tells nothing about it.
    token: Digest,
    exchanges: Sender<Exchange>,
}

/// Random, in hexadecimal.
pub fn secret() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| Error::new(format!("the system gives no random numbers: {error}")))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}

impl Server {
    /// Port 0 is any that is free.
    pub fn start(port: u16) -> Result<Self> {
        let taken = |error: std::io::Error| {
            Error::new(format!("cannot listen on port {port}: {error}")).hint("name another with --port, or none")
        };
        // oxhttp does not tell which port it was given, so a free one is found first.
        let port = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).and_then(|free| free.local_addr());
        let (port, token, (sender, exchanges)) = (port.map_err(taken)?.port(), secret()?, mpsc::channel());
        let door = Door { port, token: Digest::of(token.as_bytes()), exchanges: sender };
        let server = oxhttp::Server::new(move |request| door.answer(request)).bind((Ipv4Addr::LOCALHOST, port));
        server.spawn().map_err(taken)?;
        Ok(Self { address: format!("http://127.0.0.1:{port}/{token}/"), exchanges })
    }

    /// Waits only briefly, so that the caller can see to Ctrl-C.
    pub(crate) fn next(&self) -> Option<Exchange> {
        self.exchanges.recv_timeout(Duration::from_millis(100)).ok()
    }
}

impl Exchange {
    pub(crate) fn answer(self, reply: Result<Reply>) {
        // The page may have been closed.
        let _ = self.reply.send(reply);
    }
}

impl Door {
    fn answer(&self, request: &mut http::Request<Body>) -> Response<Body> {
        let Some(name) = self.admit(request) else {
            return refusal(StatusCode::FORBIDDEN, Error::new("open the whole address that `kymo review` has printed"));
        };
        let name = if name.is_empty() { "index.html" } else { &name };
        match (request.method(), FILES.iter().find(|(own, _)| *own == name)) {
            (&Method::GET, Some((_, content))) => {
                let extension = name.rsplit('.').next().unwrap_or_default().replace("js", "javascript");
                response(StatusCode::OK, &format!("text/{extension}; charset=utf-8"), content.as_bytes().to_vec())
            }
            (&Method::POST, None) if name == "ask" => self.hand_on(request.body_mut()),
            _ => refusal(StatusCode::NOT_FOUND, Error::new("there is no such page")),
        }
    }

    /// The path after the token, if the request comes from this server's own page or from the address bar.
    fn admit(&self, request: &http::Request<Body>) -> Option<String> {
        // Another name is that of a site which has pointed itself at this machine.
        let host = request.uri().authority()?.as_str();
        let is_own_host = ["127.0.0.1", "localhost"].iter().any(|name| host == format!("{name}:{}", self.port));
        let is_own_origin = match request.headers().get("origin") {
            Some(origin) => *origin == format!("http://{host}"),
            None => request.method() == Method::GET,
        };
        let (token, name) = request.uri().path().strip_prefix('/')?.split_once('/')?;
        (is_own_host && is_own_origin && Digest::of(token.as_bytes()) == self.token).then(|| name.to_owned())
    }

    fn hand_on(&self, body: &mut Body) -> Response<Body> {
        let request = match serde_json::from_reader(std::io::BufReader::new(body.take(LARGEST_REQUEST))) {
            Ok(request) => request,
            Err(error) => return refusal(StatusCode::BAD_REQUEST, Error::new(format!("a malformed request: {error}"))),
        };
        let (reply, replies) = mpsc::channel();
        let _ = self.exchanges.send(Exchange { request, reply });
        match replies.recv().unwrap_or_else(|_| Err(Error::new("`kymo review` has ended").hint("start it again"))) {
            Ok(Reply::Json(value)) => response(StatusCode::OK, JSON, value.to_string().into_bytes()),
            Ok(Reply::Bytes(bytes)) => response(StatusCode::OK, "application/octet-stream", bytes),
            Err(error) => refusal(StatusCode::CONFLICT, error),
        }
    }
}

fn refusal(status: StatusCode, error: Error) -> Response<Body> {
    response(status, JSON, json!({"message": error.message, "hint": error.hint}).to_string().into_bytes())
}

fn response(status: StatusCode, media_type: &str, body: Vec<u8>) -> Response<Body> {
    let headers = [
        ("content-type", media_type),
        ("content-security-policy", POLICY),
        ("cache-control", "no-store"),
        ("cross-origin-resource-policy", "same-origin"),
        ("referrer-policy", "same-origin"),
        ("x-content-type-options", "nosniff"),
    ];
    let response = headers.iter().fold(Response::builder(), |response, (name, value)| response.header(*name, *value));
    response.status(status).body(body.into()).expect("the headers are constants")
}
