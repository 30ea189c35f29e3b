//! Binary formats whose records have a fixed size.

use page_device::Nanos;

use super::{Decoder, Volumes};
use crate::input::{Reader, read_fully};
use crate::workload::BATCH;
use crate::{Addressing, Op, Request, TraceError};

/// A record's index among those given, and what is wrong with it.
type BadRecord = (usize, &'static str);

#[derive(Debug)]
pub(crate) struct RecordFormat {
    pub(super) name: &'static str,
    pub(super) summary: &'static str,
    pub(super) units: &'static str,
    pub(super) addressing: Addressing,
    pub(super) recognises: fn(&[u8]) -> bool,
    size: usize,
    /// Decodes whole records.
    decode: fn(&[u8], &mut Vec<Request>) -> Result<(), BadRecord>,
}

pub(super) const FORMATS: &[RecordFormat] = &[RecordFormat {
    name: "oracle-general",
    summary: "libCacheSim's binary records of time, id, size and next access",
    units: "one id is one page, all reads, time in seconds",
    addressing: Addressing::Ids,
    recognises: is_oracle_general,
    size: 24,
    decode: |records, batch| {
        batch.extend(records.as_chunks::<24>().0.iter().map(|record| {
            let seconds = u32::from_le_bytes(field(record, 0));
            let id = u64::from_le_bytes(field(record, 4));
            Request::new(Op::Read, id, 1).at(Nanos(1_000_000_000) * seconds.into())
        }));
        Ok(())
    },
}];

#[inline]
fn field<const N: usize>(record: &[u8], offset: usize) -> [u8; N] {
    std::array::from_fn(|byte| record[offset + byte])
}

/// The format has no magic number, but a next access is either absent or a later record.
fn is_oracle_general(sample: &[u8]) -> bool {
    let records = sample.as_chunks::<24>().0;
    !records.is_empty()
        && (1..).zip(records).all(|(number, record)| {
            let next = i64::from_le_bytes(field(record, 16));
            matches!(next, -1 | i64::MAX) || (number..1 << 44).contains(&next)
        })
}

impl RecordFormat {
    pub(super) fn decoder<'a>(&'a self, name: &'a str, bytes: Reader<'a>) -> Box<dyn Decoder + 'a> {
        let buffer = vec![0; 4 * BATCH * self.size];
        Box::new(RecordDecoder { format: self, name, bytes, buffer, records: 0 })
    }
}

struct RecordDecoder<'a> {
    format: &'a RecordFormat,
    name: &'a str,
    bytes: Reader<'a>,
    buffer: Vec<u8>,
    records: usize,
}

impl Decoder for RecordDecoder<'_> {
    fn fill(&mut self, batch: &mut Vec<Request>, _: &mut Volumes) -> Result<(), TraceError> {
        let size = self.format.size;
        while batch.is_empty() {
            let length = read_fully(&mut self.bytes, &mut self.buffer)
                .map_err(|error| TraceError::new(self.name, error))?;
            if length == 0 {
                break;
            }
            let decoded = match length % size {
                0 => (self.format.decode)(&self.buffer[..length], batch),
                _ => Err((length / size, "the file ends in the middle of it")),
            };
            decoded.map_err(|(index, cause)| {
                TraceError::new(self.name, format!("record {}: {cause}", self.records + index + 1))
            })?;
            self.records += length / size;
        }
        Ok(())
    }
}
