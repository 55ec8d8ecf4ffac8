//! The DQN trainer, which `aoii-gym` starts and talks to. It is the only user of tch.

mod adam;
mod checkpoint;
mod dense;
mod distinct;
mod exploration;
mod layers;
mod learning;
mod network;
mod pooled;
mod replay;
mod soap;
mod surprise;

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use aoii_gym::Model;
use aoii_gym::internals::dqn::messages::{self, Progress, Reply, Request};
use aoii_gym::internals::dqn::{Device, DqnError, weights};
use layers::failed;
use learning::Dqn;
use network::Network;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tch::Tensor;

/// The longest that the library waits before it can show progress or stop.
const TURN: Duration = Duration::from_millis(50);

enum Job {
    None,
    Training(Box<Dqn>, ThreadPool),
    Acting(Box<Network>, Tensor),
}

fn main() -> ExitCode {
    if io::stdin().is_terminal() || std::env::args_os().len() > 1 {
        eprintln!("aoii-gym-dqn {} is started by aoii-gym; see `aoii-gym train --help`", messages::VERSION);
        return ExitCode::FAILURE;
    }
    // A scheduler signals every process of a job, and the library then still needs a checkpoint.
    let _ = ctrlc::set_handler(|| ());
    use_one_thread();
    // The conversation ends when the library closes its side, or dies.
    let _ = converse();
    ExitCode::SUCCESS
}

fn converse() -> io::Result<()> {
    let (mut input, mut output) = (io::stdin().lock(), io::BufWriter::new(io::stdout().lock()));
    messages::write(&mut output, &messages::VERSION, &[])?;
    let mut job = Job::None;
    loop {
        let (request, payload) = messages::read(&mut input)?;
        let (reply, payload): (Reply, _) = match job.answer(request, &payload) {
            Ok(payload) => (Ok(job.progress()), payload),
            Err(error) => (Err(error), Vec::new()),
        };
        messages::write(&mut output, &reply, &payload)?;
    }
}

impl Job {
    fn answer(&mut self, request: Request, payload: &[u8]) -> Result<Vec<u8>, DqnError> {
        match (request, &mut *self) {
            (Request::Start { scenario, recipe, seed, device }, _) => {
                let network = Network::new(Model::new(scenario).into(), &recipe, torch_device(device)?);
                let trained =
                    (!payload.is_empty()).then(|| weights::decode(&network.shapes, payload)).transpose()?;
                let trained = trained.map(|parameters| Tensor::from_slice(&parameters).to(network.device));
                let threads = ThreadPoolBuilder::new().num_threads(recipe.threads as usize);
                let threads = threads.start_handler(|_| use_one_thread()).build().map_err(failed)?;
                *self = Self::Training(Dqn::new(network, recipe, seed, trained)?.into(), threads);
            }
            (Request::Load { scenario, recipe }, _) => {
                let network = Network::new(Model::new(scenario).into(), &recipe, tch::Device::Cpu);
                let parameters = weights::decode(&network.shapes, payload)?;
                *self = Self::Acting(network.into(), Tensor::from_slice(&parameters));
            }
            (Request::Act, Self::Acting(network, parameters)) => return network.act(parameters, payload),
            (Request::Act, Self::Training(dqn, _)) => return dqn.network.act(&dqn.online, payload),
            (Request::Advance { goal, logs }, Self::Training(dqn, threads)) => {
                return threads.install(|| {
                    let (start, mut log) = (Instant::now(), logs.then(Vec::new));
                    while !dqn.progress().has_reached(goal) && start.elapsed() < TURN {
                        dqn.advance(log.as_mut())?;
                    }
                    Ok(log.unwrap_or_default())
                });
            }
            (Request::Snapshot, Self::Training(dqn, _)) => return Ok(dqn.environments.snapshot()),
            (Request::Weights, Self::Training(dqn, _)) => return dqn.weights(),
            (Request::Save, Self::Training(dqn, _)) => return dqn.save(),
            (Request::Restore, Self::Training(dqn, _)) => dqn.restore(payload)?,
            _ => return Err(failed("it got a request out of turn")),
        }
        Ok(Vec::new())
    }

    fn progress(&self) -> Progress {
        if let Self::Training(dqn, _) = self { dqn.progress() } else { Progress::default() }
    }
}

/// Keeps libtorch to the calling thread. Its own would only slow operations this small, and change their rounding.
fn use_one_thread() {
    tch::set_num_threads(1);
}

fn torch_device(device: Device) -> Result<tch::Device, DqnError> {
    match device {
        Device::Cpu => Ok(tch::Device::Cpu),
        Device::Cuda(index) if index < tch::Cuda::device_count() as usize => Ok(tch::Device::Cuda(index)),
        Device::Cuda(index) => Err(DqnError::NoDevice(index)),
    }
}
