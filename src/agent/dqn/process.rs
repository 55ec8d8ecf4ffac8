//! Finds, starts and calls the program `aoii-gym-dqn`.

use std::io::{self, BufReader, BufWriter};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{Mutex, MutexGuard, OnceLock};

use super::error::DqnError;
use super::messages::{self, Progress, Reply, Request, VERSION};
use crate::agent::AgentError;
use crate::system::{self, PerProcess, lock};

const PROGRAM: &str = "aoii-gym-dqn";

static SEARCH_FOLDERS: OnceLock<Vec<PathBuf>> = OnceLock::new();

/// Names more folders in which the trainer may lie. Python gives those where pip puts programs.
pub fn search_folders(folders: Vec<PathBuf>) {
    SEARCH_FOLDERS.get_or_init(|| folders);
}

pub fn is_installed() -> bool {
    find().is_some()
}

fn find() -> Option<PathBuf> {
    let folder_of = |program: PathBuf| program.canonicalize().ok()?.parent().map(Path::to_owned);
    let chosen = system::variable("AOII_GYM_BINARY").and_then(|binary| folder_of(binary.into()));
    let own = std::env::current_exe().ok().and_then(folder_of);
    // Cargo keeps a test program one folder below the programs.
    let own = if cfg!(test) { own.and_then(folder_of) } else { own };
    let path = system::variable("PATH").unwrap_or_default();
    let on_path = std::env::split_paths(&path).filter(|folder| folder.is_absolute());
    let folders = chosen.into_iter().chain(SEARCH_FOLDERS.get().into_iter().flatten().cloned());
    folders.chain(own).chain(on_path).map(|folder| folder.join(PROGRAM)).find(|program| program.is_file())
}

/// A running trainer. It is killed when dropped, and ends by itself if this process dies.
pub struct Process {
    child: Child,
    input: BufWriter<ChildStdin>,
    output: BufReader<ChildStdout>,
}

impl Process {
    pub fn start() -> Result<Self, DqnError> {
        let program = find().ok_or(DqnError::NotInstalled)?;
        let failed = |cause: &str| DqnError::Failed(format!("{} {cause}", program.display()));
        // In a group of its own it outlives a Ctrl-C, after which it has to save a checkpoint.
        let spawned =
            Command::new(&program).process_group(0).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = spawned.map_err(|cause| failed(&format!("cannot be started: {cause}")))?;
        let (input, output) =
            child.stdin.take().zip(child.stdout.take()).ok_or_else(|| failed("has no pipes"))?;
        let mut process = Self { child, input: BufWriter::new(input), output: BufReader::new(output) };
        match messages::read::<String>(&mut process.output).map_err(|cause| process.ended(cause))? {
            (version, _) if version == VERSION => Ok(process),
            (version, _) => Err(failed(&format!(
                "is of version {version}, but aoii-gym is of {VERSION}\n  install both from the same source"
            ))),
        }
    }

    /// Takes the process that the last agent left, or starts one. Starting takes far longer than acting.
    pub fn spare() -> Result<Self, DqnError> {
        let mut spare = spare().take();
        spare.take_if(|process| matches!(process.child.try_wait(), Ok(None))).map_or_else(Self::start, Ok)
    }

    pub fn keep_as_spare(self) {
        let _replaced = spare().replace(self);
    }

    pub fn ask(&mut self, request: &Request, payload: &[u8]) -> Result<(Progress, Vec<u8>), DqnError> {
        let exchange = messages::write(&mut self.input, request, payload)
            .and_then(|()| messages::read(&mut self.output));
        let (reply, payload): (Reply, _) = exchange.map_err(|cause| self.ended(cause))?;
        Ok((reply?, payload))
    }

    pub fn act(&mut self, rows: &[u8]) -> Result<Vec<u16>, AgentError> {
        let (_, actions) =
            self.ask(&Request::Act, rows).map_err(|cause| AgentError::Failed(cause.to_string()))?;
        Ok(bytemuck::pod_collect_to_vec(&actions))
    }

    /// Makes sure that the process is gone, and says how it ended.
    fn ended(&mut self, cause: io::Error) -> DqnError {
        DqnError::Failed(match self.child.kill().and_then(|()| self.child.wait()) {
            Ok(status) => format!("it ended with {status} ({cause}); its standard error may say why"),
            Err(_) => cause.to_string(),
        })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // It may have ended already.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn spare() -> MutexGuard<'static, Option<Process>> {
    static SPARE: PerProcess<Mutex<Option<Process>>> = PerProcess::new();
    lock(SPARE.get(Mutex::default))
}
