use std::io::{BufRead, BufReader, Read, Write};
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
                read_request(&stream);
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
    kymo_with(lab, &[], arguments)
}

fn kymo_with(lab: &Lab, variables: &[(&str, &str)], arguments: &str) -> Ran {
    let mut command = lab.program(KYMO);
    for name in ["all_proxy", "http_proxy", "https_proxy", "no_proxy", "ssl_cert_file", "ssl_cert_dir"] {
        command.env_remove(name).env_remove(name.to_uppercase());
    }
    command.envs(variables.iter().copied()).args(arguments.split(' ')).spawn().unwrap().into()
}

fn read_request(stream: &std::net::TcpStream) {
    BufReader::new(stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).count();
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

/// Reads `a.edf` and `b.edf` from this address.
fn two_downloads(address: &str) -> Lab {
    let input =
        |name: &str| format!("{name}: {{url: \"{address}/{name}.edf\", blake3: \"{}\"}}", Digest::of(&edf(name, 8)));
    let (lab, steps) = (Lab::new(), "steps: {one: {in: a, do: read}, two: {in: b, do: read}}");
    lab.write("study.yaml", format!("kymo: 1\ninputs: {{{}, {}}}\n{steps}\n", input("a"), input("b")));
    lab
}

#[test]
fn a_silent_server_is_given_up_and_holds_up_no_other_download() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let lab = two_downloads(&format!("http://{}", listener.local_addr().unwrap()));
    let server = std::thread::spawn(move || {
        let mut first = listener.accept().unwrap().0;
        read_request(&first);
        first.write_all(&answer("200 OK", 5000, b"0   ")).unwrap();
        // The second is never answered at all.
        let mut second = listener.accept().unwrap().0;
        first.set_nonblocking(true).unwrap();
        let first_is_open = first.read(&mut [0]).is_err();
        second.read_to_end(&mut Vec::new()).unwrap();
        first_is_open
    });
    let ran = kymo_with(&lab, &[("KYMO_HTTP_TIMEOUT", "2")], "run study.yaml --jobs 2 --json").exits(1);
    let ran = ran.says("broke off after 4 bytes: the server was silent for 2 s").says("/a.edf").says("/b.edf");
    let (began, ended) = (ran.stderr.rfind("downloading").unwrap(), ran.stderr.find("error").unwrap());
    assert!(server.join().unwrap() && began < ended && ran.count("failed") == 2);
}

#[test]
fn a_download_goes_through_the_proxy_or_not_at_all() {
    let file = edf("rest", 8);
    let whole = answer("200 OK", file.len(), &file);
    let (server, proxy) = (Server::new(vec![whole.clone()]), TcpListener::bind("127.0.0.1:0").unwrap());
    let (lab, address) = (study(&server, &file), proxy.local_addr().unwrap());
    // SOCKS 5 as in RFC 1928, which then answers in the server's place.
    std::thread::spawn(move || {
        let (mut stream, mut greeting) = (proxy.accept().unwrap().0, [0; 2]);
        stream.read_exact(&mut greeting).unwrap();
        stream.read_exact(&mut vec![0; greeting[1].into()]).unwrap();
        stream.write_all(&[5, 0]).unwrap();
        stream.read_exact(&mut [0; 10]).unwrap();
        stream.write_all(&[5, 0, 0, 1, 127, 0, 0, 1, 0, 0]).unwrap();
        read_request(&stream);
        stream.write_all(&whole).unwrap();
    });
    kymo_with(&lab, &[("ALL_PROXY", &format!("gopher://{address}"))], "run study.yaml").exits(1).says("names no proxy");
    kymo_with(&lab, &[("ALL_PROXY", &format!("socks5://{address}"))], "run study.yaml").exits(0);
    assert_eq!(server.unused(), 1);
}

#[test]
#[ignore = "needs openssl"]
fn an_institutions_own_authority_is_trusted_once_it_is_named() {
    let site = Lab::new();
    ["a", "b"].iter().for_each(|name| site.write(&format!("{name}.edf"), edf(name, 8)));
    let request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1";
    let signed = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    site.shell(&format!("{request} -subj /CN=lab -keyout ca.key -out ca.pem")).exits(0);
    site.shell(&format!("{request} -subj /CN=server -keyout key.pem -out server.pem {signed}")).exits(0);
    let mut server =
        site.program("openssl").args("s_server -WWW -accept 127.0.0.1:0 -key key.pem".split(' ')).spawn().unwrap();
    let mut lines = BufReader::new(server.stdout.take().unwrap()).lines().map(Result::unwrap);
    let lab =
        two_downloads(&lines.find_map(|line| Some(format!("https://{}", line.strip_prefix("ACCEPT ")?))).unwrap());
    let refused = kymo(&lab, "run study.yaml");
    let accepted = kymo_with(&lab, &[("SSL_CERT_FILE", site.path("ca.pem").to_str().unwrap())], "run study.yaml");
    server.kill().unwrap();
    server.wait().unwrap();
    refused.exits(1).says("unknown authority").says("SSL_CERT_FILE");
    accepted.exits(0);
}

/// `test-retest` on four simulated people. Every address leads to a proxy of the test's own, which refuses.
fn iclabel_study() -> (Lab, impl Fn(&Lab, &str) -> Ran) {
    let (lab, proxy) = (Lab::new(), Server::new(vec![answer("502 Bad Gateway", 0, b""); 9]));
    lab.kymo("init test-retest .").exits(0);
    lab.write("simulate.yaml", kymo_workflows::DEMO.cohort.replace(", S05, S06, S07, S08, S09, S10, S11, S12", ""));
    lab.kymo("run simulate.yaml eeg --out recordings --set seconds=30").exits(0);
    let address = proxy.url.split("/data").next().unwrap().to_owned();
    (lab, move |lab, arguments| {
        kymo_with(lab, &[("ALL_PROXY", &address)], &format!("{arguments} --cache cache --set epochs=8"))
    })
}

#[test]
fn weights_that_cannot_be_had_are_asked_for_only_when_needed_and_with_a_remedy() {
    let (lab, kymo) = iclabel_study();
    let one = "run test-retest.yaml clean --only subject=S01 --only session=1";
    assert!(!kymo(&lab, one).exits(0).stderr.contains("download"));
    let with_iclabel = format!("{one} --set without=[]");
    kymo(&lab, &with_iclabel).exits(1).says("cannot download").says("name a copy of the file in `weights:`");
    kymo(&lab, &format!("{with_iclabel} --set weights=absent.onnx")).exits(2).says("absent.onnx");
    kymo(&lab, &format!("{with_iclabel} --set weights=simulate.yaml")).exits(1).says("no ONNX file");
}

#[test]
#[ignore = "needs KYMO_TEST_PYTHON"]
fn the_weights_are_credited_locked_and_the_same_input_from_the_cache_or_a_file() {
    let (lab, kymo) = iclabel_study();
    let mut python = lab.program(crate::lab::required("KYMO_TEST_PYTHON"));
    python.arg(crate::lab::repository("tests/reference/iclabel.py")).args(["weights", "{}", "."]);
    Ran::from(python.spawn().unwrap()).exits(0);
    let weights = std::fs::read(serde_json::from_str::<String>(&lab.read("answer.json")).unwrap()).unwrap();
    let digest = Digest::of(&weights);
    kymo(&lab, "run test-retest.yaml raw").exits(0);
    lab.write(&format!("cache/downloads-v1/{digest}.onnx"), &weights);

    kymo(&lab, "lock test-retest.yaml --set without=[]").exits(0);
    assert!(lab.distinct("results/comparison.csv", "clean").contains(&"iclabel".to_owned()));
    assert!(lab.read("test-retest.lock").contains(&digest.to_string()));
    for part in ["Pion-Tonachini", "distributed by MNE-ICALabel", "eye 0.8, muscle 0.8", &digest.to_string()] {
        assert!(lab.read("results/report.html").contains(part), "the report lacks {part}");
    }
    lab.write("own.onnx", &weights);
    let with_own = "run test-retest.yaml --set without=[] --set weights=own.onnx";
    kymo(&lab, &format!("{with_own} --json")).exits(0).computed("");
    lab.change_bytes("own.onnx", |bytes| bytes[5_000_000] ^= 1);
    kymo(&lab, with_own).exits(1).says("damaged or retrained");
}
