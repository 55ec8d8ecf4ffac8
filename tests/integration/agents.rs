//! Tests `AgentService` on a real server.

use aoii_gym::proto::evaluate_policy_request::{Call, Start};
use aoii_gym::proto::evaluate_policy_response::Reply;
use aoii_gym::proto::*;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Code;

use crate::support::*;

#[tokio::test]
async fn regrets_q_values_and_the_oracles_actions_agree() {
    let (_server, connection) = start("").await;
    let scenario = spec(&["source.states=3", "receivers=3", "channel.unicast=[0.9, 0.7, 0.9]"]);
    let id = started_pool(
        &connection,
        CreatePoolRequest { scenario: scenario.clone(), regret: true, ..pool_of(200) },
    )
    .await;
    let actions: Vec<u8> = (0..200).map(|index| index % 5).collect();
    let step = async || connection.environments().step(step_of(&id, 0, &actions)).await.unwrap().into_inner();
    for _ in 0..5 {
        step().await;
    }
    let observe = ObserveRequest { pool_id: id.clone(), observation: Observation::Features.into() };
    let observations = connection.environments().observe(observe).await.unwrap().into_inner().observations;
    let observation = Observation::Features.into();
    let asked = QValuesRequest {
        scenario: scenario.clone(),
        observations: observations.clone(),
        observation,
        ..Default::default()
    };
    let q_values: Vec<f64> =
        bytemuck::pod_collect_to_vec(&connection.agents().q_values(asked).await.unwrap().get_ref().q_values);
    let act = ActRequest { scenario, agent: "oracle".into(), observations, observation, seed: None };
    let best: Vec<u16> =
        bytemuck::pod_collect_to_vec(&connection.agents().act(act).await.unwrap().get_ref().actions);
    let regrets = floats(&step().await.regrets);
    assert!(regrets.len() == 200 && regrets.iter().any(|&regret| regret > 0.1));
    for (index, q_values) in q_values.chunks(5).enumerate() {
        assert!(
            (q_values[usize::from(actions[index])]
                - q_values[usize::from(best[index])]
                - f64::from(regrets[index]))
            .abs()
                < 1e-6
        );
    }
}

#[tokio::test]
async fn a_clients_policy_scores_exactly_as_the_built_in_one() {
    let (_server, connection) = start("").await;
    let options = Some(EvaluationOptions { steps: Some(10_000), seed: 3, ..Default::default() });
    let built_in = scores(
        &connection,
        EvaluateRequest {
            assume: None,
            scenario: None,
            agents: vec!["idle".into(), "broadcast".into()],
            options,
        },
    )
    .await
    .unwrap();
    let (sender, calls) = tokio::sync::mpsc::unbounded_channel();
    let send = |call| sender.send(EvaluatePolicyRequest { call: Some(call) }).unwrap();
    send(Call::Start(Start { options, ..Default::default() }));
    let mut replies =
        connection.agents().evaluate_policy(UnboundedReceiverStream::new(calls)).await.unwrap().into_inner();
    let score = loop {
        match replies.message().await.unwrap().unwrap().reply.unwrap() {
            Reply::Observations(states) => send(Call::Actions(vec![5; states.len() / 18].into())),
            Reply::Score(score) => break score,
            other => panic!("unexpected {other:?}"),
        }
    };
    assert!(score.regret.is_some());
    assert_eq!(Score { agent: "broadcast".into(), ..score }, built_in[1]);
}

#[tokio::test]
async fn a_solve_streams_progress_and_stops_when_cancelled() {
    let (server, connection) = start("").await;
    let events = collect(connection.agents().solve(SolveRequest::default()).await).await.unwrap();
    assert!(matches!(events[0].event, Some(solve_response::Event::Progress(_))));
    assert!(
        matches!(events.last().unwrap().event, Some(solve_response::Event::Solution(solution)) if (solution.cost - 0.852792).abs() < 2e-6)
    );

    let long = SolveRequest { scenario: spec(&["source.states=4", "receivers=8"]), ..Default::default() };
    let stream = connection.agents().solve(long).await.unwrap();
    eventually(async || used(&connection, "max-solves").await == 1).await;
    drop(stream);
    eventually(async || used(&connection, "max-jobs").await == 0).await;
    assert_eq!(std::fs::read_dir(server.sandbox.path().join("cache")).unwrap().count(), 1);
}

#[tokio::test]
async fn at_max_solves_a_score_waits_for_its_gap_or_says_why_it_has_none() {
    let evaluate = |bound_regret| EvaluateRequest {
        assume: None,
        scenario: spec(&[if bound_regret { "receivers=2" } else { "receivers=3" }]),
        agents: vec!["tbp".into()],
        options: Some(EvaluationOptions { steps: Some(1000), bound_regret, ..Default::default() }),
    };
    let (_server, connection) = start("--max-solves 1").await;
    let long = SolveRequest { scenario: spec(&["source.states=4", "receivers=8"]), ..Default::default() };
    let stream = connection.agents().solve(long).await.unwrap();
    eventually(async || used(&connection, "max-solves").await == 1).await;
    let make_room = async {
        eventually(async || used(&connection, "max-jobs").await == 3).await;
        drop(stream);
    };
    let (plain, bound, ()) =
        tokio::join!(scores(&connection, evaluate(false)), scores(&connection, evaluate(true)), make_room);
    assert!(plain.unwrap()[0].regret.is_some() && bound.unwrap()[0].regret.is_some());

    let (_server, connection) = start("--max-solves 0").await;
    let score = scores(&connection, evaluate(false)).await.unwrap().remove(0);
    assert!(score.warning.unwrap().contains("max-solves"));
    assert_refused(scores(&connection, evaluate(true)).await, Code::ResourceExhausted, "max-solves");
}

#[tokio::test]
async fn beyond_the_budget_there_is_a_bound_and_a_reason() {
    let (_server, connection) = start("--max-memory 2MiB").await;
    let scenario = spec(&["receivers=32"]);
    let evaluate = |agent: &str| EvaluateRequest {
        assume: None,
        scenario: scenario.clone(),
        agents: vec![agent.into()],
        options: None,
    };
    let score = &scores(&connection, evaluate("broadcast")).await.unwrap()[0];
    assert!(score.regret.is_none() && (0.8..score.cost).contains(&score.lower_bound.unwrap()));
    assert_refused(scores(&connection, evaluate("oracle")).await, Code::FailedPrecondition, "max-memory");
    assert_refused(
        scores(&connection, evaluate("dqn:/etc")).await,
        Code::InvalidArgument,
        "no agent is named",
    );
    let with_regret = CreatePoolRequest { scenario, regret: true, ..pool_of(1) };
    assert_refused(
        connection.environments().create_pool(with_regret).await,
        Code::FailedPrecondition,
        "no exact oracle",
    );
    assert_eq!(used(&connection, "max-pools").await, 0);
}
