//! `kymo review` and the table of marks.

mod blind;
mod browser;
mod components;
mod marking;
mod serving;
mod table;

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::Child;

use kymo_sdk::{Json, json};

use crate::lab::{self, Lab, Ran, STUDY};

const HEADER: &str = "subject,session,mark,channel,start,stop,component,reason,analysis,decomposition\n";

/// [`STUDY`] with the two edits that make it read marks.
fn marked_study() -> String {
    STUDY.replace("kymo: 1\n", "kymo: 1\nmarks: marks.csv\n").replace("[read]", "[read, apply_marks]")
}

/// A running `kymo review`, spoken to as its page does.
struct Reviewer {
    process: Option<Child>,
    address: String,
    host: String,
    token: String,
}

impl Reviewer {
    fn start(lab: &Lab, flags: &str) -> Self {
        let (mut process, mut address) = (lab.start(&format!("review study.yaml {flags}")), String::new());
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut address).unwrap();
        let parts: Vec<&str> = address.trim().split('/').collect();
        let ["http:", "", host, token, ""] = parts[..] else { panic!("{}", Ran::from(process).stderr) };
        Self {
            host: host.to_owned(),
            token: token.to_owned(),
            address: address.trim().to_owned(),
            process: Some(process),
        }
    }

    /// The status, the head and the body of the reply. Whatever the headers say, it goes to this test's own server.
    fn send(&self, request: &str, headers: &str, body: &str) -> (u16, String, Vec<u8>) {
        let (mut stream, mut reply) = (TcpStream::connect(&self.host).unwrap(), Vec::new());
        let length = body.len();
        let whole =
            format!("{request} HTTP/1.1\r\n{headers}Connection: close\r\nContent-Length: {length}\r\n\r\n{body}");
        stream.write_all(whole.as_bytes()).unwrap();
        stream.read_to_end(&mut reply).unwrap();
        let body = reply.split_off(reply.windows(4).position(|bytes| bytes == b"\r\n\r\n").unwrap() + 4);
        let head = String::from_utf8(reply).unwrap();
        (head[9..12].parse().unwrap(), head, body)
    }

    fn post(&self, request: &Json) -> (u16, Vec<u8>) {
        let headers = format!("Host: {0}\r\nOrigin: http://{0}\r\n", self.host);
        let (status, _, body) = self.send(&format!("POST /{}/ask", self.token), &headers, &request.to_string());
        (status, body)
    }

    #[track_caller]
    fn ask(&self, request: Json) -> Json {
        let (status, body) = self.post(&request);
        assert_eq!(status, 200, "{}", String::from_utf8_lossy(&body));
        serde_json::from_slice(&body).unwrap()
    }

    #[track_caller]
    fn is_refused(&self, request: Json, words: &str) {
        let (status, body) = self.post(&request);
        let body = String::from_utf8_lossy(&body);
        assert!(status == 409 && body.contains(words), "{status} {body}");
    }

    fn recordings(&self) -> Vec<Json> {
        self.ask(json!({"ask": "list"}))["recordings"].as_array().unwrap().clone()
    }

    #[track_caller]
    fn code(&self, name: &str) -> Json {
        self.recordings().iter().find(|row| row["name"] == name).unwrap()["code"].clone()
    }

    fn open(&self, recording: &Json) -> Json {
        self.ask(json!({"ask": "open", "recording": recording}))
    }

    /// The code of the view of a node's signal, or of the components that come into it.
    #[track_caller]
    fn view(&self, recording: &Json, step: &str, node: &str, is_components: bool) -> Json {
        let views = self.open(recording)["views"].clone();
        let is_it =
            |view: &&Json| view["step"] == step && view["node"] == node && view["is_components"] == is_components;
        views.as_array().unwrap().iter().find(is_it).unwrap_or_else(|| panic!("{views}"))["code"].clone()
    }

    fn end(mut self) -> Ran {
        let process = self.process.take().unwrap();
        lab::interrupt(&process);
        process.into()
    }
}

impl Drop for Reviewer {
    fn drop(&mut self) {
        self.process.iter_mut().for_each(|process| _ = process.kill().and_then(|()| process.wait()));
    }
}

fn adding(recording: &Json, mark: Json) -> Json {
    json!({"ask": "mark", "recording": recording, "add": [mark]})
}

fn channel(name: &str) -> Json {
    json!({"mark": "bad_channel", "channel": name})
}

fn span(start: f64, stop: f64) -> Json {
    json!({"mark": "bad_span", "start": start, "stop": stop})
}
