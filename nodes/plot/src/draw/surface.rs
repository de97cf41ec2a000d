//! A smooth surface through scattered values, and its contour lines.

use super::path::{Point, distance};

/// Hardy's multiquadric interpolation plus a constant. It exists for any distinct points, even ones in a line.
pub struct Surface {
    points: Vec<Point>,
    /// One for each point, and then the constant.
    weights: Vec<f64>,
    softness: f64,
}

impl Surface {
    pub fn through(points: Vec<Point>, values: &[f64]) -> Self {
        let nearest = |a: &Point| points.iter().map(|b| distance(*a, *b)).filter(|&far| far > 0.0).fold(1.0, f64::min);
        let softness = 0.6 * points.iter().map(nearest).sum::<f64>() / points.len() as f64;
        let mut surface = Self { points, weights: Vec::new(), softness };
        let equation = |(point, value): (&Point, &f64)| surface.terms(*point).chain([*value]).collect();
        let mut equations: Vec<Vec<f64>> = surface.points.iter().zip(values).map(equation).collect();
        equations.push(values.iter().map(|_| 1.0).chain([0.0, 0.0]).collect());
        surface.weights = solve(equations);
        surface
    }

    fn terms(&self, [x, y]: Point) -> impl Iterator<Item = f64> {
        let term = move |[a, b]: &Point| ((x - a).powi(2) + (y - b).powi(2) + self.softness.powi(2)).sqrt();
        self.points.iter().map(term).chain([1.0])
    }

    pub fn at(&self, point: Point) -> f64 {
        self.terms(point).zip(&self.weights).map(|(term, weight)| term * weight).sum()
    }
}

/// Gauss-Jordan elimination with partial pivoting. Each equation ends with its right-hand side.
fn solve(mut equations: Vec<Vec<f64>>) -> Vec<f64> {
    let count = equations.len();
    for column in 0..count {
        let pivot = (column..count).max_by(|&a, &b| equations[a][column].abs().total_cmp(&equations[b][column].abs()));
        equations.swap(column, pivot.unwrap_or(column));
        let leading: Vec<f64> = equations[column].iter().map(|term| term / equations[column][column]).collect();
        for equation in &mut equations {
            let factor = equation[column];
            equation.iter_mut().zip(&leading).for_each(|(term, lead)| *term -= factor * lead);
        }
        equations[column] = leading;
    }
    equations.iter().map(|equation| equation[count]).collect()
}

/// The pieces of the line at `level` in a square grid of values (marching squares), as column and row.
pub fn contour(values: &[f64], side: usize, level: f64) -> Vec<[Point; 2]> {
    let mut pieces = Vec::new();
    for (row, column) in (0..side - 1).flat_map(|row| (0..side - 1).map(move |column| (row, column))) {
        let corners = [[column, row], [column + 1, row], [column + 1, row + 1], [column, row + 1]];
        let crossing = |edge: usize| {
            let (from, to) = (corners[edge], corners[(edge + 1) % 4]);
            let [start, end] = [from, to].map(|[column, row]| values[row * side + column] - level);
            let along = |axis: usize| from[axis] as f64 + start / (start - end) * (to[axis] as f64 - from[axis] as f64);
            ((start < 0.0) != (end < 0.0)).then(|| [along(0), along(1)])
        };
        pieces.extend((0..4).filter_map(crossing).collect::<Vec<_>>().as_chunks::<2>().0);
    }
    pieces
}
