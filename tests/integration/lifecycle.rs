//! Tests how a server starts, reclaims pools and stops.

use aoii_gym::proto::*;
use rustix::process::Signal;
use tonic::Code;

use crate::support::*;

#[tokio::test]
async fn a_pool_lives_while_any_connection_that_used_it_does() {
    let (server, watcher) = start("--grace 300ms").await;
    let (creator, heir) = (server.connect().await, server.connect().await);
    let (kept, orphan) = (started_pool(&creator, pool_of(1)).await, started_pool(&creator, pool_of(1)).await);
    heir.environments().step(step_of(&kept, 0, &[0])).await.unwrap();
    drop(creator);
    eventually(async || used(&watcher, "max-pools").await < 2).await;
    assert_refused(heir.environments().step(step_of(&orphan, 0, &[0])).await, Code::NotFound, "reclaimed");
    heir.environments().step(step_of(&kept, 0, &[0])).await.unwrap();
    drop(heir);
    eventually(async || used(&watcher, "max-pool-memory").await == 0).await;
}

#[tokio::test]
async fn a_snapshot_goes_on_after_a_kill_on_another_server() {
    let request = || CreatePoolRequest { episode_steps: 7, ..pool_of(20) };
    let play = async |connection: &aoii_gym::Connection, id: &str| {
        let mut replies = Vec::new();
        for time in 0..21 {
            replies.push(
                connection.environments().step(step_of(id, 0, &[time % 6; 20])).await.unwrap().into_inner(),
            );
        }
        replies
    };
    let (server, connection) = start("").await;
    let old = started_pool(&connection, request()).await;
    play(&connection, &old).await;
    let (saved, expected) = (snapshot(&connection, &old).await, play(&connection, &old).await);
    drop(server);

    let (_server, connection) = start("").await;
    assert_refused(
        connection.environments().step(step_of(&old, 0, &[0; 20])).await,
        Code::NotFound,
        "restarted",
    );
    let restore = async |pool_id: &str| {
        connection
            .environments()
            .restore(RestoreRequest { pool_id: pool_id.into(), sequence: 1, snapshot: saved.clone() })
            .await
    };
    assert_refused(
        restore(&started_pool(&connection, pool_of(20)).await).await,
        Code::InvalidArgument,
        "7-step episodes",
    );
    let new = connection.environments().create_pool(request()).await.unwrap().into_inner().pool_id;
    restore(&new).await.unwrap();
    assert_eq!(play(&connection, &new).await, expected);
}

#[tokio::test]
async fn health_turns_first_and_steps_go_on_while_draining() {
    let (server, connection) = start("--drain 1h").await;
    let id = started_pool(&connection, pool_of(1)).await;
    signal(&server.child, Signal::TERM);
    eventually(async || {
        server
            .sandbox
            .run(&format!("status --health --address {}", server.address))
            .stderr
            .contains("is NOT_SERVING")
    })
    .await;
    connection.environments().step(step_of(&id, 0, &[0])).await.unwrap();
}

#[tokio::test]
async fn shutdown_ends_open_streams_and_removes_the_socket() {
    let sandbox = Sandbox::new();
    let socket = sandbox.path().join("socket");
    // As a killed server leaves it.
    drop(std::os::unix::net::UnixListener::bind(&socket).unwrap());
    let mut server = sandbox.serve(&format!("--listen unix:{}", socket.display()));
    let session = server.connect().await.environments().session(tokio_stream::pending()).await;
    signal(&server.child, Signal::TERM);
    assert_refused(collect(session).await, Code::Unavailable, "shutting down");
    eventually(async || server.child.try_wait().unwrap().is_some()).await;
    assert!(server.child.wait().unwrap().success() && !socket.exists());
}
