//! Many client processes against one server for a long time, with a solve after the first fifth.
//!
//! Each client checks every reply against a pool of its own. One in twenty never reads, and one is
//! killed and replaced every few seconds. Linux only: cargo bench --bench soak [-- SECONDS]

use std::io::{BufRead, BufReader};
use std::num::NonZeroU32;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use aoii_gym::proto::session_request::Call;
use aoii_gym::proto::session_response::Reply;
use aoii_gym::proto::*;
use aoii_gym::{Connection, Credentials, Episodes, Model, Pool, Seeds, Step};
use tokio::time::sleep;
use tokio_stream::wrappers::UnboundedReceiverStream;

const CLIENTS: usize = 200;
const ENVIRONMENTS: usize = 256;
const GRACE: Duration = Duration::from_secs(5);

/// Ends with its owner.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match &arguments[..] {
        [role, address, seconds] => play(
            address,
            role == "reading",
            Duration::from_millis(100),
            Duration::from_secs(seconds.parse()?),
        )
        .await
        .map(drop),
        [seconds] => soak(seconds.parse()?).await,
        _ => soak(600).await,
    }
}

async fn soak(seconds: u64) -> anyhow::Result<()> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_aoii-gym"));
    command.args(["serve", "--listen", "127.0.0.1:0", "--grace", &format!("{}s", GRACE.as_secs())]);
    let scratch = tempfile::tempdir()?;
    let cache = std::env::var_os("AOII_GYM_CACHE").unwrap_or(scratch.path().into());
    let mut server = Process(
        command.env("AOII_GYM_CACHE", cache).env("RUST_LOG", "error").stdout(Stdio::piped()).spawn()?,
    );
    let line = BufReader::new(server.0.stdout.take().context("no output")?)
        .lines()
        .next()
        .context("no address")??;
    let address = line.trim_start_matches("listening on ");
    let connection = Connection::open(address, &Credentials::from_env()?).await?;
    let memory = |when: &str| {
        let status = std::fs::read_to_string(format!("/proc/{}/status", server.0.id()))?;
        println!(
            "memory {when}: {}",
            status.lines().find_map(|line| line.strip_prefix("RssAnon:")).context("no RssAnon")?.trim()
        );
        anyhow::Ok(())
    };
    memory("at the start")?;

    let spawn = |index: usize| {
        let role = if index.is_multiple_of(20) { "deaf" } else { "reading" };
        Command::new(std::env::current_exe()?)
            .args([role, address, &(seconds + 600).to_string()])
            .spawn()
            .map(Process)
    };
    let mut clients = (0..CLIENTS).map(spawn).collect::<Result<Vec<_>, _>>()?;
    let usage =
        async || anyhow::Ok(connection.status().get_status(GetStatusRequest::default()).await?.into_inner());
    while usage().await?.usage.iter().any(|usage| usage.limit == "max-pools" && usage.used < CLIENTS as u64) {
        sleep(GRACE).await;
    }
    for (solving, fifths) in [(false, 1), (true, 4)] {
        let probe = play(address, true, Duration::from_millis(10), Duration::from_secs(seconds * fifths / 5));
        let mut latencies = tokio::select! {
            latencies = probe => latencies?,
            failure = churn(&mut clients, spawn) => return failure,
            failure = solve(&connection), if solving => return failure,
        };
        latencies.sort();
        let [median, slow] = [50, 99].map(|percent| latencies[latencies.len() * percent / 100]);
        let phase = if solving { "with a solve" } else { "without a solve" };
        println!("{phase}: median {median:.2?}, 99th percentile {slow:.2?}, of {} steps", latencies.len());
        memory(phase)?;
    }
    drop(clients);
    sleep(4 * GRACE).await;
    let status = usage().await?;
    ensure!(
        status.usage.iter().all(|usage| usage.used == 0 || usage.limit == "max-cache"),
        "something is still held: {:?}",
        status.usage
    );
    println!("{} environment steps, no wrong reply, nothing left held", status.steps);
    memory("at the end")
}

/// Returns only if a client has ended by itself, which it does on a wrong reply.
async fn churn(
    clients: &mut [Process],
    spawn: impl Fn(usize) -> std::io::Result<Process>,
) -> anyhow::Result<()> {
    loop {
        sleep(GRACE).await;
        for client in &mut *clients {
            ensure!(client.0.try_wait()?.is_none(), "a client has failed");
        }
        let victim = rand::random_range(0..clients.len());
        clients[victim] = spawn(victim)?;
    }
}

/// Keeps one solve of over a million states running, each of another scenario.
async fn solve(connection: &Connection) -> anyhow::Result<()> {
    for weight in (0..).step_by(2) {
        let scenario = ScenarioSpec {
            base: Some(scenario_spec::Base::Preset("paper-risk".into())),
            overrides: vec![format!("cost.risk_weight={weight}")],
        };
        let mut events = connection
            .agents()
            .solve(SolveRequest { scenario: Some(scenario), ..Default::default() })
            .await?
            .into_inner();
        while events.message().await?.is_some() {}
    }
    Ok(())
}

/// Steps a pool, and returns each step's latency.
async fn play(
    address: &str,
    reads: bool,
    pause: Duration,
    duration: Duration,
) -> anyhow::Result<Vec<Duration>> {
    let mut client = Connection::open(address, &Credentials::from_env()?).await?.environments();
    let create =
        CreatePoolRequest { environments: ENVIRONMENTS as u32, episode_steps: 50, ..Default::default() };
    let (pool_id, seed) = (client.create_pool(create).await?.into_inner().pool_id, rand::random());
    client
        .reset(ResetRequest {
            pool_id: pool_id.clone(),
            seeding: Some(reset_request::Seeding::Seed(seed)),
            ..Default::default()
        })
        .await?;
    let model = Model::new(aoii_gym::Scenario::preset("paper-receivers", &[])?);
    let mut twin =
        Pool::new(model.into(), ENVIRONMENTS, Episodes { steps: NonZeroU32::new(50), ..Episodes::default() });
    twin.reset(Seeds::From(seed), None)?;

    let (requests, outgoing) = tokio::sync::mpsc::unbounded_channel();
    let mut replies = client.session(UnboundedReceiverStream::new(outgoing)).await?.into_inner();
    let (end, mut latencies, mut expected, mut sequence) =
        (Instant::now() + duration, Vec::new(), Step::default(), 0);
    while Instant::now() < end {
        sleep(pause).await;
        let actions: Vec<u16> = (0..ENVIRONMENTS).map(|_| rand::random_range(0..6)).collect();
        // A deaf client sends enough to fill every buffer soon.
        let start = Instant::now();
        for _ in 0..if reads { 1 } else { 10 } {
            sequence += 1;
            let step = StepRequest {
                pool_id: pool_id.clone(),
                sequence,
                actions: bytemuck::cast_slice(&actions).to_vec().into(),
            };
            requests.send(SessionRequest { call: Some(Call::Step(step)), part_size: 0 })?;
        }
        if reads {
            let Some(Reply::Step(reply)) = replies.message().await?.and_then(|response| response.reply)
            else {
                bail!("no reply")
            };
            latencies.push(start.elapsed());
            twin.step(&actions, &mut expected)?;
            ensure!(
                reply.observations == expected.states
                    && reply.rewards == bytemuck::cast_slice::<f32, u8>(&expected.rewards),
                "a wrong reply"
            );
        }
    }
    Ok(latencies)
}
