//! Runs the binary and its servers for the tests.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use aoii_gym::proto::*;
use aoii_gym::{Connection, Credentials};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;
use tonic::{Code, Status};

/// A folder to work in, with an oracle cache of its own.
pub struct Sandbox {
    folder: TempDir,
    /// Arguments of the shell's `ulimit`, for every command.
    pub limit: Option<&'static str>,
}

pub struct Outcome {
    pub ok: bool,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), limit: None }
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path().join(name)).unwrap()
    }

    /// Arguments are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let program = env!("CARGO_BIN_EXE_aoii-gym");
        let mut command = Command::new(if self.limit.is_some() { "sh" } else { program });
        if let Some(limit) = self.limit {
            command.args(["-c", &format!("ulimit {limit} && exec \"$0\" \"$@\""), program]);
        }
        command
            .args(arguments.split_whitespace())
            .current_dir(self.path())
            .env("AOII_GYM_CACHE", self.path().join("cache"));
        for variable in
            ["AOII_GYM_ADDRESS", "AOII_GYM_TOKEN", "AOII_GYM_TOKEN_FILE", "AOII_GYM_TLS_CA", "RUST_LOG"]
        {
            // Every test so checks that an empty variable counts as unset.
            command.env(variable, "");
        }
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        let output = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(!stderr.contains("panicked"), "{stderr}");
        Outcome { ok: output.status.success(), stdout, stderr }
    }

    pub fn succeeds(&self, arguments: &str) -> Outcome {
        let outcome = self.run(arguments);
        assert!(outcome.ok, "{arguments}: {}", outcome.stderr);
        outcome
    }

    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.succeeds(&format!("{arguments} --json")).stdout).unwrap()
    }

    pub fn fails(&self, arguments: &str, expected: &str) {
        let Outcome { ok, stderr, .. } = self.run(arguments);
        assert!(!ok && stderr.contains(expected), "{arguments}: {stderr}");
    }

    pub fn serve(self, arguments: &str) -> Server {
        let listen = if arguments.contains("--listen") { "" } else { "--listen 127.0.0.1:0" };
        let log = std::fs::File::create(self.path().join("log")).unwrap();
        let mut child = self
            .command(&format!("serve {listen} {arguments}"))
            .stdout(Stdio::piped())
            .stderr(log)
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let server = Server { address: line.trim().replace("listening on ", ""), child, sandbox: self };
        assert!(!server.address.is_empty(), "{}", server.log());
        server
    }
}

pub struct Server {
    pub address: String,
    pub child: Child,
    pub sandbox: Sandbox,
}

pub async fn start(arguments: &str) -> (Server, Connection) {
    let server = Sandbox::new().serve(arguments);
    let connection = server.connect().await;
    (server, connection)
}

impl Server {
    pub async fn connect(&self) -> Connection {
        Connection::open(&self.address, &Credentials::default()).await.unwrap()
    }

    pub fn log(&self) -> String {
        String::from_utf8(self.sandbox.read("log")).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
        assert!(std::thread::panicking() || !self.log().contains("panicked"), "{}", self.log());
    }
}

pub fn signal(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

pub fn spec(overrides: &[&str]) -> Option<ScenarioSpec> {
    Some(ScenarioSpec {
        overrides: overrides.iter().map(|text| text.to_string()).collect(),
        ..Default::default()
    })
}

pub fn pool_of(environments: u32) -> CreatePoolRequest {
    CreatePoolRequest { environments, ..Default::default() }
}

pub fn reset_of(pool_id: &str, seed: u64) -> ResetRequest {
    ResetRequest {
        pool_id: pool_id.into(),
        seeding: Some(reset_request::Seeding::Seed(seed)),
        ..Default::default()
    }
}

pub fn step_of(pool_id: &str, sequence: u64, actions: &[u8]) -> StepRequest {
    StepRequest { pool_id: pool_id.into(), sequence, actions: actions.to_vec().into() }
}

pub fn in_session(call: session_request::Call, part_size: u32) -> SessionRequest {
    SessionRequest { call: Some(call), part_size }
}

/// Creates a pool, and resets it with seed 0.
pub async fn started_pool(connection: &Connection, request: CreatePoolRequest) -> String {
    let id = connection.environments().create_pool(request).await.unwrap().into_inner().pool_id;
    connection.environments().reset(reset_of(&id, 0)).await.unwrap();
    id
}

pub async fn snapshot(connection: &Connection, pool_id: &str) -> bytes::Bytes {
    connection
        .environments()
        .snapshot(SnapshotRequest { pool_id: pool_id.into() })
        .await
        .unwrap()
        .into_inner()
        .snapshot
}

pub async fn used(connection: &Connection, limit: &str) -> u64 {
    let status = connection.status().get_status(GetStatusRequest {}).await.unwrap().into_inner();
    status.usage.iter().find(|usage| usage.limit == limit).unwrap().used
}

/// Every message of a streaming call, or its error.
pub async fn collect<T>(
    call: Result<tonic::Response<tonic::Streaming<T>>, Status>,
) -> Result<Vec<T>, Status> {
    futures_util::TryStreamExt::try_collect(call?.into_inner()).await
}

pub async fn scores(connection: &Connection, request: EvaluateRequest) -> Result<Vec<Score>, Status> {
    let events = collect(connection.agents().evaluate(request).await).await?.into_iter();
    Ok(events
        .filter_map(|reply| {
            if let Some(evaluate_response::Event::Score(score)) = reply.event { Some(score) } else { None }
        })
        .collect())
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T, Status>, code: Code, expected: &str) {
    let status = outcome.err().unwrap_or_else(|| panic!("expected a refusal with {expected:?}"));
    assert!(status.code() == code && status.message().contains(expected), "{status:?}");
}

/// The deadline only keeps a failure from hanging.
pub async fn eventually(mut condition: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !condition().await {
        assert!(Instant::now() < deadline, "the condition never came true");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

pub fn floats(bytes: &[u8]) -> Vec<f32> {
    bytemuck::pod_collect_to_vec(bytes)
}
