//! The Network Block Device protocol: a [`Server`] for any [`Drive`](tiercache::Drive), and a [`Client`] that is one.
//!
//! The protocol has no authentication, and this crate has no TLS. It needs Linux.
//!
//! ```
//! use std::sync::Arc;
//!
//! use nbd_protocol::{Client, Export, Listener, Server, Uri};
//! use tiercache::{Bytes, Drive, FileDrive};
//!
//! # let folder = tempfile::tempdir()?;
//! # let [image, socket] = ["image", "socket"].map(|name| folder.path().join(name));
//! # std::fs::File::create(&image)?.set_len(1 << 20)?;
//! let mut server = Server::new(Export::new(Arc::new(FileDrive::open(&image, true)?)));
//! server.listen(Listener::unix(&socket)?)?;
//!
//! let client = Client::connect(Uri::unix(&socket))?;
//! client.write_at(b"hello", Bytes(7))?;
//! client.flush()?;
//! assert_eq!(&std::fs::read(&image)?[7..12], b"hello");
//! # Ok::<(), std::io::Error>(())
//! ```
#![cfg(target_os = "linux")]

mod client;
mod server;
mod socket;
mod uri;
mod wire;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use client::Client;
pub use server::{Export, Server};
pub use socket::Listener;
pub use uri::Uri;

/// No lock here guards anything that a panic could leave half done.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
