//! A temporary folder to run the program in.

use serde_json::Value;
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use tempfile::TempDir;

/// Torsion of the unit disk: u = (1 - r²)/2, whose integral is π/4.
pub const DISK: &str = "
[[geometry.curves]]
name = 'rim'
arc = { centre = [0, 0], radius = 1 }
[grid]
cells = 6
[problem]
source = 2
[[boundary]]
name = 'rim'
dirichlet = 0
";

pub struct Workspace(TempDir);

pub struct Ended {
    pub out: String,
    pub err: String,
}

impl Workspace {
    /// With the config saved as `case.toml`.
    pub fn new(config: impl AsRef<[u8]>) -> Self {
        let workspace = Self(tempfile::tempdir().unwrap());
        workspace.write("case.toml", config);
        workspace
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_plica"));
        command.current_dir(self.0.path()).args(arguments);
        command
    }

    /// Runs the program, which must end with this status.
    #[track_caller]
    pub fn plica(&self, status: i32, arguments: &[&str]) -> Ended {
        let output = self.command(arguments).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "{arguments:?}\n{out}\n{err}");
        Ended { out, err }
    }

    /// Runs `case.toml` into `out`, with these values set.
    #[track_caller]
    pub fn run(&self, status: i32, settings: &[&str]) -> Ended {
        let settings = settings.iter().flat_map(|setting| ["--set", setting]);
        self.plica(status, &["run", "case.toml", "--out", "out"].into_iter().chain(settings).collect::<Vec<_>>())
    }

    #[track_caller]
    pub fn summary(&self, settings: &[&str]) -> Value {
        self.run(0, settings);
        self.json("out/summary.json")
    }
}

/// Of a config with these values set, and without VTK files.
#[track_caller]
pub fn last_run(config: &str, settings: &[&str]) -> Value {
    let settings: Vec<&str> = settings.iter().copied().chain(["output.vtk=none"]).collect();
    Workspace::new(config).summary(&settings)["runs"].as_array().unwrap().last().unwrap().clone()
}

#[track_caller]
pub fn assert_close(found: &Value, expected: f64, tolerance: f64) {
    assert!(found.as_f64().is_some_and(|found| (found - expected).abs() <= tolerance), "{found}, expected {expected}");
}

#[track_caller]
pub fn assert_says(text: &str, words: &str) {
    assert!(text.contains(words), "no `{words}` in:\n{text}");
}
