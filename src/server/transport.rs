//! The transport's settings. `benches/echo.rs` includes this file, so that its peer has the same.

use tokio::net::UnixStream;
use tonic::transport::Server;

/// Large frames and windows make large arrays several times faster.
pub const FRAME_BYTES: u32 = 1 << 20;
pub const WINDOW_BYTES: u32 = 8 << 20;

pub fn server() -> Server {
    Server::builder()
        .max_frame_size(FRAME_BYTES)
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(WINDOW_BYTES)
}

/// Enlarges a Unix socket's buffer. Unlike TCP's it does not grow by itself, and a large reply would wait
/// for it.
pub fn widen(socket: UnixStream) -> UnixStream {
    // A smaller buffer is only slower.
    let _ = socket2::SockRef::from(&socket).set_send_buffer_size(WINDOW_BYTES as usize);
    socket
}
