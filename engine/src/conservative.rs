//! The executor that handles each event once, when its federate's mode lets it.

use federant_sdk::executor::Stretch;

use crate::{
    Error, Results,
    event::Mail,
    kernel::Kernel,
    port::Port,
    save::{Saver, Serials},
};

/// After this many events a federate shows its promise, although its window may go on.
const EVENTS_PER_PROMISE: u32 = 1024;
/// Likewise after it has sent this many bytes, which nobody can consume before.
const BYTES_PER_PROMISE: usize = 256 << 10;

pub(crate) fn run(mut kernel: Kernel, mut port: Port<'_>) -> Result<Results, Error> {
    let (end, mut callbacks, mut events) = (kernel.network.run.end, Vec::new(), 0);
    let mut saver = Saver::default();
    loop {
        kernel.effects.outgoing.drain(..).try_for_each(|event| port.post(&Mail::Event(event)))?;
        kernel.effects.publications.drain(..).try_for_each(|it| port.publish(it))?;
        port.flush()?;
        let done = Stretch { events, now: kernel.now, next: kernel.next_stamp() };
        let window = port.federate.next_window(done, &mut callbacks)?;
        for callback in callbacks.drain(..) {
            saver.attend(&callback, (&mut kernel, &mut port), Ok(Serials::default()))?;
            port.receive(callback, &kernel.network, |mail, delivered| {
                let Mail::Event(mut event) = mail else { return };
                // What comes late is handled now, so that no promise falls.
                let stamp = event.key.stamp().max(delivered).max(kernel.now);
                (event.key.time, event.key.depth) = (stamp.time, stamp.depth);
                kernel.effects.due.push(event);
            })?;
        }
        events = 0;
        let Some(window) = window else { continue };
        if window.start >= end {
            return Ok(Results { lost: port.lost, ..kernel.finish() });
        }
        kernel.effects.bytes_out = 0;
        while events < EVENTS_PER_PROMISE
            && kernel.effects.bytes_out < BYTES_PER_PROMISE
            && kernel.next_stamp() < window.end.min(end)
        {
            kernel.handle_next()?;
            events += 1;
        }
    }
}
