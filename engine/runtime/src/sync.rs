use std::sync::{Mutex, MutexGuard, PoisonError};

/// A node's panic is that node's error, and no reason for other threads to stop.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
