//! Tests a server's token, TLS and listening addresses.

use std::io::{Read, Write};

use aoii_gym::proto::*;
use aoii_gym::{Connection, Credentials};
use tonic::Code;
use tonic::codegen::http::uri::PathAndQuery;
use tonic_reflection::pb::v1::server_reflection_client::ServerReflectionClient;
use tonic_reflection::pb::v1::server_reflection_request::MessageRequest;
use tonic_reflection::pb::v1::{ServerReflectionRequest, server_reflection_response::MessageResponse};

use crate::support::*;

const TOKEN: &str = "a-token-for-this-test";

fn guarded(arguments: &str) -> Server {
    let sandbox = Sandbox::new();
    sandbox.write("token", format!("{TOKEN}\n"));
    let certified = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    sandbox.write("cert.pem", certified.cert.pem());
    sandbox.write("key.pem", certified.signing_key.serialize_pem());
    sandbox.serve(&format!("--token-file token {arguments}"))
}

async fn channel(server: &Server) -> tonic::transport::Channel {
    tonic::transport::Endpoint::new(format!("http://{}", server.address)).unwrap().connect().await.unwrap()
}

/// Read from the protocol's files, so that a new RPC cannot be forgotten.
fn every_rpc() -> Vec<String> {
    let files = [
        include_str!("../../proto/aoii/v1/environment.proto"),
        include_str!("../../proto/aoii/v1/agent.proto"),
        include_str!("../../proto/aoii/v1/status.proto"),
    ];
    let names = |file: &'static str, keyword: &'static str| {
        file.lines().filter_map(move |line| line.trim().strip_prefix(keyword)?.split([' ', '(']).next())
    };
    let own = files.into_iter().flat_map(|file| {
        names(file, "rpc ")
            .map(move |rpc| format!("/aoii.v1.{}/{rpc}", names(file, "service ").next().unwrap()))
    });
    own.chain(
        ["v1", "v1alpha"]
            .map(|version| format!("/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo")),
    )
    .collect()
}

#[tokio::test]
async fn every_rpc_but_health_needs_the_token() {
    let server = guarded("--log-json");
    let mut client = tonic::client::Grpc::new(channel(&server).await);
    assert!(every_rpc().len() > 20);
    for path in every_rpc() {
        for header in [
            None,
            Some("Bearer wrong".into()),
            Some(TOKEN.into()),
            Some(format!("Bearer {TOKEN}x")),
            Some(format!("Bearer {TOKEN}")),
        ] {
            let mut request = tonic::Request::new(());
            header.iter().for_each(|header: &String| {
                drop(request.metadata_mut().insert("authorization", header.parse().unwrap()))
            });
            client.ready().await.unwrap();
            let call = client.server_streaming::<(), (), _>(
                request,
                PathAndQuery::try_from(&path).unwrap(),
                tonic_prost::ProstCodec::default(),
            );
            let code = call.await.map_or_else(|status| status.code(), |_| Code::Ok);
            assert_eq!(
                code == Code::Unauthenticated,
                header != Some(format!("Bearer {TOKEN}")),
                "{path} with {header:?}"
            );
            assert_ne!(code, Code::Unimplemented, "{path}");
        }
    }
    server.sandbox.succeeds(&format!("status --address {} --health", server.address));
    server.sandbox.fails(&format!("status --address {}", server.address), "bearer token");
    assert_eq!(
        server.sandbox.json(&format!("status --address {} --token-file token", server.address))["usage"]["max-pools"]
            ["used"],
        0
    );
    let log = server.log();
    assert!(
        !log.is_empty()
            && !log.contains(TOKEN)
            && log.lines().all(|line| serde_json::from_str::<serde_json::Value>(line).is_ok())
    );
}

#[tokio::test]
async fn tls_carries_calls_and_holds_pools() {
    let server = guarded("--tls-cert cert.pem --tls-key key.pem --grace 0s");
    let mut credentials = Credentials::default();
    credentials.token = Some(TOKEN.into());
    let plain = async {
        Connection::open(&server.address, &credentials)
            .await
            .ok()?
            .status()
            .get_status(GetStatusRequest {})
            .await
            .ok()
    };
    assert!(plain.await.is_none());
    credentials.tls_ca = Some(server.sandbox.path().join("cert.pem"));
    let open = async || Connection::open(&server.address, &credentials).await.unwrap();
    let connection = open().await;
    let id = started_pool(&connection, pool_of(1)).await;
    started_pool(&open().await, pool_of(1)).await;
    eventually(async || used(&connection, "max-pools").await < 2).await;
    connection.environments().step(step_of(&id, 0, &[0])).await.unwrap();
}

#[test]
fn listening_beyond_loopback_is_refused_before_binding() {
    let sandbox = Sandbox::new();
    sandbox.fails("serve --listen 0.0.0.0:0", "--allow-anonymous");
    sandbox.fails("serve --listen 127.0.0.1:0 --metrics-listen 0.0.0.0:0", "--allow-anonymous");
    sandbox.write("empty", "\n");
    sandbox.fails("serve --listen 127.0.0.1:0 --token-file empty", "not empty");
    sandbox.fails("serve --listen unix:empty", "cannot listen");
    assert_eq!(sandbox.read("empty"), b"\n");
}

#[tokio::test]
async fn metrics_count_steps_and_need_the_token() {
    let server = guarded("--metrics-listen 127.0.0.1:0");
    let mut credentials = Credentials::default();
    credentials.token = Some(TOKEN.into());
    let connection = Connection::open(&server.address, &credentials).await.unwrap();
    let id = started_pool(&connection, pool_of(7)).await;
    connection.environments().step(step_of(&id, 0, &[0; 7])).await.unwrap();
    let scrape = |token: &str| {
        let log = server.log();
        let mut socket =
            std::net::TcpStream::connect(log.split("http://").nth(1).unwrap().split('/').next().unwrap())
                .unwrap();
        write!(socket, "GET /metrics HTTP/1.0\r\nAuthorization: Bearer {token}\r\n\r\n").unwrap();
        let mut reply = String::new();
        socket.read_to_string(&mut reply).map(|_| reply).unwrap()
    };
    assert!(scrape("wrong").contains("401"));
    let metrics = scrape(TOKEN);
    assert!(
        metrics.contains("aoii_steps_total 7\n")
            && metrics.contains("aoii_used{limit=\"max-environments\"} 7\n"),
        "{metrics}"
    );
}

#[tokio::test]
async fn reflection_lists_the_services() {
    let (server, _) = start("").await;
    let request = ServerReflectionRequest {
        message_request: Some(MessageRequest::ListServices(String::new())),
        ..Default::default()
    };
    let replies = collect(
        ServerReflectionClient::new(channel(&server).await)
            .server_reflection_info(tokio_stream::once(request))
            .await,
    )
    .await
    .unwrap();
    let Some(MessageResponse::ListServicesResponse(list)) = &replies[0].message_response else {
        panic!("expected a list")
    };
    for name in ["aoii.v1.EnvironmentService", "aoii.v1.AgentService", "grpc.health.v1.Health"] {
        assert!(list.service.iter().any(|service| service.name == name), "{name}");
    }
}
