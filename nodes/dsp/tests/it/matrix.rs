use kymo_dsp::matrix::Matrix;
use kymo_dsp::product::{Real, multiply, row_products};

/// Whole numbers from −8 to 8, whose products and sums are exact.
fn whole_numbers<T: Real>(count: usize, start: usize) -> Vec<T> {
    (start..start + count).map(|index| T::round_from((index * index % 65521 % 17) as f64 - 8.0)).collect()
}

fn products_are_exact<T: Real>() {
    for (rows, inner, columns) in [(1, 1, 1), (6, 3, 16), (7, 300, 131), (13, 9001, 5), (5, 19, 5000)] {
        let (left, right) = (whole_numbers::<T>(rows * inner, 100), whole_numbers::<T>(inner * columns, 7000));
        let by_definition = |left: &[T], right: &[T], width: usize, steps: [usize; 2]| -> Vec<f64> {
            let term = |at: usize, k| {
                Into::<f64>::into(left[at / width * inner + k])
                    * Into::<f64>::into(right[at % width * steps[0] + k * steps[1]])
            };
            (0..rows * width).map(|at| (0..inner).map(|k| term(at, k)).sum()).collect()
        };
        let product: Vec<f64> = multiply(&left, &right, inner).into_iter().map(Into::into).collect();
        assert_eq!(product, by_definition(&left, &right, columns, [1, columns]));
        let (a, b): (Vec<&[T]>, Vec<&[T]>) = (left.chunks(inner).collect(), right.chunks(inner).collect());
        assert_eq!(row_products(&a, &b), by_definition(&left, &right, columns, [inner, 1]));
        assert_eq!(row_products(&a, &a), by_definition(&left, &left, rows, [inner, 1]));
    }
}

#[test]
fn products_follow_their_definition() {
    products_are_exact::<f32>();
    products_are_exact::<f64>();
}

#[test]
fn products_do_not_depend_on_threads() {
    let values: Vec<f32> = (0..200_000).map(|index| (index as f32).sin()).collect();
    let rows: Vec<&[f32]> = values.chunks(40_000).collect();
    let with = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| (row_products(&rows, &rows), multiply(&values[..35], &values, 5)))
    };
    assert!(with(1) == with(5));
}

#[test]
fn eigenvectors_are_exact_ordered_and_signed() {
    for (size, rank, coupling) in [(2, 2, 1e-9), (3, 3, 1e-12), (19, 18, 1.0), (40, 40, 1e-7), (64, 20, 1.0)] {
        let numbers = whole_numbers::<f64>(size * rank, 500);
        let factor = Matrix::from_fn(size, rank, |row, column| match row == column {
            true => 0.8f64.powi((size - row) as i32),
            false => coupling * numbers[row * rank + column] * 0.8f64.powi(column as i32),
        });
        let matrix = factor.times(&factor.transposed());
        let (values, vectors) = matrix.symmetric_eigen().unwrap();
        assert!(values.is_sorted_by(|a, b| a >= b));
        let (image, overlap) = (matrix.times(&vectors), vectors.transposed().times(&vectors));
        for column in 0..size {
            let entries = || (0..size).map(|row| vectors[(row, column)]);
            assert!(entries().fold(0.0, f64::max) >= -entries().fold(0.0, f64::min));
            for (row, entry) in entries().enumerate() {
                let residual = (image[(row, column)] - values[column] * entry).abs() / values[0];
                assert!(residual < 1e-13, "size {size}: {residual}");
                assert!((overlap[(row, column)] - f64::from(row == column)).abs() < 1e-13);
            }
        }
    }
    assert!(Matrix::from_rows(1, 1, &[f64::NAN]).symmetric_eigen().is_none());
}
