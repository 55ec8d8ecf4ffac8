//! Steps a pool over gRPC, always broadcasting, and prints the mean cost.
//!
//! Start `aoii-gym serve`, then: cargo run --release --example client [ADDRESS]

use aoii_gym::proto::reset_request::Seeding;
use aoii_gym::proto::{ClosePoolRequest, CreatePoolRequest, ResetRequest, StepRequest};
use aoii_gym::{Connection, Credentials};

const ENVIRONMENTS: usize = 1024;
const STEPS: usize = 1000;

#[tokio::main]
#[allow(clippy::needless_update, reason = "later versions of the protocol add fields")]
async fn main() -> anyhow::Result<()> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:50051".into());
    let mut client = Connection::open(&address, &Credentials::from_env()?).await?.environments();

    let create = CreatePoolRequest { environments: ENVIRONMENTS as u32, ..Default::default() };
    let pool = client.create_pool(create).await?.into_inner();
    let pool_id = pool.pool_id;
    client
        .reset(ResetRequest {
            pool_id: pool_id.clone(),
            seeding: Some(Seeding::Seed(0)),
            ..Default::default()
        })
        .await?;

    let broadcast = vec![pool.actions as u8 - 1; ENVIRONMENTS];
    let step = StepRequest { pool_id: pool_id.clone(), actions: broadcast.into(), ..Default::default() };
    let mut cost = 0.0;
    for _ in 0..STEPS {
        let rewards = client.step(step.clone()).await?.into_inner().rewards;
        cost -= rewards.as_chunks().0.iter().map(|&bytes| f64::from(f32::from_le_bytes(bytes))).sum::<f64>();
    }
    client.close_pool(ClosePoolRequest { pool_id, ..Default::default() }).await?;
    println!("always broadcasting costs {:.3} a slot", cost / (ENVIRONMENTS * STEPS) as f64);
    Ok(())
}
