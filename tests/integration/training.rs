//! Tests training, by command and on a server.

use std::process::Stdio;

use aoii_gym::proto::train_response::Event;
use aoii_gym::proto::*;
use rustix::process::Signal;
use tonic::Code;

use crate::support::*;

const SHORT: &str = "--set receivers=2 --seed 4 --hyper slots=60000 --hyper checkpoints=3";

#[tokio::test]
async fn a_killed_or_interrupted_training_resumes_to_the_same_weights() {
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("train --out whole {SHORT}"));
    for (out, stop) in [("killed", Signal::KILL), ("interrupted", Signal::INT)] {
        let mut child =
            sandbox.command(&format!("train --out {out} {SHORT}")).stderr(Stdio::null()).spawn().unwrap();
        let curve =
            || std::fs::read_to_string(sandbox.path().join(out).join("curve.csv")).unwrap_or_default();
        eventually(async || curve().lines().count() > 2).await;
        signal(&child, stop);
        assert!(!child.wait().unwrap().success());
        sandbox.fails(&format!("train --out {out} {SHORT}"), "already holds a run");
        sandbox.succeeds(&format!("train --out {out} --resume"));
        assert!(
            sandbox.read(&format!("{out}/weights.safetensors")) == sandbox.read("whole/weights.safetensors")
        );
    }
    sandbox.fails("eval --set source.states=3 --agent dqn:whole", "trained with source.states = 2");
    for hidden in ["channel.ack_loss=0.1", "vary.channel.unicast=[0.8,0.9]"] {
        let score = sandbox.json(&format!("eval --set {hidden} --agent dqn:whole --steps 2000"));
        assert!(score[0]["cost"].is_f64());
    }
    sandbox.fails("train --out gpu --device cuda:99", "no CUDA device 99");
}

#[tokio::test]
async fn a_run_outlasts_an_interrupted_replacement_and_shares_its_folder_with_results() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("train --out run --set receivers=2 --hyper slots=1024 --hyper checkpoints=1");
    let weights = sandbox.read("run/weights.safetensors");
    let mut command = sandbox.command("train --from run --out run --overwrite --hyper slots=1e9");
    let mut child = command.stderr(Stdio::null()).spawn().unwrap();
    eventually(async || sandbox.path().join("run/replacement.unfinished/run.json").exists()).await;
    let beside = sandbox.run("benchmark --suite generated:1 --agent tbp --steps 5000 --out run/results.json");
    signal(&child, Signal::INT);
    assert!(!child.wait().unwrap().success() && beside.ok, "{}", beside.stderr);
    assert!(sandbox.read("run/weights.safetensors") == weights);
    sandbox.succeeds("eval --set receivers=2 --agent dqn:run --steps 5000");
}

#[tokio::test]
async fn an_agent_trained_over_rpc_travels_and_scores_alike() {
    let (server, connection) = start("").await;
    let (mut agents, scenario) = (connection.agents(), spec(&["receivers=2"]));
    let hyperparameters = vec!["slots=20480".into(), "checkpoints=2".into()];
    let events = collect(
        agents
            .train(TrainRequest { scenario: scenario.clone(), hyperparameters, ..Default::default() })
            .await,
    )
    .await
    .unwrap();
    let events: Vec<Event> = events.into_iter().filter_map(|reply| reply.event).collect();
    let [_, _, Event::Progress(last), Event::AgentId(trained)] = &events[..] else { panic!("{events:?}") };
    assert!(last.slots == last.total_slots && last.gap.is_some());

    let files = agents
        .download_agent(DownloadAgentRequest { agent_id: trained.clone() })
        .await
        .unwrap()
        .into_inner()
        .agent
        .unwrap();
    let mut upload = async |agent| agents.upload_agent(UploadAgentRequest { agent: Some(agent) }).await;
    assert_refused(
        upload(TrainedAgent { weights: files.weights.slice(..900), ..files.clone() }).await,
        Code::InvalidArgument,
        "the weights are damaged",
    );
    let uploaded = upload(files.clone()).await.unwrap().into_inner().agent_id;
    let evaluate = EvaluateRequest {
        assume: None,
        scenario,
        agents: vec![uploaded.clone()],
        options: Some(EvaluationOptions { steps: Some(9000), ..Default::default() }),
    };
    server.sandbox.write("run.json", files.run);
    server.sandbox.write("weights.safetensors", files.weights);
    let by_command = server.sandbox.json("eval --set receivers=2 --agent dqn:. --steps 9000");
    assert_eq!(by_command[0]["cost"], scores(&connection, evaluate.clone()).await.unwrap()[0].cost);
    agents.delete_agent(DeleteAgentRequest { agent_id: uploaded }).await.unwrap();
    assert_refused(scores(&connection, evaluate).await, Code::NotFound, "unknown agent");
}

#[tokio::test]
async fn a_cancelled_training_stops_and_keeps_nothing() {
    let (_server, connection) = start("").await;
    // In the second, one step of the environments is followed by hours of updates.
    for hyperparameters in ["slots=1e12", "slots=1e12 environments=65536 train_every=1 batch=4096"] {
        let hyperparameters = hyperparameters.split(' ').map(String::from).collect();
        let endless = TrainRequest { hyperparameters, ..Default::default() };
        let mut stream = connection.agents().train(endless).await.unwrap().into_inner();
        stream.message().await.unwrap();
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
        assert_eq!(used(&connection, "max-trainings").await, 1);
        drop(stream);
        eventually(async || {
            used(&connection, "max-trainings").await + used(&connection, "max-agents").await == 0
        })
        .await;
    }
}

#[test]
fn an_agent_of_equal_receivers_runs_on_more_and_another_run_goes_on_from_it() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("train --set receivers=3 --out three --hyper slots=200000 --hyper epsilon_slots=40000 --hyper checkpoints=1");
    let scores = sandbox.json("eval --set receivers=5 --agent dqn:three --agent tbp --steps 50000");
    let [carried, baseline] = [0, 1].map(|index| scores[index]["gap"].as_f64().unwrap());
    assert!(carried < baseline / 3.0, "{scores}");

    const UNEQUAL: &str = "--set receivers=5 --set channel.unicast=[0.9,0.9,0.8,0.8,0.8]";
    sandbox.succeeds(&format!("train {UNEQUAL} --out five --from three --hyper slots=20000"));
    let curve = String::from_utf8(sandbox.read("five/curve.csv")).unwrap();
    let first_gap: f64 = curve.lines().nth(1).unwrap().rsplit(',').next().unwrap().parse().unwrap();
    assert!(first_gap < baseline / 3.0, "{curve}");
    sandbox.succeeds("train --out five --resume");
    sandbox.succeeds(&format!("train {UNEQUAL} --out five --from three --hyper slots=20000 --resume"));
    sandbox.fails("eval --agent dqn:five", "trained with receivers = 5");
    sandbox.fails("train --out other --from three --recipe paper", "another network");
    sandbox.fails("train --out other --from nowhere", "nowhere: cannot read run.json");

    std::fs::remove_file(sandbox.path().join("five/checkpoint.bin")).unwrap();
    std::fs::remove_file(sandbox.path().join("five/weights.safetensors")).unwrap();
    sandbox.fails("train --out five --resume", "with the --from");
}
