//! All that release 0.1.0 offered still works. These tests also pass on that release, and must never need an edit.

mod api;
mod flags;
