//! What the server shows, and to whom.

use kymo_sdk::{Json, json};

use super::{Reviewer, adding, channel, marked_study};
use crate::lab::Lab;

#[test]
fn only_its_own_page_is_answered() {
    let lab = Lab::with(&marked_study());
    let reviewer = Reviewer::start(&lab, "");
    let (host, token) = (&reviewer.host, &reviewer.token);
    let port = host.strip_prefix("127.0.0.1:").unwrap();
    let mark = adding(&reviewer.code("subject=01 session=1"), channel("Cz")).to_string();
    let from = |host: &str, origin: &str| format!("Host: {host}\r\nOrigin: {origin}\r\n");
    let (own, other) = (from(host, &format!("http://{host}")), format!("other.invalid:{port}"));
    for (path, headers) in [
        ("/ask".to_owned(), own.clone()),
        ("//ask".to_owned(), own.clone()),
        (format!("/{}/ask", &token[1..]), own.clone()),
        (format!("/{token}/ask"), format!("Host: {host}\r\n")),
        (format!("/{token}/ask"), from(host, "null")),
        (format!("/{token}/ask"), from(host, "http://127.0.0.1:1")),
        (format!("/{token}/ask"), from(host, &format!("http://{other}"))),
        (format!("/{token}/ask"), from(&other, &format!("http://{other}"))),
    ] {
        assert_eq!(reviewer.send(&format!("POST {path}"), &headers, &mark).0, 403, "{path} {headers}");
    }
    let get = |path: &str, host: &str| reviewer.send(&format!("GET {path}"), &format!("Host: {host}\r\n"), "");
    assert_eq!([get("/", host).0, get(&format!("/{token}/"), &other).0], [403; 2]);
    assert_eq!(["study.yaml", "../study.yaml", "ask"].map(|name| get(&format!("/{token}/{name}"), host).0), [404; 3]);
    assert_eq!(reviewer.send(&format!("POST /{token}/ask"), &own, "{\"ask\": \"mark\"}").0, 400);
    assert!(!lab.path("marks.csv").exists());

    let (status, head, _) = get(&format!("/{token}/"), &format!("localhost:{port}"));
    assert!(status == 200 && head.contains("default-src 'none'"), "{head}");
    assert_eq!(reviewer.send(&format!("POST /{token}/ask"), &own, &mark).0, 200);
    let mut written: Vec<String> = lab.files("").into_keys().collect();
    written.retain(|name| !name.starts_with("data/") && !name.starts_with(".kymo/"));
    assert_eq!(written, ["marks.csv", "study.yaml"]);
    lab.kymo(&format!("review study.yaml --port {port}")).exits(2).says("cannot listen on port");
    assert_ne!(Reviewer::start(&lab, "").token, *token);
}

#[test]
fn the_worst_recordings_come_first() {
    let lab = Lab::with(&marked_study());
    lab.write("data/10_2.edf", "no recording");
    let rows = "10,1,bad_channel,Cz\n10,1,bad_channel,Fz\n01,1,exclude,\n";
    lab.write("marks.csv", format!("subject,session,mark,channel\n{rows}"));
    let rows = Reviewer::start(&lab, "").recordings();
    let row = |place: usize| json!([rows[place]["name"], rows[place]["state"], rows[place]["flags"]]);
    assert_eq!(row(0), json!(["subject=10 session=2", "failed", []]));
    assert_eq!(row(1), json!(["subject=10 session=1", "check", ["bad channels"]]));
    assert_eq!(row(2), json!(["subject=01 session=2", "ok", []]));
    assert_eq!(row(5), json!(["subject=01 session=1", "excluded", []]), "it has had its look");
}

/// The pieces of a window, and the points.
fn traces(reviewer: &Reviewer, recording: &Json, view: &Json, window: Json) -> (Json, Vec<f32>) {
    let (status, bytes) =
        reviewer.post(&json!({"ask": "traces", "recording": recording, "view": view, "window": window}));
    assert_eq!(status, 200);
    let (header, points) = bytes[4..].split_at(u32::from_le_bytes(bytes[..4].try_into().unwrap()) as usize);
    let header: Json = serde_json::from_slice(header).unwrap();
    (header["pieces"].clone(), points.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes)).collect())
}

#[test]
fn a_window_has_the_samples_at_their_times_even_when_the_cache_has_dropped_them() {
    let lab = Lab::new();
    let sample = |index: usize| if index == 1234 { 9000.0 } else { (index % 7) as f32 };
    lab.write("one.csv", (0..2000).fold("Cz\n".to_owned(), |text, index| format!("{text}{}\n", sample(index))));
    let chain = "[read: {rate: 100, unit: uV}, crop: {start: 5}, epoch: {seconds: 2}, psd]";
    lab.write(
        "study.yaml",
        format!("kymo: 2\ninputs: {{eeg: {{files: one.csv}}}}\nsteps: {{all: {{in: eeg, do: {chain}}}}}"),
    );
    lab.run("");
    lab.kymo("cache gc study.yaml --max-size 0").exits(0);
    let reviewer = Reviewer::start(&lab, "");
    let recording = reviewer.code("eeg");
    let window = |node: &str, start: f64, seconds: f64, columns: usize| {
        let window = json!({"channels": ["Cz"], "start": start, "seconds": seconds, "columns": columns});
        traces(&reviewer, &recording, &reviewer.view(&recording, "all", node, false), window)
    };
    let (pieces, points) = window("crop", 4.0, 2.0, 1000);
    assert_eq!(pieces, json!([{"start": 5.0, "step": 0.01, "count": 102}]));
    assert_eq!(points, (500..602).map(sample).collect::<Vec<_>>());
    let (pieces, _) = window("epoch", 6.0, 2.0, 1000);
    assert_eq!([&pieces[0]["start"], &pieces[1]["start"]], [6.0, 7.0]);

    // Twenty samples to a pixel, and the spike is still in its own.
    let (pieces, points) = window("read", 0.0, 20.0, 100);
    assert_eq!(pieces, json!([{"start": 0.0, "step": 0.1, "count": 200}]));
    assert_eq!(points.iter().position(|&point| point == 9000.0).map(|place| place / 2), Some(1234 / 20));
    for (start, seconds) in [(-50.0, 1.0), (1e300, 1e300), (3.0, -1.0)] {
        assert_eq!(window("read", start, seconds, 0), (json!([]), Vec::new()));
    }
    assert_eq!(window("read", 0.0, 1e300, 0).1, [0.0, 9000.0]);
}
