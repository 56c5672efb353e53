//! Turns a panic into an error, and keeps it off the screen.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, Once};

use terraspline::{Error, Result};

/// The result of `work`, or an error if it panics.
pub fn caught<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    static LAST_PANIC: Mutex<String> = Mutex::new(String::new());
    static HOOKED: Once = Once::new();
    // The hook prints nothing, because the library turns the decoders' panics on damaged data into errors of its own.
    HOOKED.call_once(|| {
        panic::set_hook(Box::new(|panic| _ = LAST_PANIC.lock().map(|mut last| *last = panic.to_string())));
    });
    panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        let panic = LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default();
        Err(Error::Data(format!("a bug in terraspline stopped the job; please report it: {panic}")))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_on_any_thread_becomes_an_error() {
        let outcome: super::Result<()> = super::caught(|| {
            let panic = std::thread::spawn(|| panic!("out of range")).join().unwrap_err();
            std::panic::resume_unwind(panic)
        });
        // Other tests should show their panics.
        drop(std::panic::take_hook());
        assert!(outcome.unwrap_err().to_string().ends_with("out of range"));
    }
}
