//! Accepts connections, and lets the rest of the server see whether one is still open.

use std::io::{self, ErrorKind, IoSlice};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use anyhow::{Context as _, ensure};
use futures_util::{Stream, StreamExt, TryStreamExt};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, UnixListener, UnixStream};
use tokio_stream::wrappers::UnixListenerStream;
use tonic::transport::server::{Connected, TcpIncoming, TlsConnectInfo};

use super::{Address, transport};

/// A silent peer is probed after this long, and given up after the retries. These are TCP's probes and
/// not HTTP/2's pings, because the kernel answers them even for a client that a debugger has stopped.
const KEEPALIVE: Duration = Duration::from_secs(30);
const KEEPALIVE_RETRIES: u32 = 6;
/// Keeps a lack of file descriptors from becoming a busy loop.
const PAUSE_AFTER_ERROR: Duration = Duration::from_millis(100);

pub struct Listener {
    /// The address holds the port that the system chose.
    pub address: Address,
    sockets: Pin<Box<dyn Stream<Item = Socket> + Send>>,
}

impl Listener {
    pub async fn bind(address: &Address, may_be_public: bool) -> anyhow::Result<Self> {
        match address {
            Address::Tcp(address) => {
                let listener = bind_tcp(address, may_be_public).await?;
                let address = Address::Tcp(listener.local_addr()?.to_string());
                // The server's own settings do not apply to a listener that it is handed.
                let incoming = TcpIncoming::from(listener)
                    .with_nodelay(Some(true))
                    .with_keepalive(Some(KEEPALIVE))
                    .with_keepalive_interval(Some(KEEPALIVE))
                    .with_keepalive_retries(Some(KEEPALIVE_RETRIES));
                Ok(Self::new(address, incoming))
            }
            Address::Unix(path) => {
                let listener =
                    bind_unix(path).await.with_context(|| format!("cannot listen on {address}"))?;
                Ok(Self::new(address.clone(), UnixListenerStream::new(listener).map_ok(transport::widen)))
            }
        }
    }

    fn new(address: Address, incoming: impl Stream<Item = io::Result<impl Io>> + Send + 'static) -> Self {
        let sockets = incoming.filter_map(|accepted| async {
            match accepted {
                Ok(io) => Some(Socket { io: Box::pin(io), alive: Arc::new(()) }),
                Err(cause) => {
                    tracing::warn!("cannot accept a connection: {cause}");
                    tokio::time::sleep(PAUSE_AFTER_ERROR).await;
                    None
                }
            }
        });
        Self { address, sockets: Box::pin(sockets) }
    }
}

impl Stream for Listener {
    type Item = io::Result<Socket>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.sockets.as_mut().poll_next(context).map(|socket| socket.map(Ok))
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        if let Address::Unix(path) = &self.address {
            // The next server would replace a file that is left anyway.
            let _ = std::fs::remove_file(path);
        }
    }
}

pub async fn bind_tcp(address: &str, may_be_public: bool) -> anyhow::Result<TcpListener> {
    let failed = || format!("cannot listen on {address}");
    let candidates: Vec<_> = tokio::net::lookup_host(address).await.with_context(failed)?.collect();
    ensure!(
        may_be_public || candidates.iter().all(|candidate| candidate.ip().to_canonical().is_loopback()),
        "{address} is beyond loopback, so anyone who can reach it could use this server\n  \
         give a token with --token-file or AOII_GYM_TOKEN, or pass --allow-anonymous"
    );
    TcpListener::bind(&candidates[..]).await.with_context(failed)
}

/// Replaces a socket that a killed server has left, but no live one and no other kind of file.
async fn bind_unix(path: &Path) -> io::Result<UnixListener> {
    let is_socket = std::fs::symlink_metadata(path).is_ok_and(|metadata| metadata.file_type().is_socket());
    if is_socket
        && UnixStream::connect(path).await.is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused)
    {
        std::fs::remove_file(path)?;
    }
    UnixListener::bind(path)
}

/// The connection that a request came on.
#[derive(Clone, Default)]
pub struct Peer(Weak<()>);

impl Peer {
    pub fn of<T>(request: &tonic::Request<T>) -> Self {
        let extensions = request.extensions();
        let under_tls = || extensions.get::<TlsConnectInfo<Self>>().map(TlsConnectInfo::get_ref);
        extensions.get::<Self>().or_else(under_tls).cloned().unwrap_or_default()
    }

    pub fn is_connected(&self) -> bool {
        self.0.strong_count() > 0
    }
}

impl PartialEq for Peer {
    fn eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }
}

trait Io: AsyncRead + AsyncWrite + Send + 'static {}
impl<T: AsyncRead + AsyncWrite + Send + 'static> Io for T {}

pub struct Socket {
    io: Pin<Box<dyn Io>>,
    alive: Arc<()>,
}

impl Connected for Socket {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        Peer(Arc::downgrade(&self.alive))
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.io.as_mut().poll_read(context, buffer)
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.io.as_mut().poll_write(context, bytes)
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.io.as_mut().poll_write_vectored(context, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.io.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.io.as_mut().poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.io.as_mut().poll_shutdown(context)
    }
}
