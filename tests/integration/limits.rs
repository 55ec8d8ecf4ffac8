//! Tests that each of a server's limits refuses by name.

use aoii_gym::proto::session_request::Call;
use aoii_gym::proto::*;
use tonic::Code::ResourceExhausted;

use crate::support::*;

#[tokio::test]
async fn each_limit_refuses_by_name_and_is_freed_again() {
    let (server, connection) = start("--max-pools 2 --max-environments 100000 --max-pool-memory 20MiB --max-message 1MiB --max-eval-steps 500000 --max-solves 0").await;
    cap_memory(&server);
    let mut client = connection.environments();
    assert_refused(client.create_pool(pool_of(u32::MAX)).await, ResourceExhausted, "max-environments");
    let wide = CreatePoolRequest {
        scenario: spec(&["receivers=1024", "source.states=64"]),
        observation: Observation::Features.into(),
        ..pool_of(100_000)
    };
    assert_refused(client.create_pool(wide).await, ResourceExhausted, "max-pool-memory");
    assert_refused(client.create_pool(pool_of(90_000)).await, ResourceExhausted, "max-message");
    let (first, second) =
        (started_pool(&connection, pool_of(40_000)).await, started_pool(&connection, pool_of(1)).await);
    assert_refused(client.create_pool(pool_of(1)).await, ResourceExhausted, "max-pools");
    assert_refused(
        client.snapshot(SnapshotRequest { pool_id: first.clone() }).await,
        ResourceExhausted,
        "max-message",
    );

    let oversized = step_of(&first, 0, &vec![0; 2 << 20]);
    assert_refused(client.step(oversized.clone()).await, ResourceExhausted, "max-message");
    let session = tokio_stream::once(in_session(Call::Step(oversized), 0));
    assert_refused(collect(client.session(session).await).await, ResourceExhausted, "max-message");

    let evaluate = EvaluateRequest { agents: vec!["idle".into()], ..Default::default() };
    assert_refused(scores(&connection, evaluate).await, ResourceExhausted, "max-eval-steps");
    assert_refused(
        collect(connection.agents().solve(SolveRequest::default()).await).await,
        ResourceExhausted,
        "max-solves",
    );
    let greedy = TrainRequest { hyperparameters: vec!["replay=1000000000".into()], ..Default::default() };
    assert_refused(collect(connection.agents().train(greedy).await).await, ResourceExhausted, "max-memory");

    for pool_id in [first, second] {
        client.close_pool(ClosePoolRequest { pool_id }).await.unwrap();
    }
    for limit in
        ["max-pools", "max-environments", "max-pool-memory", "max-jobs", "max-trainings", "max-agents"]
    {
        assert_eq!(used(&connection, limit).await, 0, "{limit}");
    }
}

#[tokio::test]
async fn jobs_trainings_and_agents_are_counted() {
    let (_server, connection) = start("--max-jobs 1 --max-trainings 0 --max-agents 0").await;
    let mut agents = connection.agents();
    assert_refused(
        collect(agents.train(TrainRequest::default()).await).await,
        ResourceExhausted,
        "max-trainings",
    );
    assert_refused(agents.upload_agent(UploadAgentRequest::default()).await, ResourceExhausted, "max-agents");
    let id = started_pool(&connection, pool_of(1)).await;
    let _waiting = agents.evaluate_policy(tokio_stream::pending()).await.unwrap();
    assert_refused(agents.act(ActRequest::default()).await, ResourceExhausted, "max-jobs");
    connection.environments().step(step_of(&id, 0, &[0])).await.unwrap();
}

#[tokio::test]
async fn an_oracle_counts_as_pool_memory_once() {
    let (_server, connection) = start("").await;
    let mut totals = Vec::new();
    for regret in [false, true, true] {
        started_pool(&connection, CreatePoolRequest { regret, ..pool_of(1) }).await;
        totals.push(used(&connection, "max-pool-memory").await);
    }
    let (plain, first, second) = (totals[0], totals[1] - totals[0], totals[2] - totals[1]);
    assert!(first > plain + 495 * 6 * 4 && second < plain + 100, "{totals:?}");
}

#[tokio::test]
async fn a_client_that_never_reads_holds_up_only_itself() {
    let (server, connection) = start("").await;
    let (deaf, id) = (server.connect().await, started_pool(&connection, pool_of(100_000)).await);
    let request = in_session(Call::Step(step_of(&id, 0, &[0; 100_000])), 0);
    let _unread =
        deaf.environments().session(tokio_stream::iter(std::iter::repeat_n(request, 1000))).await.unwrap();
    for _ in 0..50 {
        connection.environments().step(step_of(&id, 0, &[0; 100_000])).await.unwrap();
    }
    let steps = connection.status().get_status(GetStatusRequest {}).await.unwrap().get_ref().steps;
    assert!((50..70).contains(&(steps / 100_000)), "{steps}");
}

/// A limit that was checked only after allocating would now end the server.
pub fn cap_memory(server: &Server) {
    #[cfg(target_os = "linux")]
    {
        use rustix::process::{Pid, Resource, Rlimit, prlimit};
        prlimit(
            Some(Pid::from_child(&server.child)),
            Resource::Data,
            Rlimit { current: Some(2 << 30), maximum: Some(2 << 30) },
        )
        .unwrap();
    }
}
