//! Steps a pool, always broadcasting, and prints the mean cost beside the optimum.
//!
//! cargo run --release --example client [ADDRESS]. With no address the work is done in this process.

use std::time::Duration;

use aoii_gym::{Client, Credentials, InProcessOptions, PoolOptions, Scenario, Seeds, SolveOptions};

const ENVIRONMENTS: usize = 1024;
const STEPS: usize = 1000;

fn main() -> anyhow::Result<()> {
    let client = match std::env::args().nth(1) {
        Some(address) => Client::connect(&address, &Credentials::from_env()?, Duration::from_secs(30))?,
        None => Client::in_process(InProcessOptions::default())?,
    };
    let scenario = Scenario::preset("paper-receivers", &[])?;
    let mut environments = client.environments(&scenario, ENVIRONMENTS as u32, &PoolOptions::default())?;
    environments.reset(Seeds::From(0), None)?;

    let broadcast = [scenario.actions() as u16 - 1; ENVIRONMENTS];
    let mut cost = 0.0;
    for _ in 0..STEPS {
        cost -= environments.step(&broadcast)?.rewards.into_iter().map(f64::from).sum::<f64>();
    }
    println!("always broadcasting costs {:.3} a slot", cost / (ENVIRONMENTS * STEPS) as f64);
    println!("the optimum is {:.3}", client.solve(&scenario, &SolveOptions::default(), |_| Ok(()))?.cost);
    Ok(())
}
