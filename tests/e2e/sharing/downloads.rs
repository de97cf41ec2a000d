use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use kymo_cache::Digest;

use crate::lab::{KYMO, Lab, Ran, edf};

/// On this machine alone. Gives its answers in order, one for each request.
struct Server {
    url: String,
    answers: Arc<Mutex<Vec<Vec<u8>>>>,
}

impl Server {
    fn new(mut answers: Vec<Vec<u8>>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/data/rest.EDF?token=secret", listener.local_addr().unwrap());
        answers.reverse();
        let answers = Arc::new(Mutex::new(answers));
        let left = answers.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().map(Result::unwrap) {
                BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).count();
                let answer = left.lock().unwrap().pop();
                let _ = stream.write_all(&answer.unwrap_or_default());
            }
        });
        Self { url, answers }
    }

    fn unused(&self) -> usize {
        self.answers.lock().unwrap().len()
    }
}

fn answer(status: &str, length: usize, body: &[u8]) -> Vec<u8> {
    [format!("HTTP/1.1 {status}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n").as_bytes(), body].concat()
}

fn study(server: &Server, file: &[u8]) -> Lab {
    let (lab, url, digest) = (Lab::new(), &server.url, Digest::of(file));
    let steps = "steps:\n  power: {in: eeg, sweep: {stop: [4, 6]}, do: [read: {stop: \"${stop}\"}, psd]}";
    let inputs = format!("inputs:\n  eeg: {{url: \"{url}\", blake3: \"{digest}\"}}");
    lab.write("study.yaml", format!("kymo: 1\n{inputs}\n{steps}\noutputs: {{power.csv: power}}\n"));
    lab
}

fn kymo(lab: &Lab, arguments: &str) -> Ran {
    let mut command = lab.program(KYMO);
    for proxy in ["all_proxy", "http_proxy", "https_proxy"] {
        command.env_remove(proxy).env_remove(proxy.to_uppercase());
    }
    command.args(arguments.split(' ')).spawn().unwrap().into()
}

#[test]
fn a_file_is_downloaded_once_and_only_when_needed() {
    let file = edf("rest", 8);
    let whole = answer("200 OK", file.len(), &file);
    let server = Server::new(vec![answer("302 Found\r\nLocation: /moved", 0, b""), whole.clone(), whole]);
    let lab = study(&server, &file);
    kymo(&lab, "check study.yaml").exits(0);
    kymo(&lab, "plan study.yaml").exits(0);
    assert_eq!(server.unused(), 3);
    kymo(&lab, "lock study.yaml").exits(0).says("downloading http://127.0.0.1");
    assert!(!lab.read("study.lock").contains("secret"));
    kymo(&lab, "cache gc --max-size 0").exits(0);
    kymo(&lab, "verify study.yaml").exits(0);
    assert_eq!(server.unused(), 1);

    let (name, _) = lab.files(".kymo/downloads-v1").pop_first().unwrap();
    lab.change_bytes(&format!(".kymo/downloads-v1/{name}"), |bytes| bytes[2000] ^= 1);
    kymo(&lab, "verify study.yaml").exits(0).says("downloading");
    assert_eq!(server.unused(), 0);

    lab.write("rest.edf", &file);
    assert!(lab.kymo("digest rest.edf").exits(0).stdout.starts_with(&Digest::of(&file).to_string()));
    lab.edit("study.yaml", &format!("url: \"{}\", blake3: \"{}\"", server.url, Digest::of(&file)), "files: rest.edf");
    lab.run("").computed("");
}

#[test]
fn a_failed_download_names_its_cause_and_leaves_nothing() {
    let file = edf("rest", 8);
    let cases = [
        (answer("404 Not Found", 0, b""), "status 404"),
        (answer("503 Busy", 0, b""), "status 503"),
        (answer("200 OK", file.len(), &file[..3000]), "broke off after 3000 bytes"),
        ([b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n", &file[..3000]].concat(), "is not the pinned file"),
        (answer("200 OK", file.len(), &edf("other", 8)), "is not the pinned file"),
        (b"no HTTP\r\n\r\n".to_vec(), "cannot download"),
    ];
    let answers = cases.iter().map(|(answer, _)| answer.clone()).chain([answer("200 OK", file.len(), &file)]);
    let server = Server::new(answers.collect());
    let lab = study(&server, &file);
    for (_, cause) in cases {
        kymo(&lab, "run study.yaml").exits(1).says(cause).says("/data/rest.EDF");
        assert!(lab.files(".kymo/downloads-v1").is_empty() && lab.files(".kymo/partial").is_empty());
    }
    kymo(&lab, "run study.yaml").exits(0);
}

#[test]
fn an_address_needs_a_digest_and_a_known_scheme() {
    let server = Server::new(Vec::new());
    let (lab, digest) = (study(&server, b""), Digest::of(b"").to_string());
    let sound = lab.read("study.yaml");
    let cases = [
        (format!(", blake3: \"{digest}\""), "", "needs the digest"),
        (digest, "abc", "not a BLAKE3 digest"),
        ("http://".to_owned(), "file://", "must begin with https://"),
        ("http://".to_owned(), "http://me:word@", "password"),
    ];
    for (from, to, cause) in cases {
        lab.write("study.yaml", sound.replace(&from, to));
        lab.kymo("check study.yaml").exits(2).says(cause).says("study.yaml:3:");
    }
}
