//! The client against servers that shut down, fill up or keep hanging up. They are written out byte by byte.
#![cfg(test)]
#![cfg(target_os = "linux")]

use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use nbd_protocol::{Client, Uri};
use tiercache::{Bytes, Drive};

const READ: u64 = 0;
const WRITE: u64 = 1;
const DISC: u64 = 2;
const FLUSH: u64 = 3;
const ENOSPC: u32 = 28;
const ESHUTDOWN: u32 = 108;

/// From a connection's number and a command to the error to answer with. `None` hangs up.
type Script = fn(usize, u64) -> Option<u32>;
/// Each command that has arrived, with its connection's number.
type Seen = Arc<Mutex<Vec<(usize, u64)>>>;

fn number(socket: &mut UnixStream, length: usize) -> io::Result<u64> {
    let mut bytes = [0; 8];
    socket.read_exact(&mut bytes[8 - length..]).map(|()| u64::from_be_bytes(bytes))
}

fn serve(mut socket: UnixStream, connection: usize, script: Script, seen: &Seen) -> io::Result<()> {
    // Without fixed newstyle the client just names its export: 1 MiB, with flushes.
    socket.write_all(b"NBDMAGICIHAVEOPT\0\x02")?;
    socket.read_exact(&mut [0; 20])?;
    socket.write_all(b"\0\0\0\0\0\x10\0\0\0\x05")?;
    loop {
        let [_magic, _flags, kind, cookie, _offset, length] =
            [4, 2, 2, 8, 8, 4].map(|length| number(&mut socket, length));
        let (kind, mut data) = (kind?, vec![0; length? as usize]);
        if kind == WRITE {
            socket.read_exact(&mut data)?;
        }
        seen.lock().unwrap().push((connection, kind));
        let Some(error) = script(connection, kind).filter(|_| kind != DISC) else { return Ok(()) };
        data.retain(|_| kind == READ && error == 0);
        let (error, cookie) = (error.to_be_bytes(), cookie?.to_be_bytes());
        socket.write_all(&[&b"\x67\x44\x66\x98"[..], &error, &cookie, &data].concat())?;
    }
}

fn client_of(script: Script) -> (Client, Seen, tempfile::TempDir) {
    let (folder, seen) = (tempfile::tempdir().unwrap(), Seen::default());
    let path = folder.path().join("socket");
    let (listener, log) = (UnixListener::bind(&path).unwrap(), seen.clone());
    std::thread::spawn(move || {
        for (connection, socket) in listener.incoming().enumerate() {
            let _the_client_has_left = serve(socket.unwrap(), connection, script, &log);
        }
    });
    (Client::connect(Uri::unix(path)).unwrap(), seen, folder)
}

#[test]
fn a_server_that_shuts_down_is_left_and_the_next_gets_the_unflushed_writes() {
    let (client, seen, _folder) = client_of(|connection, kind| match (connection, kind) {
        (0, FLUSH) => Some(ESHUTDOWN),
        _ => Some(0),
    });
    client.write_at(b"kept", Bytes(0)).and_then(|()| client.flush()).unwrap();
    assert_eq!(*seen.lock().unwrap(), [(0, WRITE), (0, FLUSH), (0, DISC), (1, WRITE), (1, FLUSH)]);
}

#[test]
fn while_a_full_server_refuses_the_unflushed_writes_only_other_ranges_can_be_read() {
    let (client, _, _folder) = client_of(|connection, kind| match (connection, kind) {
        (0, FLUSH) => None,
        (1, WRITE) => Some(ENOSPC),
        _ => Some(0),
    });
    client.write_at(b"kept", Bytes(0)).unwrap();
    assert_eq!(client.flush().unwrap_err().kind(), ErrorKind::StorageFull);
    client.read_at(&mut [0], Bytes(4)).unwrap();
    assert_eq!(client.read_at(&mut [0], Bytes(3)).unwrap_err().kind(), ErrorKind::StorageFull);
}

#[test]
fn a_server_that_hangs_up_at_every_request_is_given_up() {
    let (client, seen, _folder) = client_of(|_, _| None);
    let client = client.with_patience(Duration::from_millis(500));
    let error = client.read_at(&mut [0], Bytes(0)).unwrap_err();
    assert!(error.to_string().contains("keeps closing"), "{error}");
    assert!((2..10).contains(&seen.lock().unwrap().len()));
}
