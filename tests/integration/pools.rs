//! Tests `EnvironmentService` on a real server.

use std::num::NonZeroU32;
use std::sync::Arc;

use aoii_gym::proto::session_request::Call;
use aoii_gym::proto::session_response::Reply;
use aoii_gym::proto::*;
use aoii_gym::{Episodes, Features, Model, Pool, Seeds, Step};
use tonic::Code;

use crate::support::*;

#[tokio::test]
async fn many_clients_get_what_the_library_computes() {
    for listen in ["127.0.0.1:0".to_owned(), "unix:socket".to_owned()] {
        let mut server = Sandbox::new().serve(&format!("--listen {listen}"));
        server.address =
            server.address.replace("socket", &server.sandbox.path().join("socket").to_string_lossy());
        let clients = [1, 7, 300, 40_000].map(async |environments| compare(&server, environments).await);
        futures_util::future::join_all(clients).await;
    }
}

async fn compare(server: &Server, environments: usize) {
    let connection = server.connect().await;
    let request = CreatePoolRequest {
        observation: Observation::Features.into(),
        autoreset: Autoreset::SameStep.into(),
        episode_steps: 3,
        cost_parts: true,
        ..pool_of(environments as u32)
    };
    let id = started_pool(&connection, request).await;
    let model = Arc::new(Model::new(aoii_gym::Scenario::preset("paper-receivers", &[]).unwrap()));
    let episodes = Episodes { steps: NonZeroU32::new(3), autoreset: aoii_gym::Autoreset::SameStep };
    let (features, mut pool, mut step) =
        (Features::new(model.clone()), Pool::new(model, environments, episodes), Step::default());
    pool.reset(Seeds::From(0), None).unwrap();

    let actions =
        |time: usize| (0..environments).map(|index| ((index + time) % 6) as u16).collect::<Vec<_>>();
    let calls =
        (0..5).map(|time| in_session(Call::Step(step_of(&id, 0, bytemuck::cast_slice(&actions(time)))), 0));
    let replies =
        collect(connection.environments().session(tokio_stream::iter(calls.collect::<Vec<_>>())).await)
            .await
            .unwrap();
    assert_eq!(replies.len(), 5);
    for (time, reply) in replies.into_iter().enumerate() {
        let Some(Reply::Step(reply)) = reply.reply else { panic!("expected a step") };
        let parts = pool.cost_parts(&actions(time)).unwrap();
        pool.step(&actions(time), &mut step).unwrap();
        assert!(floats(&reply.observations) == features.encode(&step.states).unwrap());
        assert!(floats(&reply.final_observations) == features.encode(&step.final_states).unwrap());
        assert!(floats(&reply.rewards) == step.rewards && reply.regrets.is_empty());
        assert!(floats(&reply.cost_parts) == parts.as_flattened());
        assert!(reply.truncated == vec![1; if time == 2 { environments } else { 0 }]);
    }
    let observe = ObserveRequest { pool_id: id, observation: Observation::State.into() };
    assert!(connection.environments().observe(observe).await.unwrap().get_ref().observations == step.states);
}

#[tokio::test]
async fn bad_input_names_its_cause_and_moves_nothing() {
    let (_server, connection) = start("").await;
    let mut client = connection.environments();
    let id = client.create_pool(pool_of(3)).await.unwrap().into_inner().pool_id;
    assert_refused(client.step(step_of(&id, 0, &[0; 3])).await, Code::FailedPrecondition, "not been reset");
    client.reset(reset_of(&id, 0)).await.unwrap();
    let before = snapshot(&connection, &id).await;

    assert_refused(
        client.step(step_of(&id, 0, &[0, 5, 6])).await,
        Code::InvalidArgument,
        "environment 2 must be from 0 to 5, but is 6",
    );
    assert_refused(client.step(step_of(&id, 0, &[0; 4])).await, Code::InvalidArgument, "expected 3 actions");
    assert_refused(client.step(step_of("nothing", 0, &[0; 3])).await, Code::NotFound, "unknown pool");
    let masked = ResetRequest { mask: vec![1, 0].into(), ..reset_of(&id, 1) };
    assert_refused(client.reset(masked).await, Code::InvalidArgument, "expected 3 mask entries");
    let restore = RestoreRequest { pool_id: id.clone(), snapshot: before.slice(..50), ..Default::default() };
    assert_refused(client.restore(restore).await, Code::InvalidArgument, "the snapshot is damaged");
    assert_eq!(snapshot(&connection, &id).await, before);

    let long_key = format!("{}=1", "é".repeat(50_000));
    for (assignment, expected) in [
        ("recievers=3", "unknown field `recievers`"),
        ("channel.unicast=nan", "but is NaN"),
        ("channel.unicast=1.2", "but is 1.2"),
        (&long_key, "expected one of"),
    ] {
        assert_refused(
            client.create_pool(CreatePoolRequest { scenario: spec(&[assignment]), ..pool_of(1) }).await,
            Code::InvalidArgument,
            expected,
        );
    }
    assert_refused(client.create_pool(pool_of(0)).await, Code::InvalidArgument, "at least 1");
    assert_refused(
        client.create_pool(CreatePoolRequest { autoreset: 9, ..pool_of(1) }).await,
        Code::InvalidArgument,
        "no autoreset",
    );
    client.close_pool(ClosePoolRequest { pool_id: id.clone() }).await.unwrap();
    assert_refused(client.step(step_of(&id, 0, &[0; 3])).await, Code::NotFound, "unknown pool");
}

#[tokio::test]
async fn a_numbered_step_happens_once() {
    let (server, connection) = start("").await;
    let id = started_pool(&connection, pool_of(50)).await;
    let first = connection.environments().step(step_of(&id, 1, &[5; 50])).await.unwrap().into_inner();
    let after = snapshot(&connection, &id).await;
    let mut other = server.connect().await.environments();
    assert_eq!(other.step(step_of(&id, 1, &[5; 50])).await.unwrap().into_inner(), first);
    assert_refused(
        other.step(step_of(&id, 3, &[5; 50])).await,
        Code::FailedPrecondition,
        "expected sequence number 2",
    );
    assert_refused(
        other.reset(ResetRequest { sequence: 1, ..reset_of(&id, 0) }).await,
        Code::FailedPrecondition,
        "another kind",
    );
    assert_refused(other.step(step_of(&id, 2, &[9; 50])).await, Code::InvalidArgument, "but is 9");
    assert_eq!(snapshot(&connection, &id).await, after);
    assert_ne!(other.step(step_of(&id, 2, &[5; 50])).await.unwrap().into_inner(), first);
}

#[tokio::test]
async fn a_typed_scenario_comes_back_as_it_went() {
    let (_server, connection) = start("").await;
    let check = async |base| {
        let scenario = Some(ScenarioSpec { base: Some(base), ..Default::default() });
        connection
            .environments()
            .check_scenario(CheckScenarioRequest { scenario })
            .await
            .unwrap()
            .into_inner()
            .scenario
            .unwrap()
    };
    let file = ScenarioFile {
        name: "traffic.toml".into(),
        content: include_str!("../../scenarios/traffic.toml").into(),
    };
    let resolved = check(scenario_spec::Base::File(file)).await;
    assert_eq!(check(scenario_spec::Base::Scenario(resolved.scenario.clone().unwrap())).await, resolved);
    assert_eq!(
        check(scenario_spec::Base::Scenario(Scenario::default())).await,
        check(scenario_spec::Base::Preset("paper-receivers".into())).await
    );
}
