//! Seeded property tests: whatever comes, the server answers with a reason and stays whole.

use aoii_gym::proto::session_request::Call;
use aoii_gym::proto::*;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};
use prost::Message;
use tonic::Code;

use crate::limits::cap_memory;
use crate::support::*;

type Edits = Vec<(prop::sample::Index, u8)>;

/// `message` with some bytes changed, if it still decodes.
fn mutated<T: Message + Default>(message: &T, edits: &Edits) -> Option<T> {
    let mut bytes = message.encode_to_vec();
    edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
    T::decode(&bytes[..]).ok()
}

fn has_a_reason<T>(outcome: &Result<T, tonic::Status>) -> bool {
    let expected = [Code::InvalidArgument, Code::NotFound, Code::FailedPrecondition, Code::ResourceExhausted];
    outcome
        .as_ref()
        .err()
        .is_none_or(|status| expected.contains(&status.code()) && !status.message().is_empty())
}

#[test]
fn mutated_requests_are_served_or_refused_without_a_trace() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (server, connection) = runtime.block_on(start("--max-pool-memory 256MiB --max-memory 1MiB"));
    cap_memory(&server);
    let id = runtime.block_on(started_pool(
        &connection,
        CreatePoolRequest { episode_steps: 5, regret: true, ..pool_of(40) },
    ));
    let resolved = runtime.block_on(
        connection.environments().check_scenario(CheckScenarioRequest { scenario: spec(&["receivers=2"]) }),
    );
    let typed = Some(ScenarioSpec {
        base: resolved.unwrap().into_inner().scenario.unwrap().scenario.map(scenario_spec::Base::Scenario),
        overrides: vec![],
    });
    let calls = [
        Call::Step(step_of(&id, 0, &[0; 80])),
        Call::Reset(ResetRequest { mask: vec![1; 40].into(), ..reset_of(&id, u64::MAX) }),
        Call::Restore(RestoreRequest {
            pool_id: id.clone(),
            sequence: 0,
            snapshot: runtime.block_on(snapshot(&connection, &id)),
        }),
        Call::CreatePool(CreatePoolRequest {
            scenario: typed.clone(),
            observation: 2,
            autoreset: 2,
            cost_parts: true,
            ..pool_of(20_000)
        }),
        Call::CreatePool(CreatePoolRequest {
            scenario: spec(&["source.dwell={law='table',pmf=[0.5,0.5]}", "caps.aoii=255"]),
            ..pool_of(3)
        }),
    ];
    let act = ActRequest {
        scenario: typed,
        agent: "oracle".into(),
        observations: vec![0; 100].into(),
        observation: 1,
        seed: Some(1),
    };

    let config = ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let cases = (
        prop::sample::select(calls.to_vec()),
        prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..3),
    );
    let check = async |(call, edits): (Call, Edits)| {
        if let Some(act) = mutated(&act, &edits) {
            let outcome = connection.agents().act(act).await;
            prop_assert!(has_a_reason(&outcome), "{outcome:?}");
        }
        let Some(request) = mutated(&in_session(call, 7), &edits)
            .filter(|request| !matches!(request.call, Some(Call::ClosePool(_))))
        else {
            return Ok(());
        };
        let before = snapshot(&connection, &id).await;
        let outcome = collect(connection.environments().session(tokio_stream::once(request)).await).await;
        prop_assert!(has_a_reason(&outcome), "{outcome:?}");
        match outcome.map(|mut replies| replies.remove(0).reply) {
            Ok(Some(session_response::Reply::CreatePool(created))) => {
                connection.environments().reset(reset_of(&created.pool_id, 0)).await?;
                connection.environments().close_pool(ClosePoolRequest { pool_id: created.pool_id }).await?;
            }
            Ok(_) => {}
            Err(_) => prop_assert_eq!(snapshot(&connection, &id).await, before),
        }
        Ok(())
    };
    TestRunner::new(config).run(&cases, |case| runtime.block_on(check(case))).unwrap();
}

#[tokio::test]
async fn a_typed_scenario_with_weights_comes_back_whole_and_bears_a_rule_that_older_servers_refuse() {
    let (_server, connection) = start("").await;
    let check = async |scenario| {
        let reply = connection.environments().check_scenario(CheckScenarioRequest { scenario }).await;
        reply.map(|reply| reply.into_inner().scenario.unwrap())
    };
    let as_spec =
        |typed| Some(ScenarioSpec { base: Some(scenario_spec::Base::Scenario(typed)), overrides: vec![] });
    for penalty in
        ["{law='power', exponent=2}", "{law='exponential', rate=0.1}", "[0, 1, 1, 1, 1, 1, 1, 1, 5]"]
    {
        let keys = ["cost.receiver_weights=[3, 1, 1, 0]", &format!("cost.aoii_penalty={penalty}")];
        let resolved = check(spec(&keys)).await.unwrap();
        let typed = resolved.scenario.clone().unwrap();
        assert_eq!(typed.aoii_rule(), AoiiRule::RecursionWeighted);
        assert_eq!(check(as_spec(typed.clone())).await.unwrap(), resolved);
        let unmarked = Scenario { aoii_rule: AoiiRule::Recursion.into(), ..typed };
        assert_refused(check(as_spec(unmarked)).await, Code::InvalidArgument, "WEIGHTED");
    }
}
