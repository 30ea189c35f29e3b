//! What all the layers of one stack are built for.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use cachepolicy::Recording;
use hashbrown::HashMap;
use page_device::Bytes;
use workloads::{Packing, PageSize};

use crate::lab::Bench;
use crate::scenario::settings::Settings;
use crate::source::Source;

pub(crate) struct Site<'a> {
    pub(super) bench: &'a Bench<'a>,
    pub(super) source: &'a Source,
    pub(super) settings: &'a Settings,
    pub(super) page_size: PageSize,
    pub(super) packing: Option<&'a Packing>,
    pub(super) reserved: Cell<Bytes>,
    pub(super) notes: RefCell<Vec<String>>,
    /// The inputs of layers, by their place in the plan: those that the latest stack records, and
    /// those that are known.
    pub(super) recording: RefCell<Vec<(usize, Rc<RefCell<Recording>>)>>,
    pub(super) recorded: RefCell<HashMap<usize, Arc<Recording>>>,
}

impl<'a> Site<'a> {
    pub(crate) fn new(
        bench: &'a Bench<'a>,
        source: &'a Source,
        settings: &'a Settings,
        page_size: PageSize,
        packing: Option<&'a Packing>,
    ) -> Self {
        let (reserved, notes, recording, recorded) = Default::default();
        Self { bench, source, settings, page_size, packing, reserved, notes, recording, recorded }
    }

    pub(super) fn begin_stack(&self) {
        self.reserved.take();
        self.recording.take();
    }

    /// Whether the latest stack has recorders in place of some layers.
    pub(crate) fn is_recording(&self) -> bool {
        !self.recording.borrow().is_empty()
    }

    pub(crate) fn keep_recordings(&self) {
        let finished = self.recording.take().into_iter();
        self.recorded
            .borrow_mut()
            .extend(finished.map(|(layer, input)| (layer, Arc::new(input.take()))));
    }

    pub(crate) fn into_notes(self) -> Vec<String> {
        self.notes.into_inner()
    }
}
