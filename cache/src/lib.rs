//! Bytes and digests.
