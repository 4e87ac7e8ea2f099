//! The background thread that looks after a federate's link while its caller computes.
//!
//! It sends what the caller left in the outbox, answers the RTI and keeps the connection alive.
//! Being woken for each message would cost what the driver saves, so it looks in periodically
//! instead: often while it finds work, and ever more rarely while it does not.

use std::{
    sync::{Arc, Mutex, Weak},
    thread::{self, JoinHandle, Thread},
    time::{Duration, Instant},
};

use federant_protocol::{Result, error, lock};

use super::driver::Core;

/// The shortest period, and so how long a send normally waits for company.
const EAGER: Duration = Duration::from_millis(1);
/// The longest period while the caller computes: less than QUIC allows an acknowledgement.
const COMPUTING: Duration = Duration::from_millis(20);
/// The longest while the caller keeps doing its own I/O.
const STEPPING: Duration = Duration::from_millis(80);
/// The longest while the caller stays in one wait; and from when that wait counts as a stall.
const IDLE: Duration = Duration::from_millis(250);

/// The keeper's part of the shared state.
#[derive(Debug, Default)]
pub(super) struct Watch {
    thread: Option<Thread>,
    period: Duration,
    /// Whether the keeper does not expect the caller to leave anything behind soon.
    dozing: bool,
    stopped: bool,
}

impl Watch {
    pub fn caller_leaves(&mut self) {
        if self.dozing {
            (self.dozing, self.period) = (false, EAGER);
            self.thread.iter().for_each(Thread::unpark);
        }
    }
}

/// Stops the thread when dropped.
pub(super) struct Keeper {
    core: Weak<Mutex<Core>>,
    thread: Option<JoinHandle<()>>,
}

impl Keeper {
    pub fn spawn(core: &Arc<Mutex<Core>>) -> Result<Self> {
        let shared = core.clone();
        let thread = (thread::Builder::new().name("keeper".into()).spawn(move || run(&shared)))
            .map_err(|cause| error!(ConnectionFailed, "cannot start a thread: {cause}"))?;
        lock(core).watch.thread = Some(thread.thread().clone());
        Ok(Self { core: Arc::downgrade(core), thread: Some(thread) })
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        if let (Some(core), Some(thread)) = (self.core.upgrade(), self.thread.take()) {
            lock(&core).watch.stopped = true;
            thread.thread().unpark();
            // Joining makes sure that the link is closed by the time the handle is gone.
            if thread.join().is_err() {
                tracing::error!("a federate's background thread panicked");
            }
        }
    }
}

fn run(core: &Mutex<Core>) {
    let mut period = EAGER;
    loop {
        thread::park_timeout(period);
        let mut core = lock(core);
        if core.watch.stopped {
            return;
        }
        let longest = look_in(&mut core, Instant::now());
        period = core.watch.period.mul_f32(1.25).clamp(EAGER, longest);
        core.watch.period = period;
    }
}

/// Does what the caller has left undone, and returns the longest time to stay away.
fn look_in(core: &mut Core, now: Instant) -> Duration {
    core.watch.dozing = false;
    let Some((stall, since)) = core.blocked else {
        if now.saturating_duration_since(core.driven) < EAGER {
            return STEPPING;
        }
        // An error here comes again when the caller next tries.
        let _ = core.send_views();
        let moved = core.drive(now);
        core.watch.dozing = !moved && core.watch.period >= COMPUTING;
        return if moved { EAGER } else { COMPUTING };
    };
    if now.saturating_duration_since(since) < IDLE {
        return STEPPING;
    }
    core.ambassador.block(stall, true);
    // Reading could take away what the caller is waiting for, unless its timer has woken it
    // already: then it is a task whose thread is busy with another.
    if core.link.deadline().is_some_and(|deadline| deadline + IDLE < now) {
        core.drive(now);
    } else {
        core.send(now);
    }
    core.watch.dozing = true;
    IDLE
}
