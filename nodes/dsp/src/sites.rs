//! Standard electrode sites.
