//! The command line.

mod assembly;
mod check;
mod compare;
mod console;
mod init;
mod kinds;
mod run;

use crate::ranks::{self, Ranks};
use crate::{ErrorKind, Result, config, output};
use clap::{Args, CommandFactory, Parser, Subcommand};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Solves Poisson's equation directly on CAD geometry, with no meshing
#[derive(Parser)]
#[command(
    name = "plica",
    version,
    arg_required_else_help = true,
    after_help = "\
Examples:
  plica init part.step > part.toml    Write a config that runs as it is
  plica check part.toml               See the faces, their numbers and their conditions
  plica run part.toml                 Solve, then open output/part/report.html

Exit status: 0 success, 1 an expectation or a comparison failed, 2 bad input,
3 the geometry or the solver could not reach a trustworthy result"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run one solve or a study, and print a table
    #[command(after_help = "\
Examples:
  plica run part.toml
  plica run part.toml --set basis.degree=3 --set grid.cells=48
  plica run part.toml --set 'study.cells=[8, 16, 32]' --json > summary.json")]
    Run {
        /// A TOML file that states the problem
        config: PathBuf,
        #[command(flatten)]
        shared: Shared,
    },
    /// Validate a geometry or a config, and show its faces
    #[command(after_help = "\
Examples:
  plica check part.step    Then open output/part/faces.html to pick faces
  plica check part.toml    Also shows the condition that each face gets")]
    Check {
        /// A STEP, STL, SVG or DXF file, or a config
        file: PathBuf,
        #[command(flatten)]
        shared: Shared,
    },
    /// Print a commented config for a geometry, which runs as it is
    #[command(after_help = "Example:\n  plica init part.step > part.toml")]
    Init {
        /// A STEP, STL, SVG or DXF file
        geometry: PathBuf,
    },
    /// Fail if an error or a rate got worse between two summaries, or a run is missing
    #[command(after_help = "Example:\n  plica compare baseline.json output/part/summary.json")]
    Compare(compare::Arguments),
    /// Print the JSON Schema of a config, for editors
    #[command(after_help = "\
Example:
  plica schema > plica.schema.json
Then begin a config with the line
  #:schema ./plica.schema.json")]
    Schema,
    /// Print a script that completes plica's commands in a shell
    #[command(after_help = "Example:\n  plica completions bash > ~/.local/share/bash-completion/completions/plica")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct Shared {
    /// Replace a value of the config, as in basis.degree=3; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    settings: Vec<String>,
    /// The folder for the results [default: output/<the file's name>]
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Print JSON in place of the table
    #[arg(long)]
    json: bool,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

impl Shared {
    fn folder(&self, file: &Path) -> PathBuf {
        self.out.clone().unwrap_or_else(|| Path::new("output").join(file.file_stem().unwrap_or_default()))
    }
}

/// The `plica` program. It is not part of the library's interface.
pub fn main() -> ExitCode {
    with_arguments(std::env::args_os().collect()).into()
}

/// The same for the Python package, which has its own arguments. It returns the exit status.
pub fn with_arguments(arguments: Vec<std::ffi::OsString>) -> u8 {
    ranks::launched(|ranks| {
        if !ranks.leads() {
            console::silence();
        }
        let command = match Cli::try_parse_from(arguments) {
            Ok(cli) => cli.command,
            Err(message) => {
                let _ = ranks.leads().then(|| message.print());
                return message.exit_code() as u8;
            }
        };
        match ranks.together(|| dispatch(command, ranks)) {
            Ok(passed) => u8::from(!passed),
            Err(error) => {
                console::note(&format!("error: {error}"));
                if error.kind() == ErrorKind::Input { 2 } else { 3 }
            }
        }
    })
}

/// Whether all that was to be judged passed.
fn dispatch(command: Command, ranks: Ranks) -> Result<bool> {
    let text = match command {
        Command::Run { config, shared } => return run::run(&config, &shared, ranks),
        // Only a run is shared.
        _ if !ranks.leads() => return Ok(true),
        Command::Check { file, shared } => return check::run(&file, &shared).map(|()| true),
        Command::Compare(arguments) => return compare::run(&arguments),
        Command::Init { geometry } => init::config(&geometry)?,
        Command::Schema => output::json(&config::schema()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "plica", &mut script);
            String::from_utf8_lossy(&script).into()
        }
    };
    console::print(&text).map(|()| true)
}
