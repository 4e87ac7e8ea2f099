//! The `federant` command, as users run it.

mod bad_input;
mod faults;
mod files;
mod listen;
mod live;
mod public_models;
mod recordings;
mod relaxed;
mod replicate;
mod runs;
mod saves;
mod speculation;
mod sweeps;

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Command, Output},
};

use serde_json::Value;
use tempfile::TempDir;

const FEDERANT: &str = env!("CARGO_BIN_EXE_federant");

fn command(arguments: &str) -> Command {
    let mut command = Command::new(FEDERANT);
    command.args(arguments.split_whitespace()).env_remove("FEDERANT_URL");
    command
}

fn json_of(output: &Output) -> Value {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn json(arguments: &str) -> Value {
    json_of(&command(arguments).arg("--json").output().unwrap())
}

/// The error output of a command that must end with this status and print no result.
fn failure(command: &mut Command, status: i32) -> String {
    let Output { status: ended, stdout, stderr } = command.output().unwrap();
    let errors = String::from_utf8(stderr).unwrap();
    assert_eq!((ended.code(), stdout.len()), (Some(status), 0), "{errors}");
    errors
}

fn file(folder: &TempDir, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
    let path = folder.path().join(name);
    fs::write(&path, contents).unwrap();
    path
}

/// `cargo test` builds the examples beside the command.
fn example(name: &str) -> PathBuf {
    let path = Path::new(FEDERANT).with_file_name("examples").join(name);
    assert!(path.exists(), "run `cargo build --examples` first");
    path
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn pair<'a>(result: &'a Value, a: &str, b: &str) -> &'a Value {
    let pairs = result["bias"]["pairs"].as_array().unwrap();
    pairs.iter().find(|pair| pair["a"] == a && pair["b"] == b).unwrap()
}
