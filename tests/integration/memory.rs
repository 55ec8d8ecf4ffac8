//! With 1 GiB and the default limits, everything gives a result or a refusal.

use aoii_gym::proto::*;
use tonic::Code::{FailedPrecondition, ResourceExhausted};

use crate::support::*;

fn limited(limit: &'static str) -> Sandbox {
    let mut sandbox = Sandbox::new();
    sandbox.limit = Some(limit);
    sandbox
}

#[test]
fn commands_stay_within_the_memory_that_there_is() {
    for limit in ["-v 1048576", "-d 1048576"] {
        let sandbox = limited(limit);
        // This one is found to be too large only while it is enumerated.
        sandbox.fails("eval paper-risk --agent oracle", "max-memory");
        sandbox.fails("train --out run --hyper replay=100000000", "max-memory");
        sandbox.fails(
            "eval paper-risk --set receivers=9 --agent oracle --max-memory 8GiB",
            "max-memory is lowered",
        );
        sandbox.succeeds("eval --set receivers=1024 --steps 1000 --agent tbp");
        std::fs::File::create(sandbox.path().join("huge")).unwrap().set_len(2 << 30).unwrap();
        sandbox.fails("check huge", "at most");
        sandbox.fails("report huge --out page.html", "at most");
        sandbox.fails("fit huge --column state", "error");
    }
}

#[tokio::test]
async fn a_limit_on_pools_above_the_ulimit_is_lowered() {
    let server = limited("-v 1048576").serve("--max-pool-memory 8GiB --max-message 2GiB");
    let connection = server.connect().await;
    let refused = connection.environments().create_pool(pool_of(1 << 24)).await;
    assert_refused(refused, ResourceExhausted, "max-");
    started_pool(&connection, pool_of(1 << 20)).await;
    assert!(server.log().contains("max-pool-memory is lowered"));
}

#[tokio::test]
async fn a_server_refuses_what_would_not_fit_and_steps_on() {
    let server = limited("-v 1048576").serve("");
    let connection = server.connect().await;
    let (mut pools, mut agents) = (connection.environments(), connection.agents());
    let bystander = started_pool(&connection, pool_of(1)).await;
    let status = connection.status().get_status(GetStatusRequest {}).await.unwrap().into_inner();
    let allowed = status.usage.iter().find(|usage| usage.limit == "max-pool-memory").unwrap().allowed;
    assert!((200 << 20..256 << 20).contains(&allowed), "{allowed}");

    // Pools fill their limit to the brim, and are all in use.
    let mut size = 1 << 22;
    while size > 1000 {
        match pools.create_pool(pool_of(size)).await {
            Ok(created) => {
                let id = created.into_inner().pool_id;
                pools.reset(reset_of(&id, 0)).await.unwrap();
                pools.step(step_of(&id, 0, &vec![1; size as usize])).await.unwrap();
                match pools.snapshot(SnapshotRequest { pool_id: id.clone() }).await {
                    Ok(saved) => {
                        let restore = RestoreRequest {
                            pool_id: id,
                            sequence: 0,
                            snapshot: saved.into_inner().snapshot,
                        };
                        pools.restore(restore).await.unwrap();
                    }
                    refused => assert_refused(refused, ResourceExhausted, "max-message"),
                }
            }
            refused => {
                assert_refused(refused, ResourceExhausted, "max-");
                size /= 2;
            }
        }
    }

    // So do solves, two at once, and then the largest messages.
    let oracle = async |weight: &str| {
        let scenario = ScenarioSpec {
            base: Some(scenario_spec::Base::Preset("paper-risk".into())),
            ..spec(&[weight]).unwrap()
        };
        let status = connection
            .agents()
            .q_values(QValuesRequest { scenario: Some(scenario), ..Default::default() })
            .await
            .unwrap_err();
        assert!(
            [FailedPrecondition, ResourceExhausted].contains(&status.code())
                && status.message().contains("max-memory"),
            "{status:?}"
        );
    };
    tokio::join!(oracle("cost.risk_weight=1"), oracle("cost.risk_weight=2"));
    let states = |rows: usize| bytes::Bytes::from(vec![0; 18 * rows]);
    let act = |rows| ActRequest { agent: "tbp".into(), observations: states(rows), ..Default::default() };
    agents.act(act(2_400_000)).await.unwrap();
    assert_refused(agents.act(act(3_000_000)).await, ResourceExhausted, "max-message");
    let q_values = |rows| QValuesRequest { observations: states(rows), ..Default::default() };
    agents.q_values(q_values(900_000)).await.unwrap();
    assert_refused(agents.q_values(q_values(1_200_000)).await, ResourceExhausted, "max-message");
    let evaluate = EvaluateRequest {
        assume: None,
        scenario: spec(&["receivers=1024"]),
        agents: vec!["tbp".into()],
        options: Some(EvaluationOptions { steps: Some(1000), ..Default::default() }),
    };
    scores(&connection, evaluate).await.unwrap();
    let greedy = TrainRequest { hyperparameters: vec!["replay=100000000".into()], ..Default::default() };
    assert_refused(collect(agents.train(greedy).await).await, ResourceExhausted, "max-");
    pools.step(step_of(&bystander, 0, &[0])).await.unwrap();
}
