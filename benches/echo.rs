//! A gRPC server that does no work: the limit of the transport, for `served.py` to compare with.
//!
//! It answers each message of a stream with `reply-bytes` bytes in `reply-parts` messages, both given
//! as headers. It ends when its standard input does.

#[path = "../src/server/transport.rs"]
mod transport;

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
    let header = |name: &str| request.metadata().get(name)?.to_str().ok()?.parse::<usize>().ok();
    let parts = header("reply-parts").unwrap_or(1).max(1);
    let part = Bytes::from(vec![1; header("reply-bytes").unwrap_or(0) / parts]);
    let reply = move |_| futures_util::stream::iter(std::iter::repeat_n(Ok(part.clone()), parts));
    Ok(Response::new(request.into_inner().map_ok(reply).try_flatten()))
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let handler = async |request: axum::extract::Request| {
        tonic::server::Grpc::new(ProstCodec::default()).streaming(tower::service_fn(echo), request).await
    };
    let serve = || transport::server().add_routes(axum::Router::new().fallback(handler).into());
    let folder = tempfile::tempdir()?;
    let tcp = TcpIncoming::bind(([127, 0, 0, 1], 0).into())?.with_nodelay(Some(true));
    let unix = UnixListenerStream::new(tokio::net::UnixListener::bind(folder.path().join("socket"))?);
    println!("{} unix:{}/socket", tcp.local_addr()?, folder.path().display());
    tokio::spawn(serve().serve_with_incoming(tcp));
    tokio::spawn(serve().serve_with_incoming(unix.map_ok(transport::widen)));
    tokio::io::stdin().read_to_end(&mut Vec::new()).await?;
    Ok(())
}
