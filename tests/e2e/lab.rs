//! A folder with a study in it, and a user with a configuration of their own.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use kymo_sdk::{Json, Random};

pub const KYMO: &str = env!("CARGO_BIN_EXE_kymo");

/// Six recordings make 6 + 6 + 12 + 1 tasks.
pub const STUDY: &str = "\
kymo: 1
params: {lowpass: 30, data: data}
inputs:
  eeg:
    files: ${data}/{subject}_{session}.edf
steps:
  raw:
    in: eeg
    do: [read]
  clean:
    in: raw
    do:
      - filter: {highpass: 2, lowpass: \"${lowpass}\"}
  alpha:
    in: clean
    do:
      - psd
      - band_power: {bands: {alpha: [8, 13], theta: [4, 8]}}
  retest:
    in: alpha
    over: [subject, session]
    do:
      - icc: {subjects: subject, repeats: session}
outputs:
  icc.csv: retest
  alpha.csv: alpha
  \"clean/{subject}_{session}.edf\": clean
";

/// A line of shell for a script that hands its input on.
pub const COPY: &str = "for file in in/input.*; do cp $file out/output.${file##*.}; done";

/// [`STUDY`] with the shell script `step.sh` after each recording's filter.
pub fn scripted_study() -> String {
    STUDY.replace("      - psd\n", "      - script: {file: step.sh, command: sh}\n      - psd\n")
}

pub struct Lab {
    folder: tempfile::TempDir,
    configuration: tempfile::TempDir,
}

pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub type Row = BTreeMap<String, String>;

impl Lab {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), configuration: tempfile::tempdir().unwrap() }
    }

    /// `study.yaml`, with three people recorded twice.
    pub fn with(workflow: &str) -> Self {
        let lab = Self::new();
        lab.write("study.yaml", workflow);
        ["01", "2", "10"].into_iter().for_each(|subject| lab.add_subject(subject));
        lab
    }

    pub fn add_subject(&self, subject: &str) {
        for session in 1..=2 {
            self.write(&format!("data/{subject}_{session}.edf"), edf(&format!("{subject} {session}"), 8));
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn configuration(&self) -> PathBuf {
        self.configuration.path().join("kymo")
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    #[track_caller]
    pub fn edit(&self, name: &str, from: &str, to: &str) {
        let text = self.read(name);
        assert!(text.contains(from), "{name} does not contain {from}");
        self.write(name, text.replace(from, to));
    }

    pub fn change_bytes(&self, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = fs::read(self.path(name)).unwrap();
        change(&mut bytes);
        fs::write(self.path(name), bytes).unwrap();
    }

    /// Any program, started in the folder as this user.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.path(""))
            .env("XDG_CONFIG_HOME", self.configuration.path())
            .env_remove("RUST_BACKTRACE");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// `arguments` are separated by spaces.
    pub fn start(&self, arguments: &str) -> Child {
        self.program(KYMO).args(arguments.split_whitespace()).spawn().unwrap()
    }

    pub fn kymo(&self, arguments: &str) -> Ran {
        self.start(arguments).into()
    }

    /// A shell line in which `$0` is kymo.
    pub fn shell(&self, line: &str) -> Ran {
        self.program("sh").args(["-c", line, KYMO]).spawn().unwrap().into()
    }

    /// A shell line in which `./kymo` is kymo, run by a user whom permissions bind. Only root can be another than itself.
    #[cfg(unix)]
    pub fn shell_as(&self, user: u32, group: u32, line: &str) -> Ran {
        use std::os::unix::process::CommandExt;
        // Copied by another process, since a file that this one has just written may not yet be runnable.
        self.shell("[ -e kymo ] || ln \"$0\" kymo || cp \"$0\" kymo; chmod a+rwx .").exits(0);
        let mut command = self.program("sh");
        if self.shell("id -u").stdout.trim() == "0" {
            command.uid(user).gid(group);
        }
        command.args(["-c", line]).spawn().unwrap().into()
    }

    /// Writes a script that gives 100 kB of numbers which depend on its `params`. While the file `pause` exists it
    /// makes the file `paused` and waits.
    pub fn write_pausing_script(&self, name: &str) {
        let folder = self.path("").display().to_string();
        let wait =
            format!("for i in $(seq 2400); do [ -e {folder}pause ] || break; touch {folder}paused; sleep 0.05; done");
        let numbers = "first=$(cksum <task.json | cut -c1-3)000; { echo value; seq $first $((first + 12500)); }";
        self.write(name, format!("{wait}\n{numbers} >out/output.csv\n"));
    }

    pub fn try_run(&self, arguments: &str) -> Ran {
        self.kymo(&format!("run study.yaml --json {arguments}"))
    }

    #[track_caller]
    pub fn run(&self, arguments: &str) -> Ran {
        self.try_run(arguments).exits(0)
    }

    /// Every file below `name`, hidden ones too.
    pub fn files(&self, name: &str) -> BTreeMap<String, Vec<u8>> {
        fn walk(folder: &Path, prefix: &str, files: &mut BTreeMap<String, Vec<u8>>) {
            for entry in fs::read_dir(folder).into_iter().flatten().map(Result::unwrap) {
                let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
                if entry.path().is_dir() {
                    walk(&entry.path(), &format!("{name}/"), files);
                } else {
                    files.insert(name, fs::read(entry.path()).unwrap());
                }
            }
        }
        let mut files = BTreeMap::new();
        walk(&self.path(name), "", &mut files);
        files
    }

    /// The declared outputs below `name`.
    pub fn outputs(&self, name: &str) -> BTreeMap<String, Vec<u8>> {
        let mut files = self.files(name);
        files.retain(|name, _| !name.starts_with('.') && name != "report.html");
        files
    }

    pub fn output_names(&self) -> Vec<String> {
        self.outputs("results").into_keys().collect()
    }

    /// Compares `results` with those of a run that starts from nothing.
    #[track_caller]
    pub fn assert_equals_cold_run(&self, arguments: &str) -> Ran {
        let ran = self.try_run(&format!("--cache cold/cache --out cold/results {arguments}"));
        let (cold, warm) = (self.outputs("cold/results"), self.outputs("results"));
        let _ = fs::remove_dir_all(self.path("cold"));
        let differing: Vec<_> =
            cold.keys().chain(warm.keys()).filter(|name| cold.get(*name) != warm.get(*name)).collect();
        assert!(differing.is_empty(), "a cold run differs in {differing:?}\n{}", self.read("study.yaml"));
        ran
    }

    #[track_caller]
    pub fn table(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    /// The distinct values of a column, in the order of the file.
    #[track_caller]
    pub fn distinct(&self, name: &str, column: &str) -> Vec<String> {
        let mut values = Vec::new();
        for row in self.table(name) {
            values.extend(Some(row[column].clone()).filter(|value| !values.contains(value)));
        }
        values
    }

    #[track_caller]
    pub fn header(&self, name: &str) -> String {
        self.read(name).lines().next().unwrap().to_owned()
    }
}

impl From<Child> for Ran {
    fn from(child: Child) -> Self {
        let Output { status, stdout, stderr } = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: status.code(), stdout: text(stdout), stderr: text(stderr) }
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "standard error lacks `{words}`:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn prints(self, words: &str) -> Self {
        assert!(self.stdout.contains(words), "standard output lacks `{words}`:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Json {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("no JSON:\n{}\n{}", self.stdout, self.stderr))
    }

    #[track_caller]
    pub fn count(&self, state: &str) -> u64 {
        self.json()["tasks"][state].as_u64().unwrap()
    }

    /// Asserts how many tasks each step computed, as in `"alpha 12, retest 1"`: by name, and without those that
    /// computed none.
    #[track_caller]
    pub fn computed(self, expected: &str) -> Self {
        let steps = self.json()["steps"].as_object().unwrap().clone();
        let steps = steps.iter().filter(|(_, counts)| counts["computed"] != 0);
        let found: Vec<_> = steps.map(|(step, counts)| format!("{step} {}", counts["computed"])).collect();
        assert_eq!(found.join(", "), expected, "{}", self.stderr);
        self
    }
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap_or(f64::NAN)
}

pub fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path).canonicalize().unwrap()
}

/// `KYMO_TEST_DATA` or `KYMO_TEST_PYTHON`, without which an ignored test fails.
pub fn required(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("set {variable}; docs/architecture.md says to what"))
}

/// The bound is only there so that a broken build fails and does not hang.
#[track_caller]
pub fn wait_until(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never happened");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn interrupt(child: &Child) {
    signal(child, "INT");
}

pub fn signal(child: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}

/// Simulated noise and a 10 Hz rhythm on three channels at 100 Hz. Written here, so that it owes nothing to kymo.
pub fn edf(seed: &str, seconds: usize) -> Vec<u8> {
    const LABELS: [&str; 3] = ["Fz", "Cz", "O1"];
    let mut header =
        format!("{:8}{:80}{:80}01.01.2000.00.00{:<8}{:44}{seconds:<8}{:<8}{:<4}", "0", "X", "X", 1024, "", 1, 3);
    header.extend(LABELS.map(|label| format!("{label:16}")));
    let fields = [
        ("", 80),
        ("uV", 8),
        ("-3276.8", 8),
        ("3276.7", 8),
        ("-32768", 8),
        ("32767", 8),
        ("", 80),
        ("100", 8),
        ("", 32),
    ];
    header.extend(fields.map(|(text, width)| format!("{text:width$}").repeat(LABELS.len())));
    let (mut bytes, mut random) = (header.into_bytes(), Random::stream(1, seed));
    let amplitude = 100.0 + 200.0 * random.uniform();
    for sample in 0..seconds * LABELS.len() * 100 {
        let rhythm = amplitude * (std::f64::consts::TAU * (sample % 100) as f64 / 10.0).sin();
        bytes.extend(((rhythm + 100.0 * random.normal()) as i16).to_le_bytes());
    }
    bytes
}
