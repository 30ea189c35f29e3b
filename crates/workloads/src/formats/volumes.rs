//! Numbers for the volumes that a trace names.

use hashbrown::DefaultHashBuilder;
use indexmap::IndexSet;

use crate::Volume;

#[derive(Debug, Default)]
pub(crate) struct Volumes {
    names: IndexSet<Box<[u8]>, DefaultHashBuilder>,
    /// The name being put together from a record's fields.
    name: Vec<u8>,
}

impl Volumes {
    /// Forgets the parts of a name given so far.
    #[inline]
    pub(crate) fn begin(&mut self) {
        self.name.clear();
    }

    /// Adds a part to the name, such as a host or a disk number.
    #[inline]
    pub(crate) fn push(&mut self, part: &[u8]) {
        if !self.name.is_empty() {
            self.name.push(b':');
        }
        self.name.extend(part.iter().map(u8::to_ascii_lowercase));
    }

    /// Adds a number to the name, so that `07` and `7` are one volume.
    #[inline]
    pub(crate) fn push_number(&mut self, number: u64) {
        self.push(itoa::Buffer::new().format(number).as_bytes());
    }

    /// A volume that has been seen.
    pub(crate) fn find(&self, name: &str) -> Option<Volume> {
        self.names.get_index_of(name.as_bytes()).map(|index| Volume(index as u16))
    }

    /// The volume of that name.
    #[inline]
    pub(crate) fn finish(&mut self) -> Result<Volume, &'static str> {
        if self.name.is_empty() {
            return Ok(Volume(0));
        }
        let index = match self.names.get_index_of(&self.name[..]) {
            Some(index) => index,
            None if self.name.len() > 4096 => {
                return Err("a volume's name is over 4096 bytes long");
            }
            None if self.names.len() > u16::MAX.into() => {
                return Err("the trace is past the limit of 65536 volumes");
            }
            None => self.names.insert_full(self.name[..].into()).0,
        };
        Ok(Volume(index as u16))
    }
}
