//! Steps that are answered in parts.

use aoii_gym::Connection;
use aoii_gym::proto::session_request::Call;
use aoii_gym::proto::session_response::Reply;
use aoii_gym::proto::*;
use tonic::{Code, Status, Streaming};

use crate::support::*;

async fn ask(connection: &Connection, step: StepRequest, part_size: u32) -> Streaming<SessionResponse> {
    let request = tokio_stream::once(in_session(Call::Step(step), part_size));
    connection.environments().session(request).await.unwrap().into_inner()
}

/// The number of parts, and their arrays end to end.
async fn joined(replies: Streaming<SessionResponse>) -> Result<(usize, StepResponse), Status> {
    let parts = collect(Ok(tonic::Response::new(replies))).await?.into_iter().map(|response| {
        let Some(Reply::Step(part)) = response.reply else { panic!("expected a step") };
        part
    });
    let parts: Vec<StepResponse> = parts.collect();
    let join = |array: fn(&StepResponse) -> &[u8]| parts.iter().flat_map(array).copied().collect();
    let flags = |part: &StepResponse| match part.truncated.is_empty() {
        true => vec![0; part.rewards.len() / 4],
        false => part.truncated.to_vec(),
    };
    let truncated: Vec<u8> = parts.iter().flat_map(flags).collect();
    let whole = StepResponse {
        observations: join(|part| &part.observations),
        rewards: join(|part| &part.rewards),
        truncated: if truncated.contains(&1) { truncated.into() } else { Default::default() },
        final_observations: join(|part| &part.final_observations),
        regrets: join(|part| &part.regrets),
        cost_parts: join(|part| &part.cost_parts),
        ..Default::default()
    };
    Ok((parts.len(), whole))
}

#[tokio::test]
async fn parts_of_any_size_add_up_to_the_whole_and_can_be_asked_for_again() {
    let (_server, connection) = start("").await;
    let mut client = connection.environments();
    for (observation, autoreset) in
        [(Observation::State, Autoreset::NextStep), (Observation::Features, Autoreset::SameStep)]
    {
        let request = CreatePoolRequest {
            observation: observation.into(),
            autoreset: autoreset.into(),
            episode_steps: 3,
            regret: true,
            cost_parts: true,
            ..pool_of(100)
        };
        let (whole, parted) =
            (started_pool(&connection, request.clone()).await, started_pool(&connection, request).await);
        for id in [&whole, &parted] {
            client.step(step_of(id, 0, &[5; 100])).await.unwrap();
            let mask = (0..100).map(|index| u8::from(index > 60 && index % 3 == 0)).collect();
            client.reset(ResetRequest { mask, ..reset_of(id, 9) }).await.unwrap();
        }
        for (sequence, size) in (1..).zip([1, 7, 16, 33, 99, 100, u32::MAX, 40]) {
            let actions: Vec<u8> = (0..100).map(|index| (index + sequence as u8) % 6).collect();
            let expected = client.step(step_of(&whole, 0, &actions)).await.unwrap().into_inner();
            for size in [size, 30] {
                let got = joined(ask(&connection, step_of(&parted, sequence, &actions), size).await).await;
                assert_eq!(got.unwrap(), (100_u32.div_ceil(size) as usize, expected.clone()));
            }
        }
    }
    let status = connection.status().get_status(GetStatusRequest {}).await.unwrap().into_inner();
    assert_eq!(status.steps, 2 * 2 * 9 * 100, "a repeat is not a step");
}

#[tokio::test]
async fn a_reader_that_stalls_leaves_a_whole_step_and_gets_no_part_of_a_later_one() {
    let (server, connection) = start("").await;
    // The reply is several times what the buffers on its way can hold.
    let request = CreatePoolRequest { observation: Observation::Features.into(), ..pool_of(300_000) };
    let (calm, stalled) =
        (started_pool(&connection, request.clone()).await, started_pool(&connection, request).await);
    let (actions, slow_connection) = (vec![5; 300_000], server.connect().await);
    let mut slow = ask(&slow_connection, step_of(&stalled, 1, &actions), 1000).await;
    slow.message().await.unwrap();

    connection.environments().step(step_of(&calm, 0, &actions)).await.unwrap();
    assert!(snapshot(&connection, &stalled).await == snapshot(&connection, &calm).await);
    connection.environments().step(step_of(&stalled, 2, &actions)).await.unwrap();
    assert_refused(joined(slow).await, Code::FailedPrecondition, "a later step has replaced");
}
