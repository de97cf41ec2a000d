//! The parameters that figure nodes share.

use kymo_sdk::prelude::*;

/// Numbers beyond this count as infinite, so that their squares and sums stay finite.
pub const LARGEST: f64 = 1e150;

/// A node that draws the table at its main input.
pub fn of_table(name: &str, summary: &str, table: &str) -> Declaration {
    Declaration::new(name, summary).input(Port::new("table", Kind::Table, table))
}

/// Names one column.
pub fn column(name: &str, summary: &str) -> Param {
    Param::new(name, Type::Text, summary)
}

/// Names one column or several.
pub fn columns(name: &str, summary: &str) -> Param {
    Param::new(name, Type::list(Type::Text), summary)
}

pub fn flag(name: &str, default: bool, summary: &str) -> Param {
    Param::new(name, Type::Flag, summary).default(default)
}

pub fn color() -> Param {
    columns("color", "The columns whose values each get a colour.")
}

pub fn interval() -> Param {
    columns(
        "interval",
        "Two columns with the lower and upper end of an interval around y, such as `[ci_low, ci_high]`.",
    )
}

pub fn missing() -> Param {
    let summary = "`expected` is for values that an earlier step has masked: they get no further warning.";
    Param::new("missing", Type::choice(["warn", "expected"]), summary).default("warn")
}

fn called(role: &str) -> String {
    if role == "value" { "colour bar".to_owned() } else { format!("{role} axis") }
}

/// Groups of parameters, added to a declaration. A `role` is `x`, `y`, `right` or `value`.
pub trait Shared: Sized {
    fn with(self, params: impl IntoIterator<Item = Param>) -> Declaration;

    fn label(self, role: &str) -> Declaration {
        let summary = format!("The label of the {}; if unset, the column's name. The unit is added.", called(role));
        self.with([Param::new(&format!("{role}_label"), Type::Text, &summary)])
    }

    fn label_and_range(self, role: &str) -> Declaration {
        let summary = format!("The ends of the {}; if unset, they follow the data.", called(role));
        let span = Type::span().at_least(-LARGEST).at_most(LARGEST);
        self.label(role).param(Param::new(&format!("{role}_range"), span, &summary))
    }

    /// Label, range, and a scale that is `linear` or `log` by default.
    fn axis(self, role: &str, scale: &str) -> Declaration {
        let summary = format!("The spacing of the {}.", called(role));
        let scale = Param::new(&format!("{role}_scale"), Type::choice(["linear", "log"]), &summary).default(scale);
        self.label_and_range(role).param(scale)
    }

    fn color_bar(self) -> Declaration {
        let summary = "`sequential` is viridis. `diverging` is blue below 0 and red above; on a log scale, below and \
                       above 1. `auto` is diverging when the values reach well to both sides of 0.";
        let palette = Param::new("palette", Type::choice(["auto", "sequential", "diverging"]), summary);
        self.with([column("value", "The column of numbers that colour shows.").default("value")])
            .axis("value", "linear")
            .param(palette.default("auto"))
    }

    fn panels(self) -> Declaration {
        self.with([
            columns("row", "The columns whose values each get a row of panels."),
            columns("column", "The columns whose values each get a column of panels."),
            Param::new("wrap", Type::integer().at_least(1.0), "Without `row`: the most panels side by side."),
            Param::new(
                "order",
                Type::list(Type::Text),
                "Labels that come first, in this order, on axes, in legends and among panels. Other text follows in \
                 the table's order, and numbers ascend.",
            ),
        ])
    }

    /// Panels that may have scales of their own.
    fn scaled_panels(self) -> Declaration {
        let summary = "Whether all panels have the same scales, or each has its own, or each row of panels has.";
        self.panels().param(Param::new("scales", Type::choice(["shared", "free", "rows"]), summary).default("shared"))
    }

    /// Title, size and the output.
    fn figure(self) -> Declaration {
        let side = |name: &str| {
            let summary = format!("The {name} of the whole figure; if unset, it follows the content.");
            Param::new(name, Type::number().at_least(20.0).at_most(1000.0), &summary).unit("mm")
        };
        self.with([Param::new("title", Type::Text, "Written above the figure."), side("width"), side("height")])
            .output(Port::new("figure", Kind::Figure, "The figure, with a caption that says what it shows."))
    }
}

impl Shared for Declaration {
    fn with(self, params: impl IntoIterator<Item = Param>) -> Declaration {
        params.into_iter().fold(self, Declaration::param)
    }
}

/// A parameter that the node may not have.
pub fn setting<T: serde::de::DeserializeOwned>(params: &Params, name: &str) -> Result<Option<T>> {
    params.json(name).map(|_| params.get(name)).transpose()
}

pub fn is_log(params: &Params, role: &str) -> bool {
    params.json(&format!("{role}_scale")).is_some_and(|scale| scale == "log")
}

/// Refuses shared parameters that contradict each other.
pub fn settle(params: &Params) -> Result<()> {
    for role in ["x", "y", "value"] {
        let name = format!("{role}_range");
        if is_log(params, role) && setting::<Span>(params, &name)?.is_some_and(|range| range.low <= 0.0) {
            let hint = format!("start it above 0, or set `{role}_scale: linear`");
            return Err(Error::new(format!("`{name}` reaches 0, which a log scale cannot show"))
                .hint(hint)
                .param(name));
        }
    }
    if params.json("wrap").is_some() && params.json("row").is_some() {
        return Err(Error::new("`wrap` cannot go with `row`").hint("remove one of the two").param("wrap"));
    }
    if setting::<Vec<String>>(params, "interval")?.is_some_and(|names| names.len() != 2) {
        let hint = "write, for example, `interval: [ci_low, ci_high]`";
        return Err(Error::new("`interval` must name two columns").hint(hint).param("interval"));
    }
    Ok(())
}
