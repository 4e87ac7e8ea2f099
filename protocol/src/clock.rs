use std::time::{Duration, Instant, SystemTime};

/// A reading of the wall clock: the time since the Unix epoch.
pub type WallTime = Duration;

/// The system's clock as it was set when this was made. It never jumps.
#[derive(Clone, Copy, Debug)]
pub struct WallClock {
    instant: Instant,
    reading: WallTime,
}

impl Default for WallClock {
    fn default() -> Self {
        // The process can be suspended between the two readings, so take the closest of a few.
        let pairs = std::iter::repeat_with(|| {
            let instant = Instant::now();
            let reading = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            (instant.elapsed(), Self { instant, reading })
        });
        pairs.take(3).min_by_key(|&(gap, _)| gap).expect("there are three").1
    }
}

impl WallClock {
    /// A clock that shows this reading at this instant.
    pub fn reading(reading: WallTime, instant: Instant) -> Self {
        Self { instant, reading }
    }

    /// What the clock reads at an instant.
    #[inline]
    pub fn at(&self, instant: Instant) -> WallTime {
        self.reading + instant.saturating_duration_since(self.instant)
    }

    /// When the clock shows a reading, unless that is beyond the system's range.
    pub fn when(&self, reading: WallTime) -> Option<Instant> {
        self.instant.checked_add(reading.saturating_sub(self.reading))
    }
}
