//! Faults that other caches have had, each under the name of that cache.

use page_device::{Bytes, Nanos};
use rand::RngExt;

use super::every_cut::at_every_cut;
use super::promises::warm;
use super::world::{Fault, World, is_on_backing, pages, settings, tiny, write};
use crate::disk::layout::Layout;
use crate::*;

/// A slow miss reads pages 16 to 19 for page 16, and something changes page 18 meanwhile.
#[test]
fn bcache_a_miss_that_races_a_write_caches_no_old_data() {
    let zeroes = Request::WriteZeroes { extent: pages(18..19), fua: false };
    let rivals = [write(pages(18..19)), write(pages(17..29)), zeroes, Request::Trim(pages(18..19))];
    for (seed, rival) in (0..80).zip(rivals.into_iter().cycle()) {
        let mode = [Mode::Back, Mode::Through][seed as usize / 4 % 2];
        let mut world = World::new(
            Settings { read_around: Some(Bytes(4 * PAGE.0)), ..settings(mode, 32) },
            tiny(10),
            seed,
        );
        world.submit(Request::Read(pages(16..17)));
        world.step();
        world.hangs = |work| matches!(work, Work::ReadBacking(..));
        world.attempt(rival);
        world.attempt(Request::Drain);
        world.hangs = |_| false;
        world.run();
        world.must(Request::Read(pages(16..20)));
    }
}

#[test]
fn bcache_a_miss_around_a_dirty_page_keeps_no_copy_from_before_its_write_back() {
    let mut world = World::new(
        Settings { read_around: Some(Bytes(4 * PAGE.0)), ..settings(Mode::Back, 32) },
        tiny(10),
        1,
    );
    world.must(write(pages(18..19)));
    world.submit(Request::Read(pages(16..17)));
    world.step();
    world.hangs = |work| matches!(work, Work::ReadBacking(..));
    world.must(Request::Drain);
    world.hangs = |_| false;
    world.run();
    world.must(Request::Read(pages(16..20)));
}

#[test]
pub(super) fn bcache_a_trim_that_races_a_write_back_leaves_no_clean_copy_that_the_disk_lacks() {
    for seed in 0..8 {
        let mut world = World::new(
            Settings { discard_zeroes: false, ..settings(Mode::Back, 32) },
            tiny(10),
            seed,
        );
        world.must(write(pages(0..1)));
        world.hangs = |work| *work == Work::SyncBacking;
        world.idle(Nanos(3_700_000_000_000));
        world.must(Request::Trim(pages(0..1)));
        world.hangs = |_| false;
        world.run();
        world.must(Request::Drain);
        assert_eq!(world.read_whole(), world.backing.cells);
    }
}

#[test]
fn bcache_a_failed_read_of_dirty_data_is_not_answered_from_the_disk() {
    let mut world = warm(Mode::Back, 1);
    world.fault = Box::new(|work, _| matches!(work, Work::Load { .. }).then_some(Fault::Fail));
    for read in [pages(8..9), pages(6..12)] {
        assert_eq!(world.attempt(Request::Read(read)), Some(Err(Failure::Lost)));
    }
    world.fault = Box::new(|_, _| None);
    world.must(Request::Read(pages(8..10)));
    assert_eq!(world.core.lost(), []);
}

#[test]
fn bcache_a_crash_with_the_journal_full_or_at_any_wrap_recovers() {
    let mut was_full = false;
    for commits in 0..14 {
        at_every_cut(3, |seed| {
            let layout = Layout { journal_pages: 4, changes_a_record: 2, ..tiny(10) };
            let mut world = World::new(settings(Mode::Back, 32), layout, seed);
            for page in 0..commits {
                world.must(Request::Write {
                    extent: pages(page % 5..page % 5 + 1 + seed % 2),
                    fua: true,
                });
                was_full |= world.core.records_in_use() >= 2;
            }
            for first in [0, 4, 2] {
                world.submit(Request::Write { extent: pages(first..first + 3), fua: true });
            }
            world
        });
    }
    assert!(was_full);
}

/// The table takes several writes, between which a page could move from one part of it to another.
#[test]
pub(super) fn bcache_writes_that_meet_a_full_journal_lose_nothing() {
    at_every_cut(24, |seed| {
        let layout =
            Layout { journal_pages: 2, changes_a_record: 1, entries_a_page: 1, ..tiny(20) };
        let mut world = World::new(settings(Mode::Back, 80), layout, seed);
        world.must(Request::Read(pages(10..74)));
        world.must(Request::Write { extent: pages(0..4), fua: true });
        world.must(Request::Read(pages(74..80)));
        world.submit(write(pages(4..8)));
        (0..4).for_each(|page| _ = world.submit(write(pages(page..page + 1))));
        world
    });
}

#[test]
fn open_cas_another_requests_flush_commits_no_page_before_its_data() {
    at_every_cut(10, |seed| {
        let mut world = warm(Mode::Back, seed);
        world.must(write(pages(20..21)));
        world.hangs = |work| matches!(work, Work::Store { .. });
        world.submit(write(pages(8..10)));
        world.submit(Request::Flush);
        world
    });
}

#[test]
fn open_cas_a_crash_while_formatting_over_an_old_cache_revives_no_old_mapping() {
    for (seed, cut) in (0..300).zip((0..12).cycle()) {
        let mut world = warm(Mode::Through, seed);
        world.must(Request::Close);
        world.cut_power();
        world.start(Core::create_as(world.settings, tiny(10), CacheId(!seed), &[]).unwrap());
        (0..cut).for_each(|_| _ = world.step());
        let was_made = world.opened.is_some();
        if was_made {
            world.must(Request::Write { extent: pages(0..2), fua: true });
        }
        world.cut_power();
        match world.open() {
            // Until the new one is made, nothing has changed under the old one.
            Ok(opened) if opened.id == CacheId(seed) => assert!(!was_made),
            Ok(_) => assert_eq!(world.core.stats().cached, Bytes(0)),
            Err(error) => assert!(error == OpenError::HalfCreated && !was_made),
        }
    }
}

#[test]
fn open_cas_a_crash_during_a_clean_stop_leaves_it_loadable() {
    at_every_cut(20, |seed| {
        let mut world = warm(Mode::Back, seed);
        world.submit(write(pages(0..2)));
        world.submit(Request::Close);
        world
    });
}

#[test]
fn lvmcache_a_drain_under_load_ends() {
    let mut world = World::new(settings(Mode::Back, 64), tiny(16), 1);
    (0..12).for_each(|page| world.must(write(pages(2 * page..2 * page + 1))));
    let drain = world.submit(Request::Drain);
    for _ in 0..1000 {
        while world.open_requests() < 5 {
            let page = world.random.random_range(0..24);
            world.submit(if page % 3 == 0 {
                Request::Read(pages(page + 30..page + 33))
            } else {
                write(pages(page..page + 2))
            });
        }
        world.step();
    }
    assert_eq!(world.answers.get(&drain), Some(&Ok(())));
}

#[test]
fn lvmcache_after_a_crash_only_what_was_dirty_is_dirty() {
    let mut world = warm(Mode::Back, 1);
    for request in [Request::Drain, write(pages(1..2)), Request::Flush] {
        world.must(request);
    }
    world.crash();
    assert_eq!((world.core.stats().cached, world.core.stats().dirty), (Bytes(6 * PAGE.0), PAGE));
}

#[test]
fn nbdkit_a_full_cache_evicts_no_dirty_page() {
    let without = Some(PolicyRule::Renewal);
    let mut world = World::new(Settings { without, ..settings(Mode::Back, 200) }, tiny(10), 1);
    world.hangs = |work| matches!(work, Work::WriteBacking(..));
    (0..6).for_each(|page| world.must(Request::Write { extent: pages(page..page + 1), fua: true }));
    (10..200).for_each(|page| world.must(Request::Read(pages(page..page + 1))));
    assert!(world.core.stats().evictions > 150 && world.core.stats().moved >= 6);
    world.hangs = |_| false;
    world.crash();
    assert_eq!(world.core.stats().dirty, Bytes(6 * PAGE.0));
    world.read_all();
}

#[test]
fn nbdkit_zeroes_and_trims_leave_their_unaligned_ends_alone() {
    for (first, end) in [(0, 4), (8, 10), (8, 9), (3, 9)] {
        let extent = Extent::between(first * PAGE.0 + 768, end * PAGE.0 - 1280);
        for request in [Request::WriteZeroes { extent, fua: true }, Request::Trim(extent)] {
            let mut world = warm(Mode::Back, 1);
            world.must(request);
            world.read_all();
            world.crash();
            world.read_all();
        }
    }
}

#[test]
pub(super) fn nbdkit_zeroes_miss_no_page_that_is_moved_meanwhile() {
    for seed in 0..300 {
        let layout = Layout { changes_a_record: 1, ..tiny(10) };
        let without = Some(PolicyRule::Renewal);
        let mut world =
            World::new(Settings { without, ..settings(Mode::Through, 64) }, layout, seed);
        let end = 30 + seed % 30;
        (0..end).for_each(|page| world.must(Request::Read(pages(page..page + 1))));
        // Each page is hit, and so is moved when its segment is reclaimed.
        for page in 0..end {
            if world.core.holds(Bytes(page * PAGE.0)) {
                world.must(Request::Read(pages(page..page + 1)));
            }
        }
        // With every zone marked, the zeroes start at once.
        world.core.mark(pages(0..64).pages());
        world.pass(Nanos::ZERO);
        world.run();
        world.submit(Request::Read(pages(end..end + 3)));
        world.hangs = |work| matches!(work, Work::Store { .. });
        world.run();
        world.submit(Request::WriteZeroes { extent: pages(0..end), fua: false });
        (0..seed / 30 * 7).for_each(|_| _ = world.step());
        world.hangs = |_| false;
        world.run();
        world.read_whole();
    }
}

#[test]
fn foyer_a_write_that_is_not_admitted_leaves_no_old_copy() {
    for mode in [Mode::Back, Mode::Through] {
        let mut world = warm(mode, 1);
        world.must(write(pages(0..12)));
        assert_eq!(world.core.stats().cached, Bytes(0), "it is too long to be cached");
        world.read_all();
    }
}

#[test]
fn neon_after_a_failed_open_or_a_full_disk_no_read_gives_garbage() {
    let mut world = warm(Mode::Back, 1);
    world.cut_power();
    world.fault =
        Box::new(|work, _| matches!(work, Work::WriteMetadata(..)).then_some(Fault::Fail));
    world.begin_opening();
    assert_eq!(world.attempt(Request::Read(pages(8..9))), Some(Err(Failure::Closed)));
    assert_eq!(world.opened, Some(Err(OpenError::Ssd)));
    world.fault = Box::new(|work, _| matches!(work, Work::Store { .. }).then_some(Fault::Fail));
    world.crash();
    for _ in 0..2 {
        assert!(world.read_all().iter().all(Option::is_some));
    }
}

#[test]
fn s3backer_reads_do_not_wait_behind_write_back() {
    let mut world = World::new(settings(Mode::Back, 200), tiny(40), 1);
    world.hangs = is_on_backing;
    (0..50).for_each(|page| world.must(write(pages(2 * page..2 * page + 1))));
    world.idle(Nanos(60_000_000_000));
    assert_eq!(
        world.count(|work| matches!(work, Work::WriteBacking(..))),
        2,
        "no more stand before a miss"
    );
    world.hangs = |work| matches!(work, Work::WriteBacking(..));
    world.must(Request::Read(pages(0..4)));
}
