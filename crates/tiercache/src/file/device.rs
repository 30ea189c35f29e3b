//! What only block devices have: discards, serial numbers, and names that change at a reboot.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::ioctl::{Opcode, Setter, ioctl, opcode};

use crate::Extent;

/// From `linux/fs.h`.
const BLKDISCARD: Opcode = opcode::none(0x12, 119);
/// Where sysfs has the names of mapped devices, arrays, NVMe and SCSI disks, and virtual ones.
const NAMES: [&str; 7] =
    ["dm/uuid", "md/uuid", "wwid", "device/wwid", "device/serial", "serial", "loop/backing_file"];

/// A device without discards is left as it is.
pub(super) fn discard(device: &File, extent: Extent) -> io::Result<()> {
    let range = [extent.offset.0, extent.length.0];
    // SAFETY: this call takes a pointer to an offset and a length, both `u64`, and only reads them.
    #[expect(unsafe_code, reason = "no crate that we use wraps this call")]
    match unsafe { ioctl(device, Setter::<BLKDISCARD, [u64; 2]>::new(range)) } {
        Err(Errno::OPNOTSUPP) => Ok(()),
        result => Ok(result?),
    }
}

/// From the device's number.
pub(super) fn identity(number: u64) -> Option<String> {
    let (major, minor) = (rustix::fs::major(number), rustix::fs::minor(number));
    identity_in(&Path::new("/sys/dev/block").join(format!("{major}:{minor}")).canonicalize().ok()?)
}

fn identity_in(folder: &Path) -> Option<String> {
    let read = |name: &str| {
        let text = std::fs::read_to_string(folder.join(name)).ok()?;
        Some(text.trim().to_owned()).filter(|text| !text.is_empty())
    };
    match read("partition") {
        Some(_) => Some(format!("{} from {}", identity_in(folder.parent()?)?, read("start")?)),
        None => NAMES.into_iter().find_map(read),
    }
}

/// The absolute path of a file without its links, or a name of a device that outlasts a reboot.
pub(crate) fn stable_path(path: &Path) -> io::Result<PathBuf> {
    let real = path.canonicalize()?;
    let links = Path::new("/dev/disk/by-id").read_dir().into_iter().flatten().flatten();
    let leads_there = |link: &PathBuf| link.canonicalize().is_ok_and(|target| target == real);
    Ok(links.map(|link| link.path()).filter(leads_there).min().unwrap_or(real))
}

#[test]
fn a_partition_is_named_by_its_disk_and_its_start() {
    let disk = tempfile::tempdir().unwrap();
    let partition = disk.path().join("sda1");
    std::fs::create_dir(&partition).unwrap();
    for (name, text) in [("sda1/partition", "1\n"), ("sda1/start", "2048\n"), ("wwid", "\n")] {
        std::fs::write(disk.path().join(name), text).unwrap();
    }
    assert_eq!(identity_in(&partition), None);
    std::fs::write(disk.path().join("serial"), "S123\n").unwrap();
    assert_eq!(identity_in(&partition).unwrap(), "S123 from 2048");
}
