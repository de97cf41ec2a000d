//! Dates and times, always in UTC.

use std::fmt;
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

const DAY: u64 = 86_400;
/// The calendar repeats itself after 400 years.
const DAYS_IN_CYCLE: u64 = 146_097;

/// Seconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Moment(u64);

impl Moment {
    pub fn now() -> Self {
        SystemTime::now().into()
    }

    /// As `2024-02-29`.
    pub fn date(self) -> String {
        let length = |year: u64, month: u64| match month {
            2 => 28 + u64::from(year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400))),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        };
        let (mut year, mut month) = (1970 + self.0 / DAY / DAYS_IN_CYCLE * 400, 1);
        let mut days = self.0 / DAY % DAYS_IN_CYCLE;
        while days >= length(year, month) {
            days -= length(year, month);
            (year, month) = (year + month / 12, month % 12 + 1);
        }
        format!("{year}-{month:02}-{:02}", days + 1)
    }
}

impl From<SystemTime> for Moment {
    fn from(time: SystemTime) -> Self {
        Self(time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs()))
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {:02}:{:02} UTC", self.date(), self.0 % DAY / 3600, self.0 % 3600 / 60)
    }
}

#[test]
fn leap_days_fall_where_the_calendar_has_them() {
    assert_eq!(Moment(951_827_700).to_string(), "2000-02-29 12:35 UTC");
    assert_eq!(Moment(4_107_542_400).date(), "2100-03-01");
}
