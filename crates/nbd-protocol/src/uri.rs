//! The names of exports, as the protocol's `doc/uri.md` defines them.

use std::ffi::OsString;
use std::fmt;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use crate::wire::LONGEST_STRING;

const USUAL_PORT: u16 = 10809;
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Unix(PathBuf),
    /// An IPv6 host has its brackets.
    Tcp(String, u16),
}

/// `nbd://HOST[:PORT]/[NAME]`, or `nbd+unix:///[NAME]?socket=PATH`. A relative path is made absolute.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Uri {
    pub(crate) address: Address,
    pub(crate) export: Vec<u8>,
}

impl Uri {
    /// The default export at a Unix socket.
    pub fn unix(socket: impl AsRef<Path>) -> Self {
        let socket = std::path::absolute(&socket).unwrap_or_else(|_| socket.as_ref().to_owned());
        Self { address: Address::Unix(socket), export: Vec::new() }
    }

    /// Whether a text is meant as one, and not as a path.
    pub fn is_meant(text: &str) -> bool {
        text.split_once("://")
            .is_some_and(|(scheme, _)| scheme.starts_with("nbd") && !scheme.contains('/'))
    }
}

fn parse(text: &str) -> Result<Uri, &'static str> {
    let (scheme, rest) =
        text.split_once("://").ok_or("it must begin with nbd:// or nbd+unix://")?;
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, export) = rest.split_once('/').unwrap_or((rest, ""));
    let address = match scheme {
        "nbd+unix" => {
            let socket = query
                .strip_prefix("socket=")
                .filter(|path| !path.is_empty() && !path.contains('&'));
            let socket = socket.ok_or("it must end in ?socket=PATH")?;
            Uri::unix(OsString::from_vec(percent_decode_str(socket).collect())).address
        }
        "nbd" if !query.is_empty() => return Err("only nbd+unix:// takes a query"),
        "nbd" => {
            let (host, port) =
                match authority.rsplit_once(':').filter(|_| !authority.ends_with(']')) {
                    Some((host, port)) => {
                        (host, port.parse().map_err(|_| "its port is no number up to 65535")?)
                    }
                    None => (authority, USUAL_PORT),
                };
            if host.is_empty() || host.contains('@') {
                return Err("it needs a host, with no user");
            }
            Address::Tcp(host.to_owned(), port)
        }
        _ => return Err("only nbd:// and nbd+unix:// are supported, without TLS"),
    };
    let export: Vec<_> = percent_decode_str(export).collect();
    if export.len() > LONGEST_STRING {
        return Err("the name of an export has up to 4,096 bytes");
    }
    Ok(Uri { address, export })
}

impl FromStr for Uri {
    type Err = io::Error;

    fn from_str(text: &str) -> io::Result<Self> {
        parse(text).map_err(|cause| {
            io::Error::new(ErrorKind::InvalidInput, format!("`{text}` is no NBD URI: {cause}"))
        })
    }
}

impl fmt::Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let export = percent_encode(&self.export, ESCAPED);
        match &self.address {
            Address::Tcp(host, port) => write!(f, "nbd://{host}:{port}/{export}"),
            Address::Unix(socket) => {
                write!(
                    f,
                    "nbd+unix:///{export}?socket={}",
                    percent_encode(socket.as_os_str().as_bytes(), ESCAPED)
                )
            }
        }
    }
}

#[test]
fn each_form_has_one_spelling_and_others_are_refused_with_the_cause() {
    for (text, usual) in [
        ("nbd://localhost", "nbd://localhost:10809/"),
        ("nbd://[::1]/a%20b", "nbd://[::1]:10809/a%20b"),
        ("nbd://[::1]:7//disk", "nbd://[::1]:7//disk"),
        ("nbd+unix://?socket=/run/a b", "nbd+unix:///?socket=/run/a%20b"),
    ] {
        assert_eq!(text.parse::<Uri>().unwrap().to_string(), usual);
        assert_eq!(usual.parse::<Uri>().unwrap(), text.parse().unwrap());
    }
    for (text, cause) in [
        ("nbds://h", "TLS"),
        ("nbd://h:x", "port"),
        ("nbd+unix:///", "socket="),
        ("nbd://", "host"),
    ] {
        assert!(
            Uri::is_meant(text) && text.parse::<Uri>().unwrap_err().to_string().contains(cause)
        );
    }
    assert!(!Uri::is_meant("nbd.img"));
}
