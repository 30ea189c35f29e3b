//! What a column means.

use page_device::{Bytes, Nanos};

use super::numbers::{Complaint, hexadecimal, whole};
use crate::Op;

pub(super) const BYTE: Bytes = Bytes(1);
pub(super) const SECTOR: Bytes = Bytes(512);
pub(super) const SECOND: Nanos = Nanos(1_000_000_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    /// Anything.
    Ignored,
    /// A whole number that is not used, but helps to tell the format.
    Number,
    Time(Nanos),
    /// A time without a fraction.
    Ticks(Nanos),
    Offset(Bytes),
    Size(Bytes),
    Page,
    PageCount,
    Op(OpCode),
    VolumeName,
    VolumeNumber,
}

impl Column {
    /// The assumption that it stands for, if it makes one.
    pub(super) fn units(self) -> Option<String> {
        let size = |unit: Bytes| match unit {
            BYTE => "bytes".to_owned(),
            SECTOR => "512-byte sectors".to_owned(),
            _ => format!("units of {unit}"),
        };
        Some(match self {
            Self::Time(unit) | Self::Ticks(unit) => match unit.0 {
                1 => "time in nanoseconds".to_owned(),
                1_000 => "time in microseconds".to_owned(),
                1_000_000 => "time in milliseconds".to_owned(),
                1_000_000_000 => "time in seconds".to_owned(),
                _ => format!("time in ticks of {unit}"),
            },
            Self::Offset(unit) => format!("addresses in {}", size(unit)),
            Self::Size(unit) => format!("sizes in {}", size(unit)),
            Self::Page => "addresses in pages".to_owned(),
            Self::Op(OpCode::OneIsRead | OpCode::ReadFlag) => "1 = read".to_owned(),
            Self::Op(OpCode::OneIsWrite) => "1 = write".to_owned(),
            _ => return None,
        })
    }
}

/// How a column spells the operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OpCode {
    Word,
    OneIsRead,
    OneIsWrite,
    /// DiskSim's hexadecimal flags.
    ReadFlag,
    Scsi,
}

impl OpCode {
    /// `None` is a command that moves no data.
    #[inline]
    pub(super) fn parse(self, field: &[u8]) -> Result<Option<Op>, Complaint> {
        let is = |word: &str| field.eq_ignore_ascii_case(word.as_bytes());
        let truth = || match whole(field) {
            Ok(number @ (0 | 1)) => Ok(number == 1),
            _ if is("true") || is("false") => Ok(is("true")),
            _ => Err("is not 0 or 1"),
        };
        let read_if = |is_read: bool| Some(if is_read { Op::Read } else { Op::Write });
        match self {
            Self::Word if is("r") || is("read") => Ok(Some(Op::Read)),
            Self::Word if is("w") || is("write") => Ok(Some(Op::Write)),
            Self::Word if is("t") || is("trim") || is("discard") => Ok(Some(Op::Trim)),
            Self::Word => Err("is not r, w, t, read, write or trim"),
            Self::OneIsRead => truth().map(read_if),
            Self::OneIsWrite => truth().map(|is_write| read_if(!is_write)),
            Self::ReadFlag => hexadecimal(field).map(|flags| read_if(flags & 1 == 1)),
            Self::Scsi => scsi_op(hexadecimal(field)?),
        }
    }
}

/// The 6-, 10-, 12- and 16-byte forms of READ, WRITE and WRITE AND VERIFY.
fn scsi_op(opcode: u64) -> Result<Option<Op>, Complaint> {
    match opcode {
        0x08 | 0x28 | 0xa8 | 0x88 => Ok(Some(Op::Read)),
        0x0a | 0x2a | 0xaa | 0x8a | 0x2e | 0xae | 0x8e => Ok(Some(Op::Write)),
        // TEST UNIT READY, INQUIRY, MODE SENSE, READ CAPACITY, SYNCHRONIZE CACHE, REPORT LUNS.
        0x00 | 0x12 | 0x1a | 0x5a | 0x25 | 0x9e | 0x35 | 0x91 | 0xa0 => Ok(None),
        _ => Err("is not a SCSI read or write, in hexadecimal"),
    }
}
