//! Points, rectangles and compact SVG paths.

pub type Point = [f64; 2];

#[derive(Clone, Copy, Debug)]
pub struct Rect {
    pub x: f64,
    pub y: f64,
    pub width: f64,
    pub height: f64,
}

impl Rect {
    pub fn between([x, y]: Point, [other_x, other_y]: Point) -> Self {
        Self { x: x.min(other_x), y: y.min(other_y), width: (x - other_x).abs(), height: (y - other_y).abs() }
    }

    pub fn around([x, y]: Point, width: f64, height: f64) -> Self {
        Self { x: x - width / 2.0, y: y - height / 2.0, width, height }
    }

    pub fn right(self) -> f64 {
        self.x + self.width
    }

    pub fn bottom(self) -> f64 {
        self.y + self.height
    }

    pub fn center(self) -> Point {
        [self.x + self.width / 2.0, self.y + self.height / 2.0]
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.x < other.right() && other.x < self.right() && self.y < other.bottom() && other.y < self.bottom()
    }
}

pub fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// Marks far outside a panel are drawn nearer, where they are still out of sight and renderers still cope.
fn hundredths(length: f64) -> i64 {
    (length.clamp(-1e5, 1e5) * 100.0).round() as i64
}

/// A length as SVG text.
pub fn short(length: f64) -> String {
    (hundredths(length) as f64 / 100.0).to_string()
}

/// The `d` of an SVG path, in relative steps that are rounded without drifting.
#[derive(Clone, Debug, Default)]
pub struct Path {
    data: String,
    pen: [i64; 2],
    command: char,
}

impl Path {
    pub fn data(&self) -> &str {
        &self.data
    }

    fn step(&mut self, command: char, points: &[Point]) {
        let origin = if command == 'M' { [0, 0] } else { self.pen };
        if command != self.command || command == 'M' {
            self.data.push(command);
        }
        self.command = command;
        for point in points {
            self.pen = point.map(hundredths);
            for step in [self.pen[0] - origin[0], self.pen[1] - origin[1]] {
                if step < 0 {
                    self.data.push('-');
                } else if self.data.ends_with(|last: char| last.is_ascii_digit()) {
                    self.data.push(' ');
                }
                let digits = (step.abs() as f64 / 100.0).to_string();
                self.data.push_str(if step == 0 { "0" } else { digits.trim_start_matches('0') });
            }
        }
    }

    /// One point alone shows as a dot, since line ends are round.
    pub fn line(mut self, points: impl IntoIterator<Item = Point>) -> Self {
        let mut points = points.into_iter().peekable();
        if let Some(first) = points.next() {
            self.step('M', &[first]);
            if points.peek().is_none() {
                self.step('l', &[first]);
            }
            points.for_each(|point| self.step('l', &[point]));
        }
        self
    }

    pub fn polygon(self, points: impl IntoIterator<Item = Point>) -> Self {
        self.line(points).close()
    }

    fn close(mut self) -> Self {
        if !self.data.is_empty() {
            self.step('z', &[]);
        }
        self
    }

    pub fn rect(self, rect: Rect) -> Self {
        self.polygon([[rect.x, rect.y], [rect.right(), rect.y], [rect.right(), rect.bottom()], [rect.x, rect.bottom()]])
    }

    pub fn arc(mut self, from: Point, control: Point, to: Point) -> Self {
        self.step('M', &[from]);
        self.step('q', &[control, to]);
        self
    }

    pub fn circle(mut self, [x, y]: Point, radius: f64) -> Self {
        // With handles of this length, four cubic curves miss a circle by 0.03 % of its radius.
        const HANDLE: f64 = 0.5523;
        self.step('M', &[[x + radius, y]]);
        for [cosine, sine] in [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]] {
            let turned = |[a, b]: Point| [x + radius * (a * cosine - b * sine), y + radius * (a * sine + b * cosine)];
            self.step('c', &[[1.0, HANDLE], [HANDLE, 1.0], [0.0, 1.0]].map(turned));
        }
        self.close()
    }

    /// A smooth curve through the points (Catmull-Rom). It is a loop if the last is the first.
    pub fn smooth(mut self, points: &[Point]) -> Self {
        let last = points.len() - 1;
        let (before, after) = if points[0] == points[last] { (last - 1, 1) } else { (0, last) };
        let handle = |index: usize, sign: f64| {
            let previous = points[index.checked_sub(1).unwrap_or(before)];
            let next = points[if index == last { after } else { index + 1 }];
            [0, 1].map(|axis| points[index][axis] + sign * (next[axis] - previous[axis]) / 6.0)
        };
        self.step('M', &points[..1]);
        (1..=last).for_each(|index| self.step('c', &[handle(index - 1, 1.0), handle(index, -1.0), points[index]]));
        self
    }

    /// A line from left to right that breaks at missing points, [thinned](thin) for a figure with `length` of such lines.
    pub fn trace(self, points: &[Point], length: f64) -> Self {
        let runs = points.split(|point| point[1].is_nan());
        runs.fold(self, |path, run| path.line(thin(run, length)))
    }
}

/// Keeps the lowest and the highest point of each narrow strip, so that no peak is lost, and both ends.
/// The strips widen, up to a limit, with the `length` of all the lines in the figure.
pub fn thin(points: &[Point], length: f64) -> Vec<Point> {
    let strip = (length / 40_000.0).clamp(0.25, 0.75);
    let mut kept: Vec<Point> = points.first().copied().into_iter().collect();
    for within in points.chunk_by(|a, b| (a[0] / strip).floor() == (b[0] / strip).floor()) {
        let by_height = |a: &usize, b: &usize| within[*a][1].total_cmp(&within[*b][1]);
        let (top, bottom) = ((0..within.len()).min_by(by_height), (0..within.len()).max_by(by_height));
        for point in [top.min(bottom), top.max(bottom)].into_iter().flatten().map(|index| within[index]) {
            // A point on the way from the one before it to this one adds nothing within one strip.
            if let [.., a, b] = kept[..]
                && point[0] - a[0] < 1.5 * strip
                && (b[1] - a[1]) * (point[1] - b[1]) >= 0.0
            {
                kept.pop();
            }
            kept.push(point);
        }
    }
    kept.extend(points.last());
    if length > 10_000.0 {
        kept.iter_mut().for_each(|point| *point = point.map(|length| (length * 10.0).round() / 10.0));
    }
    kept.dedup();
    kept
}
