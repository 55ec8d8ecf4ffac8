//! A gRPC server that does no work: the limit of the transport, for `served.py` to compare with.
//!
//! It answers each message of a stream with the number of bytes in the `reply-bytes` header. Its
//! transport settings are those of `aoii-gym serve`. It ends when its standard input does.

use bytes::Bytes;
use futures_util::TryStreamExt;
use tokio::io::AsyncReadExt;
use tokio_stream::wrappers::UnixListenerStream;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};
use tonic_prost::ProstCodec;

async fn echo(
    request: Request<Streaming<Bytes>>,
) -> Result<Response<impl futures_util::Stream<Item = Result<Bytes, Status>>>, Status> {
    let length = request.metadata().get("reply-bytes").and_then(|value| value.to_str().ok()?.parse().ok());
    let reply = Bytes::from(vec![1; length.unwrap_or(0)]);
    Ok(Response::new(request.into_inner().map_ok(move |_| reply.clone())))
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let handler = async |request: axum::extract::Request| {
        tonic::server::Grpc::new(ProstCodec::default()).streaming(tower::service_fn(echo), request).await
    };
    let serve = || {
        tonic::transport::Server::builder()
            .max_frame_size(1 << 20)
            .initial_stream_window_size(8 << 20)
            .initial_connection_window_size(8 << 20)
            .add_routes(axum::Router::new().fallback(handler).into())
    };
    let folder = tempfile::tempdir()?;
    let tcp = TcpIncoming::bind(([127, 0, 0, 1], 0).into())?.with_nodelay(Some(true));
    let unix = UnixListenerStream::new(tokio::net::UnixListener::bind(folder.path().join("socket"))?);
    println!("{} unix:{}/socket", tcp.local_addr()?, folder.path().display());
    tokio::spawn(serve().serve_with_incoming(tcp));
    tokio::spawn(serve().serve_with_incoming(unix));
    tokio::io::stdin().read_to_end(&mut Vec::new()).await?;
    Ok(())
}
