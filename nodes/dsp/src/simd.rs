//! Which vector instructions the kernels use.

use std::sync::LazyLock;

use pulp::Arch;

/// The best that this processor has, or none if `KYMO_SIMD` is `off`. That rounds as another machine might.
pub fn arch() -> Arch {
    static CHOSEN: LazyLock<Arch> = LazyLock::new(|| match std::env::var_os("KYMO_SIMD") {
        Some(level) if level == "off" => Arch::Scalar,
        _ => Arch::new(),
    });
    *CHOSEN
}

/// Lets the compiler use those instructions for plain loops, which changes no result. Only code that is inlined
/// gains, so mark the closure `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    arch().dispatch(work)
}
