//! Standard output and error, without a panic when either is closed.

use std::io::{self, ErrorKind, Write};

use harness::Error;
use serde::Serialize;

pub(crate) fn print(text: &str) -> Result<(), Error> {
    let mut output = io::stdout().lock();
    match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
        // As after `| head`: the reader has what it wanted.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => {
            result.map_err(|error| Error::failed(format!("cannot write the result: {error}")))
        }
    }
}

pub(crate) fn print_json(value: &impl Serialize) -> Result<(), Error> {
    print(&(serde_json::to_string_pretty(value).map_err(Error::failed)? + "\n"))
}

/// One line on standard error.
pub(crate) fn warn(line: &str) {
    let _nowhere_to_report = writeln!(io::stderr(), "{}", report::text::printable(line));
}
