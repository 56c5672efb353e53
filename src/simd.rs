//! Chooses the instruction set at run time, so that one binary is fast everywhere.

/// Runs `kernel` compiled for the widest SIMD that this processor has. Mark the closure and all that it
/// calls `#[inline(always)]`. Kernels fix their own lane counts and never fuse multiply-adds, so every
/// instruction set rounds alike.
#[inline(always)]
pub fn simd<R>(kernel: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(kernel)
}
