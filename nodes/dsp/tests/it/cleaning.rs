use kymo_dsp::logcosh::tanh_with_sums;
use kymo_dsp::order::{COLUMNS, Medians, median, quantile};
use kymo_dsp::wavelet::Wavelets;

fn scattered(count: usize) -> Vec<f32> {
    (1000..1000 + count).map(|index| (index * index % 65521 * index % 65521) as f32 / 32768.0 - 1.0).collect()
}

#[test]
fn quantiles_interpolate_between_midpoints() {
    let found = [0.0, 0.25, 0.5, 0.98].map(|share| quantile(&mut [8.0, 1.0, 4.0, 2.0], share));
    assert_eq!(found, [1.0, 1.5, 3.0, 8.0]);
}

#[test]
fn the_sorting_network_finds_medians_of_any_number_of_rows() {
    for count in 1..=70 {
        let mut rows = scattered(count * COLUMNS).as_chunks::<COLUMNS>().0.to_vec();
        let of_column = |column: usize| median(&mut rows.iter().map(|row| row[column]).collect::<Vec<_>>()) as f32;
        let expected: Vec<f32> = (0..COLUMNS).map(of_column).collect();
        let mut found = [0.0; COLUMNS];
        Medians::new(count).take(&mut rows, &mut found);
        assert_eq!(found[..], expected, "{count} rows");
    }
}

#[test]
fn the_contrast_matches_the_standard_library() {
    for scale in [0.0, 0.01, 3.0, 300.0] {
        let values: Vec<f32> = scattered(1600).iter().map(|value| value * scale).collect();
        let mut tanh = vec![0.0; values.len()];
        let [contrast, energy] = tanh_with_sums(&values, &mut tanh);
        let exact = || values.iter().map(|&value| f64::from(value));
        assert!(exact().zip(&tanh).all(|(value, &tanh)| (value.tanh() - f64::from(tanh)).abs() < 3e-7));
        let slack = 1600.0 * 2e-7 * f64::from(scale).max(1.0);
        assert!((contrast - exact().map(|value| value.cosh().ln()).sum::<f64>()).abs() < slack);
        assert!((energy - exact().map(|value| value.tanh().powi(2)).sum::<f64>()).abs() < slack);
    }
}

#[test]
fn wavelets_add_up_to_the_samples() {
    for length in [1, 7, 500, 3001] {
        let samples = scattered(length);
        let restored = Wavelets::new(&samples, 6).into_samples();
        assert_eq!(restored.len(), length);
        assert!(restored.iter().zip(&samples).all(|(a, b)| (a - b).abs() < 1e-5));
    }
}
