//! The `sequential` executor: one event list and no RTI. It is the reference for all others.

use std::{collections::BTreeMap, mem};

use federant_sdk::{
    executor::Stamp,
    report::{Change, ViewBatch, ViewedObject},
};

use crate::{Error, Network, Results, kernel::Kernel, turn::Site};

/// How many changes make a batch of views.
const BATCH: usize = 4096;

impl Network {
    /// Runs every LP in this thread.
    pub fn run_sequential(self) -> Result<Results, Error> {
        let mut kernel = Kernel::start(self, Site::default())?;
        while kernel.next_stamp() < kernel.network.run.end {
            kernel.effects.publications.clear();
            kernel.handle_next()?;
        }
        Ok(kernel.finish())
    }

    /// Runs every LP in this thread, and hands over the owners' views of their objects.
    pub fn record_sequential(self, mut record: impl FnMut(ViewBatch)) -> Result<Results, Error> {
        // Each object has its number, and that of the first of its fields.
        let (mut batch, mut numbers) = (ViewBatch::default(), BTreeMap::new());
        for (lp, wiring) in self.wirings.iter().enumerate() {
            for (index, object) in wiring.objects.iter().enumerate() {
                numbers
                    .insert((lp, index), (batch.objects.len() as u32, batch.fields.len() as u32));
                batch.objects.push(ViewedObject::new(
                    object.name.clone(),
                    object.class.clone(),
                    true,
                ));
                batch.fields.extend_from_slice(&object.attributes);
            }
        }
        let (run, mut ahead) = (self.run, BTreeMap::<Stamp, Vec<Change>>::new());
        let mut kernel = Kernel::start(self, Site::default())?;
        loop {
            for publication in kernel.effects.publications.drain(..) {
                let (object, first) = numbers[&(publication.lp, publication.object)];
                let time = run.kind.time(publication.stamp.time).as_f64();
                let fields = (first..).zip(publication.values);
                let change = |it| Change::new(time, object, Some(it));
                ahead.entry(publication.stamp).or_default().extend(fields.map(change));
            }
            let now = kernel.next_stamp();
            while let Some(first) = ahead.first_entry().filter(|first| *first.key() <= now) {
                batch.changes.extend(first.remove());
            }
            if now == run.end {
                batch.watermark = f64::INFINITY;
                record(batch);
                return Ok(kernel.finish());
            }
            if batch.changes.len() >= BATCH {
                batch.watermark = run.kind.time(now.time).as_f64();
                record(mem::take(&mut batch));
            }
            kernel.handle_next()?;
        }
    }
}
