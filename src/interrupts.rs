//! `SIGINT` and `SIGTERM`, which end the process unless somebody has to clean up first.

use std::{
    io,
    sync::{
        Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use signal_hook::{
    consts::{SIGINT, SIGTERM},
    iterator::Signals,
    low_level::emulate_default_handler,
};

// A handler cannot be taken back, so there is one for the life of the process.
static INSTALLED: AtomicBool = AtomicBool::new(false);
static LISTENER: Mutex<Option<Listener>> = Mutex::new(None);

type Listener = Box<dyn Fn() + Send>;

/// Until this is dropped, an interrupt goes to the listener; and then to the one before.
pub(crate) struct Listening(Option<Listener>);

/// The listener runs on a thread of its own, not in the signal handler.
pub(crate) fn listen(listener: impl Fn() + Send + 'static) -> io::Result<Listening> {
    let before =
        LISTENER.lock().unwrap_or_else(PoisonError::into_inner).replace(Box::new(listener));
    if !INSTALLED.swap(true, Ordering::Relaxed) {
        let mut signals = Signals::new([SIGINT, SIGTERM])?;
        thread::Builder::new().name("interrupts".into()).spawn(move || {
            for signal in signals.forever() {
                match &*LISTENER.lock().unwrap_or_else(PoisonError::into_inner) {
                    Some(listener) => listener(),
                    None => drop(emulate_default_handler(signal)),
                }
            }
        })?;
    }
    Ok(Listening(before))
}

impl Drop for Listening {
    fn drop(&mut self) {
        *LISTENER.lock().unwrap_or_else(PoisonError::into_inner) = self.0.take();
    }
}
