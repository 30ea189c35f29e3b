//! What a page holds.

use std::fmt;
use std::sync::Arc;

use crate::PageId;

/// The content of a page: `()` for speed, or a [`Stamp`] to verify every read.
pub trait Payload: Clone + 'static {
    /// What a page holds before its first write and after a trim.
    fn blank() -> Self;

    /// A page that holds a layer's own record, such as a piece of its mapping table.
    ///
    /// A payload that keeps no content does not call `encode`; the layer still pays for the I/O.
    fn from_record(encode: impl FnOnce() -> Vec<u8>) -> Self;

    /// The bytes given to [`from_record`](Self::from_record), if this page kept them.
    fn as_record(&self) -> Option<&[u8]>;
}

impl Payload for () {
    #[inline]
    fn blank() {}

    #[inline]
    fn from_record(_encode: impl FnOnce() -> Vec<u8>) {}

    #[inline]
    fn as_record(&self) -> Option<&[u8]> {
        None
    }
}

/// Stands in for a page's bytes by naming the page and the version that was written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stamp(Content);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Content {
    Blank,
    Data { page: PageId, version: u64 },
    Record(Arc<[u8]>),
}

impl Stamp {
    /// The given version of a page.
    #[inline]
    pub fn new(page: PageId, version: u64) -> Self {
        Self(Content::Data { page, version })
    }

    /// The version of `page` that this is, or `None` if it is anything else.
    #[inline]
    pub fn version_of(&self, page: PageId) -> Option<u64> {
        match self.0 {
            Content::Data { page: own, version } if own == page => Some(version),
            _ => None,
        }
    }
}

impl Payload for Stamp {
    #[inline]
    fn blank() -> Self {
        Self(Content::Blank)
    }

    fn from_record(encode: impl FnOnce() -> Vec<u8>) -> Self {
        Self(Content::Record(encode().into()))
    }

    fn as_record(&self) -> Option<&[u8]> {
        match &self.0 {
            Content::Record(bytes) => Some(bytes),
            _ => None,
        }
    }
}

impl fmt::Display for Stamp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Content::Blank => f.write_str("a blank page"),
            Content::Data { page, version } => write!(f, "version {version} of page {page}"),
            Content::Record(_) => f.write_str("a layer's own record"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_is_never_mistaken_for_data() {
        let record = Stamp::from_record(|| vec![1, 2, 3]);
        assert_eq!(record.as_record(), Some(&[1, 2, 3][..]));
        assert_eq!(record.version_of(PageId(0)), None);
        assert_eq!(Stamp::new(PageId(4), 9).as_record(), None);
        assert_eq!(Stamp::new(PageId(4), 9).version_of(PageId(5)), None);
    }
}
