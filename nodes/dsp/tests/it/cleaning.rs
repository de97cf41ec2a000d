use kymo_dsp::logcosh::Tiles;
use kymo_dsp::matrix::Matrix;
use kymo_dsp::order::{COLUMNS, Medians, median, quantile};
use kymo_dsp::wavelet::Wavelets;

fn scattered(count: usize) -> Vec<f32> {
    (1000..1000 + count).map(|index| (index * index % 65521 * index % 65521) as f32 / 32768.0 - 1.0).collect()
}

#[test]
fn quantiles_interpolate_between_midpoints() {
    let found = [0.0, 0.25, 0.5, 0.98].map(|share| quantile(&mut [8.0, -1.0, 4.0, -2.0], share));
    assert_eq!(found, [-2.0, -1.5, 1.5, 8.0]);
}

#[test]
fn quantiles_of_many_values_are_those_of_the_sorted_values() {
    let rising = (0..5001).map(|index| index as f32).collect();
    let tied = scattered(9000).into_iter().map(|value| (3.0 * value).round()).collect();
    // Each value that the guess looks at is among the largest.
    let mut misleading = scattered(2560);
    (0..256).for_each(|index| misleading[index * 10 + index * index % 10] += 10.0);
    for values in [scattered(2048), scattered(40_003), rising, tied, misleading] {
        let mut sorted = values.clone();
        sorted.sort_by(f32::total_cmp);
        for share in [0.0, 0.02, 0.25, 0.5, 0.75, 0.98, 1.0] {
            let place = (share * values.len() as f64 - 0.5).clamp(0.0, values.len() as f64 - 1.0);
            let [below, above] = [place.floor(), place.ceil()].map(|rank| f64::from(sorted[rank as usize]));
            assert_eq!(quantile(&mut values.clone(), share), below + place.fract() * (above - below), "{share}");
        }
    }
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
fn tanh_matches_the_standard_library() {
    for value in
        [0.0, 0.01, 3.0, 300.0].into_iter().flat_map(|scale| scattered(400).into_iter().map(move |value| value * scale))
    {
        // With one instant and a second component of 1, the score is tanh itself.
        let tanh = Tiles::new(&[vec![value], vec![1.0]], 1).moments(&Matrix::identity(2), false).score[(0, 1)];
        assert!((f64::from(value).tanh() - tanh).abs() < 3e-7, "{value}");
    }
}

#[test]
fn the_moments_of_ica_match_plain_sums() {
    for (count, length, scale) in [(2, 4000, 0.0), (3, 4000, 0.01), (8, 121, 200.0), (13, 500, 1.0), (25, 7, 1.0)] {
        let rows: Vec<Vec<f32>> = scattered(count * 2 * length).chunks(2 * length).map(<[f32]>::to_vec).collect();
        let weights: Vec<f64> = scattered(count * count).into_iter().map(|weight| f64::from(weight) * scale).collect();
        let unmixing = Matrix::from_rows(count, count, &weights);
        let x = Matrix::from_fn(count, length, |row, at| rows[row][2 * at].into());
        let (y, tiles) = (unmixing.times(&x), Tiles::new(&rows, 2));
        let (moments, covariance) = (tiles.moments(&unmixing, true), tiles.covariance());
        let check = |found: f64, size: f64, term: &dyn Fn(usize) -> f64| {
            let mean = (0..length).map(term).sum::<f64>() / length as f64;
            assert!((found - mean).abs() < 2e-6 * size.max(1.0), "{count} rows: {found} and not {mean}");
        };
        for i in 0..count {
            let tanh = |at: usize| y[(i, at)].tanh();
            let log_cosh = |size: f64| size + (-2.0 * size).exp().ln_1p() - 2f64.ln();
            check(moments.contrast[i], scale, &|at| log_cosh(y[(i, at)].abs()));
            check(moments.slope[i], 1.0, &|at| 1.0 - tanh(at).powi(2));
            for j in 0..count {
                check(covariance[(i, j)], 1.0, &|at| x[(i, at)] * x[(j, at)]);
                check(moments.score[(i, j)], scale, &|at| tanh(at) * y[(j, at)]);
                let curvature = moments.curvature.as_ref().unwrap()[(i, j)];
                check(curvature, scale * scale, &|at| (tanh(at) * y[(j, at)]).powi(2));
            }
        }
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
