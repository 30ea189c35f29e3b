//! Direct I/O takes only whole blocks in aligned memory. This makes any other request into such ones.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use rustix::fs::{AtFlags, OFlags, StatxFlags, fcntl_getfl, fcntl_setfl};

use crate::{Buffer, Bytes, PAGE};

#[derive(Debug)]
pub(super) struct Direct {
    /// What offsets, lengths and addresses must be multiples of.
    block: usize,
    /// Held alone while a part of a block is read, changed and written, and shared by all other writes.
    changing: RwLock<()>,
}

fn set_direct(file: &File, is_on: bool) -> io::Result<()> {
    let mut flags = fcntl_getfl(file)?;
    flags.set(OFlags::DIRECT, is_on);
    Ok(fcntl_setfl(file, flags)?)
}

/// Linux tells it since 6.1, for some file systems. Zero stands for no direct I/O.
fn block_of_file(file: &File) -> u32 {
    match rustix::fs::statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::DIOALIGN) {
        Ok(facts) if facts.stx_mask & StatxFlags::DIOALIGN.bits() != 0 => {
            facts.stx_dio_offset_align.max(facts.stx_dio_mem_align)
        }
        _ => PAGE.0 as u32,
    }
}

impl Direct {
    /// `None` where it does not work, or has blocks that are larger than the cache's pages.
    pub(super) fn turn_on(file: &File, is_device: bool) -> Option<Self> {
        let block =
            if is_device { rustix::fs::ioctl_blksszget(file).ok()? } else { block_of_file(file) };
        let fits = block.is_power_of_two() && u64::from(block) <= PAGE.0;
        (fits && set_direct(file, true).is_ok())
            .then(|| Self { block: block as usize, changing: RwLock::new(()) })
    }

    pub(super) fn share(&self) -> RwLockReadGuard<'_, ()> {
        self.changing.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn is_whole(&self, data: &[u8], offset: Bytes) -> bool {
        (offset.0 | data.len() as u64).is_multiple_of(self.block as u64)
    }

    fn is_aligned(&self, data: &[u8]) -> bool {
        data.as_ptr().addr().is_multiple_of(self.block)
    }

    /// Memory for the blocks that a request touches, where they start, and where in them the request does.
    fn blocks_around(&self, data: &[u8], offset: Bytes) -> (Buffer, u64, usize) {
        let skipped = (offset.0 % self.block as u64) as usize;
        let blocks = Buffer::new((skipped + data.len()).next_multiple_of(self.block));
        (blocks, offset.0 - skipped as u64, skipped)
    }

    /// Gives how much there was, which is less at the end of a file.
    fn read_blocks(&self, file: &File, blocks: &mut [u8], start: u64) -> io::Result<usize> {
        let mut done = 0;
        while done < blocks.len() && done.is_multiple_of(self.block) {
            match file.read_at(&mut blocks[done..], start + done as u64) {
                Ok(0) => break,
                Ok(more) => done += more,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(done)
    }

    pub(super) fn read(&self, file: &File, buffer: &mut [u8], offset: Bytes) -> io::Result<()> {
        if buffer.is_empty() || (self.is_whole(buffer, offset) && self.is_aligned(buffer)) {
            return file.read_exact_at(buffer, offset.0);
        }
        let (mut blocks, start, skipped) = self.blocks_around(buffer, offset);
        let found = self.read_blocks(file, &mut blocks, start)?;
        let wanted = blocks[..found].get(skipped..skipped + buffer.len());
        buffer.copy_from_slice(wanted.ok_or(ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    pub(super) fn write(&self, file: &File, data: &[u8], offset: Bytes) -> io::Result<()> {
        if data.is_empty() || (self.is_whole(data, offset) && self.is_aligned(data)) {
            let _whole_blocks = self.share();
            return file.write_all_at(data, offset.0);
        }
        let (mut blocks, start, skipped) = self.blocks_around(data, offset);
        if self.is_whole(data, offset) {
            blocks.copy_from_slice(data);
            return self.write(file, &blocks, offset);
        }
        let _alone = self.changing.write().unwrap_or_else(PoisonError::into_inner);
        let last = blocks.len() - self.block;
        if skipped > 0 && last > 0 {
            let found = self.read_blocks(file, &mut blocks[..self.block], start)?;
            if found < self.block {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
        if self.read_blocks(file, &mut blocks[last..], start + last as u64)? < self.block {
            // The file ends within that block, and would grow if it were written whole.
            set_direct(file, false)?;
            let written = file.write_all_at(data, offset.0);
            return set_direct(file, true).and(written);
        }
        blocks[skipped..][..data.len()].copy_from_slice(data);
        file.write_all_at(&blocks, start)
    }
}
