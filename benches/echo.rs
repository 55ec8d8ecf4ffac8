//! A Rust client and a gRPC server that do no work: the limit of the transport, for `served.py`.
//!
//! Each line of standard input gives the bytes of a request, the bytes of its reply, and seconds. The
//! client exchanges such messages over loopback TCP for that long, and prints its calls a second.

#[allow(dead_code, reason = "the echo uses no Unix socket")]
#[path = "../src/server/transport.rs"]
mod transport;

use std::time::Instant;

use anyhow::Context;
use bytes::Bytes;
use futures_util::{Stream, TryStreamExt};
use itertools::Itertools;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Response, Status, Streaming};
use tonic_prost::ProstCodec;

async fn echo(
    request: Request<Streaming<Bytes>>,
) -> Result<Response<impl Stream<Item = Result<Bytes, Status>>>, Status> {
    let length = request.metadata().get("reply-bytes").and_then(|value| value.to_str().ok()?.parse().ok());
    let reply = Bytes::from(vec![1; length.unwrap_or(0)]);
    Ok(Response::new(request.into_inner().map_ok(move |_| reply.clone())))
}

async fn calls_a_second(channel: Channel, line: &str) -> anyhow::Result<f64> {
    let (request_bytes, reply_bytes, seconds) =
        line.split(' ').collect_tuple().context("expected three numbers")?;
    let (message, seconds) = (Bytes::from(vec![1; request_bytes.parse()?]), seconds.parse()?);
    let (requests, outgoing) = tokio::sync::mpsc::unbounded_channel();
    let mut request = Request::new(UnboundedReceiverStream::new(outgoing));
    request.metadata_mut().insert("reply-bytes", reply_bytes.parse()?);
    let mut client = tonic::client::Grpc::new(channel).max_decoding_message_size(usize::MAX);
    client.ready().await?;
    let codec = ProstCodec::<Bytes, Bytes>::default();
    let mut replies = client.streaming(request, "/echo/Echo".parse()?, codec).await?.into_inner();
    let mut call = async || {
        requests.send(message.clone())?;
        replies.message().await?.context("the echo has ended")
    };
    call().await?;
    let (start, mut calls) = (Instant::now(), 0.0);
    while start.elapsed().as_secs_f64() < seconds {
        call().await?;
        calls += 1.0;
    }
    Ok(calls / start.elapsed().as_secs_f64())
}

fn main() -> anyhow::Result<()> {
    let server = tokio::runtime::Runtime::new()?;
    let address = server.block_on(async {
        let handler = async |request: axum::extract::Request| {
            tonic::server::Grpc::new(ProstCodec::default()).streaming(tower::service_fn(echo), request).await
        };
        let tcp = TcpIncoming::bind(([127, 0, 0, 1], 0).into())?.with_nodelay(Some(true));
        let (address, routes) = (tcp.local_addr(), axum::Router::new().fallback(handler).into());
        tokio::spawn(transport::server().add_routes(routes).serve_with_incoming(tcp));
        address
    })?;
    let client = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let endpoint = Endpoint::from_shared(format!("http://{address}"))?
        .max_frame_size(transport::FRAME_BYTES)
        .initial_stream_window_size(transport::WINDOW_BYTES)
        .initial_connection_window_size(transport::WINDOW_BYTES);
    let channel = client.block_on(endpoint.connect())?;
    for line in std::io::stdin().lines() {
        println!("{}", client.block_on(calls_a_second(channel.clone(), &line?))?);
    }
    Ok(())
}
