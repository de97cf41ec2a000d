//! Which samples of an oversampled signal enter the fit.

use kymo_sdk::Random;

/// EEG has little power above half this rate, so further samples mostly repeat their neighbours.
const SUFFICIENT_RATE: f64 = 100.0;
/// Fitting k components to n samples costs about k / 2n in log likelihood for each.
const PER_COMPONENT: usize = 1000;
const PER_WEIGHT: usize = 20;

/// The indices, in ascending order, of enough of `length` samples for `count` components. `None` if that is most of them.
pub fn enough_of(length: usize, rate: f64, count: usize) -> Option<Vec<usize>> {
    let timely = (length as f64 * SUFFICIENT_RATE / rate) as usize;
    let wanted = timely.max(PER_COMPONENT * count).max(PER_WEIGHT * count * count);
    (3 * wanted <= 2 * length).then(|| spread(length, wanted))
}

/// One index from each of `wanted` equal parts, at a place that varies: a fixed step can keep time with the mains.
pub fn spread(length: usize, wanted: usize) -> Vec<usize> {
    let (mut random, border) = (Random::new(0), |part: usize| (part as u64 * length as u64 / wanted as u64) as usize);
    (0..wanted).map(|part| border(part) + random.below(border(part + 1) - border(part))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_both_oversampled_and_plentiful_is_thinned() {
        assert_eq!(enough_of(300_000, 1000.0, 55).map(|kept| kept.len()), Some(60_500));
        assert_eq!(enough_of(3_000_000, 1000.0, 55).map(|kept| kept.len()), Some(300_000));
        assert!(enough_of(3_000_000, 128.0, 19).is_none() && enough_of(60_000, 1000.0, 55).is_none());
    }

    #[test]
    fn the_samples_fall_evenly_on_every_phase_of_the_mains() {
        let (kept, mut phases) = (spread(400_000, 20_000), [0; 20]);
        kept.iter().for_each(|index| phases[index % 20] += 1);
        assert!(
            kept.is_sorted_by(|a, b| a < b) && phases.iter().all(|count| (900..1100).contains(count)),
            "{phases:?}"
        );
    }
}
