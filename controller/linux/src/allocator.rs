//! The C library's allocator.

#![allow(unsafe_code, reason = "no safe wrapper has mallopt")]

/// Has each block of 256 KiB or more mapped by itself, unless the environment names another size.
///
/// glibc would raise that size to the largest block yet freed. Then a table that grows leaves its
/// former selves in the heap, and the answer to one audit stays resident for good.
pub fn return_large_blocks() {
    #[cfg(target_env = "gnu")]
    if std::env::var_os("MALLOC_MMAP_THRESHOLD_").is_none() {
        // SAFETY: it takes two integers, and locks the allocator while it changes the setting.
        unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 256 << 10) };
    }
}
