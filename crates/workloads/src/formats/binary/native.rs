//! tierlab's own binary format, which `docs/traces.md` describes.

use integer_encoding::VarInt;
use page_device::Nanos;

use super::{BinaryFormat, field};
use crate::formats::{Decoder, Ledger, Reading, Syntax};
use crate::input::{Reader, read_fully};
use crate::request::Marks;
use crate::{Addressing, Op, Request, TraceError, Volume, WorkloadInfo};

const MAGIC: &[u8] = b"\x89TLT\r\n\x1a\n";
const VERSION: u16 = 2;
const HEADER: usize = 16;
const LARGEST_BLOCK: usize = 1 << 17;

const ADDRESSINGS: [Addressing; 3] = [Addressing::Bytes, Addressing::Pages, Addressing::Ids];
const OPS: [Op; 4] = [Op::Read, Op::Write, Op::Trim, Op::EndPhase];

// A record's first byte holds its operation, and says which fields differ from the record before.
const NEW_VOLUME: u8 = 1 << 2;
const NEW_TIME: u8 = 1 << 3;
const NEW_LENGTH: u8 = 1 << 4;
const JUMPS: u8 = 1 << 5;
const IN_SECTORS: u8 = 1 << 6;
const NAME: u8 = 1 << 7;
// Since version 2, one of these bytes may come before a record.
const FUA: u8 = NAME | 1;
const PREFLUSH: u8 = NAME | 2;
const FLUSH: u8 = NAME | 4;

// The header's flags.
const TIMED: u8 = 1;
const RECORDS_FLUSHES: u8 = 2;

pub(super) const FORMAT: BinaryFormat = BinaryFormat {
    name: "tierlab",
    summary: "Our compact binary format, from `tierlab convert`",
    has_magic: true,
    recognises: |sample| sample.starts_with(MAGIC),
    open,
};

fn open(sample: &[u8]) -> Result<Reading, String> {
    let header = sample
        .get(..HEADER)
        .filter(|header| header.starts_with(MAGIC))
        .ok_or("lacks the header of a tierlab trace")?;
    let version = u16::from_le_bytes(field(header, 8));
    if !(1..=VERSION).contains(&version) {
        return Err(format!(
            "is a trace of version {version}, and this tierlab reads versions 1 to {VERSION}"
        ));
    }
    let is_whole = crc32fast::hash(&header[..12]).to_le_bytes() == header[12..];
    let addressing = *ADDRESSINGS
        .get(usize::from(header[10]))
        .filter(|_| is_whole)
        .ok_or("has a damaged header")?;
    let (timed, records_flushes) = (header[11] & TIMED != 0, header[11] & RECORDS_FLUSHES != 0);
    let unit = if addressing == Addressing::Bytes { "bytes" } else { "pages" };
    let units = format!(
        "addresses and sizes in {unit}{}",
        if timed { ", time in nanoseconds" } else { "" }
    );
    Ok(Reading {
        addressing,
        timed,
        ..Reading::new("tierlab", &units, Syntax::Native { version, records_flushes })
    })
}

fn put(out: &mut Vec<u8>, number: impl VarInt) {
    let mut bytes = [0; 10];
    let length = number.encode_var(&mut bytes);
    out.extend(&bytes[..length]);
}

fn take<T: VarInt>(bytes: &mut &[u8]) -> Result<T, &'static str> {
    let (number, length) = T::decode_var(bytes).ok_or("a number is damaged")?;
    *bytes = &bytes[length..];
    Ok(number)
}

fn end_of(request: &Request) -> u64 {
    request.start.wrapping_add(request.length.into())
}

/// Makes the bytes of a trace.
pub(crate) struct Packer {
    block: Vec<u8>,
    previous: Request,
    /// Of all the bytes so far but the checksums, so that a missing block shows.
    checksum: crc32fast::Hasher,
}

impl Packer {
    pub(crate) fn new(info: &WorkloadInfo, out: &mut Vec<u8>) -> Self {
        let addressing = ADDRESSINGS.iter().position(|&own| own == info.addressing).unwrap_or(0);
        let flags =
            (u8::from(info.timed) * TIMED) | (u8::from(info.records_flushes) * RECORDS_FLUSHES);
        let header = [MAGIC, &VERSION.to_le_bytes(), &[addressing as u8, flags]].concat();
        out.extend(&header);
        out.extend(crc32fast::hash(&header).to_le_bytes());
        Self {
            block: Vec::new(),
            previous: Request::new(Op::Read, 0, 0),
            checksum: Default::default(),
        }
    }

    /// Names the next volume, before its first request.
    pub(crate) fn name_volume(&mut self, name: &str, out: &mut Vec<u8>) {
        let name = &name[..name.floor_char_boundary(crate::formats::volumes::LONGEST_NAME)];
        self.block.push(NAME);
        put(&mut self.block, name.len());
        self.block.extend(name.as_bytes());
        self.seal_if_full(out);
    }

    pub(crate) fn add(&mut self, request: &Request, out: &mut Vec<u8>) {
        if request.op == Op::Flush {
            // Its record is empty and starts where the one before ended, so the next can follow on.
            let record = Request { start: end_of(&self.previous), ..*request };
            self.block.push(FLUSH);
            return self.add_record(&record, out);
        }
        let marks =
            (u8::from(request.has_fua()) * FUA) | (u8::from(request.has_preflush()) * PREFLUSH);
        if marks != 0 {
            self.block.push(marks);
        }
        self.add_record(request, out);
    }

    fn add_record(&mut self, request: &Request, out: &mut Vec<u8>) {
        let previous = std::mem::replace(&mut self.previous, *request);
        let jump = request.start.wrapping_sub(end_of(&previous)) as i64;
        let shift = if jump % 512 == 0 && request.length.is_multiple_of(512) { 9 } else { 0 };
        let flags = [
            (NEW_VOLUME, request.volume != previous.volume),
            (NEW_TIME, request.time != previous.time),
            (NEW_LENGTH, request.length != previous.length),
            (JUMPS, jump != 0),
            (IN_SECTORS, shift > 0),
        ];
        let op = OPS.iter().position(|&op| op == request.op).unwrap_or(0) as u8;
        let tag = flags.iter().filter(|(_, is_set)| *is_set).fold(op, |tag, (flag, _)| tag | flag);
        self.block.push(tag);
        if tag & NEW_VOLUME != 0 {
            put(&mut self.block, request.volume.0);
        }
        if tag & NEW_TIME != 0 {
            put(&mut self.block, request.time.0.wrapping_sub(previous.time.0) as i64);
        }
        if tag & NEW_LENGTH != 0 {
            put(&mut self.block, request.length >> shift);
        }
        if tag & JUMPS != 0 {
            put(&mut self.block, jump >> shift);
        }
        self.seal_if_full(out);
    }

    fn seal_if_full(&mut self, out: &mut Vec<u8>) {
        if self.block.len() >= 1 << 14 {
            self.seal(out);
        }
    }

    fn seal(&mut self, out: &mut Vec<u8>) {
        let length = (self.block.len() as u32).to_le_bytes();
        self.checksum.update(&length);
        self.checksum.update(&self.block);
        out.extend(length);
        out.extend(self.checksum.clone().finalize().to_le_bytes());
        out.append(&mut self.block);
    }

    /// An empty block ends the trace.
    pub(crate) fn finish(&mut self, out: &mut Vec<u8>) {
        if !self.block.is_empty() {
            self.seal(out);
        }
        self.seal(out);
    }
}

/// Reads them.
pub(in crate::formats) struct Blocks<'a> {
    name: &'a str,
    bytes: Reader<'a>,
    addressing: Addressing,
    version: u16,
    number: u64,
    has_ended: bool,
    checksum: crc32fast::Hasher,
    previous: Request,
    /// For each of the file's volumes, the pass's.
    volumes: Vec<Volume>,
}

impl<'a> Blocks<'a> {
    pub(in crate::formats) fn new(
        name: &'a str,
        bytes: Reader<'a>,
        addressing: Addressing,
        version: u16,
    ) -> Self {
        let (previous, (checksum, volumes)) = (Request::new(Op::Read, 0, 0), Default::default());
        Self {
            name,
            bytes,
            addressing,
            version,
            number: 0,
            has_ended: false,
            checksum,
            previous,
            volumes,
        }
    }

    fn read(&mut self, length: usize) -> Result<Vec<u8>, String> {
        let mut bytes = vec![0; length];
        match read_fully(&mut self.bytes, &mut bytes) {
            Ok(read) if read == length => Ok(bytes),
            Ok(_) => Err("the file is cut short".to_owned()),
            Err(error) => Err(error.to_string()),
        }
    }

    fn next_block(&mut self) -> Result<Vec<u8>, String> {
        self.number += 1;
        if self.number == 1 {
            self.read(HEADER)?;
        }
        let frame = self.read(8)?;
        let length = u32::from_le_bytes(field(&frame, 0)) as usize;
        if length > LARGEST_BLOCK {
            return Err("its length is damaged".to_owned());
        }
        let block = self.read(length)?;
        self.checksum.update(&frame[..4]);
        self.checksum.update(&block);
        if self.checksum.clone().finalize().to_le_bytes() != frame[4..] {
            return Err("it is damaged".to_owned());
        }
        self.has_ended = length == 0;
        if self.has_ended
            && read_fully(&mut self.bytes, &mut [0]).map_err(|error| error.to_string())? > 0
        {
            return Err("more follows the end; give several traces as several files".to_owned());
        }
        Ok(block)
    }

    fn decode(
        &mut self,
        mut block: &[u8],
        batch: &mut Vec<Request>,
        ledger: &mut Ledger,
    ) -> Result<(), &'static str> {
        while let Some(&(mut tag)) = block.split_off_first() {
            if tag == NAME {
                let length: usize = take(&mut block)?;
                let name = block
                    .split_off(..length)
                    .filter(|_| self.volumes.len() <= u16::MAX.into())
                    .ok_or("a name is damaged")?;
                let any = Request::new(Op::Read, 0, 0);
                // As pages, since this format cannot move a file past the last volume.
                self.volumes
                    .push(ledger.volumes.begin().push(name).place(any, Addressing::Pages)?.volume);
                continue;
            }
            let mut prefix = 0;
            if self.version >= 2 && (FUA..=FLUSH).contains(&tag) {
                prefix = tag;
                tag = *block.split_off_first().ok_or("a record is damaged")?;
            }
            let (mut own, shift) = (self.previous, if tag & IN_SECTORS != 0 { 9 } else { 0 });
            let (mut start, mut length) = (end_of(&own), u64::from(own.length));
            if tag & NEW_VOLUME != 0 {
                own.volume = Volume(take(&mut block)?);
            }
            if tag & NEW_TIME != 0 {
                own.time = Nanos(own.time.0.wrapping_add_signed(take(&mut block)?));
            }
            if tag & NEW_LENGTH != 0 {
                length = u64::from(take::<u32>(&mut block)?) << shift;
            }
            if tag & JUMPS != 0 {
                start = start.wrapping_add_signed(take::<i64>(&mut block)? << shift);
            }
            let op = OPS[usize::from(tag & 3)];
            let request = match prefix {
                0 => Request::checked(op, start, length, self.addressing)?,
                FLUSH => Request::flush(),
                _ => {
                    let marks = Marks::of(prefix & PREFLUSH == PREFLUSH, prefix & FUA == FUA);
                    Request::marked((op, marks), start, length, self.addressing)?
                }
            };
            let volume = self
                .volumes
                .get(usize::from(own.volume.0))
                .filter(|_| tag & NAME == 0)
                .ok_or("a record is damaged")?;
            self.previous = Request { start, ..request }.at(own.time).on(own.volume);
            batch.push(request.at(own.time).on(*volume));
        }
        Ok(())
    }
}

impl Decoder for Blocks<'_> {
    fn fill(&mut self, batch: &mut Vec<Request>, ledger: &mut Ledger) -> Result<(), TraceError> {
        while batch.is_empty() && !self.has_ended {
            let decoded =
                self.next_block().and_then(|block| Ok(self.decode(&block, batch, ledger)?));
            decoded.map_err(|cause| {
                TraceError::new(self.name, format!("block {}: {cause}", self.number))
            })?;
        }
        Ok(())
    }
}
