//! `aoii-gym serve`: runs the gRPC server.

use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use tokio::signal::unix::{SignalKind, signal};

use super::arguments::SolverArguments;
use super::output;
use crate::client::Credentials;
use crate::oracle::SolverOptions;
use crate::server::{self, Address, Options, Token};

const PARENT_POLL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Serve {
    /// A file with the bearer token that clients must show [env: AOII_GYM_TOKEN, AOII_GYM_TOKEN_FILE]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Log one JSON object a line
    #[arg(long)]
    pub log_json: bool,
    /// For version 0.1 of the Python package: serve only this parent, on a socket of its own, and end with it
    #[arg(long, value_name = "PID", hide = true, conflicts_with = "listen")]
    pub private: Option<u32>,
    #[command(flatten)]
    options: Options,
    /// Scenarios being solved at once
    #[arg(long, value_name = "N", default_value_t = SolverOptions::default().max_solves)]
    max_solves: usize,
    #[command(flatten)]
    solver: SolverArguments,
}

impl Serve {
    #[tokio::main]
    pub async fn run(mut self) -> anyhow::Result<()> {
        let private_folder = self.private.map(|_| private_folder()).transpose()?;
        let mut token = None;
        match &private_folder {
            Some(folder) => self.options.listen = Address::Unix(folder.path().join("socket")),
            None => token = Credentials::find_token(self.token_file.as_deref())?.as_deref().map(Token::new),
        }
        let solver = SolverOptions { max_solves: self.max_solves, ..self.solver.options() };
        allow_many_connections();
        // The server is no less use if nobody reads this.
        let ready = |address: &Address| drop(output::result(format_args!("listening on {address}")));
        server::serve(self.options, token, solver, ready, stop_request(self.private)?).await
    }
}

/// A socket's path has to be short, and its client reads it as a URL. Not every TMPDIR suits that.
fn private_folder() -> anyhow::Result<tempfile::TempDir> {
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "/-_.".contains(letter);
    let suits = |folder: &str| folder.starts_with('/') && folder.len() < 70 && folder.chars().all(is_plain);
    let parent = Some(std::env::temp_dir())
        .filter(|folder| folder.to_str().is_some_and(suits))
        .unwrap_or("/tmp".into());
    let mut builder = tempfile::Builder::new();
    builder
        .prefix("aoii-gym-")
        .permissions(PermissionsExt::from_mode(0o700))
        .tempdir_in(parent)
        .context("cannot make a folder for the socket")
}

/// Raises the limit on open files, since a lab's clients soon reach the usual 1,024.
fn allow_many_connections() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    if let Err(cause) = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }) {
        tracing::debug!("cannot raise the limit on open files: {cause}");
    }
}

/// A private server ignores Ctrl-C, which reaches it along with a parent that may well go on.
fn stop_request(parent: Option<u32>) -> std::io::Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        let orphaned = async {
            while parent == Some(std::os::unix::process::parent_id()) {
                tokio::time::sleep(PARENT_POLL).await;
            }
        };
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv(), if parent.is_none() => {}
            () = orphaned, if parent.is_some() => {}
        }
    })
}
