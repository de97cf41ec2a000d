use kymo_dsp::matrix::Matrix;
use kymo_sdk::prelude::*;
use kymo_sdk::{Role, json, text};

use crate::geometry::Point;
use crate::head::{Conductor, Head, numbered, position_columns};
use crate::placement::{self, Scalp};
use crate::sphere;

pub struct LeadField;

impl Node for LeadField {
    fn declare(&self) -> Declaration {
        let declaration = Declaration::new("lead_field", "Gives the potential of each source at each electrode.")
            .describe(
                "This is the matrix that `inverse` inverts, for checking or for use elsewhere. It has no reference \
                 electrode, so only differences between channels mean anything. 1 µV/nAm is MNE's 1000 V/Am.",
            )
            .output(Port::new("array", Kind::Array, "Dimensions `channel, source`, in µV/nAm."))
            .example(json!({"in": {"head": ["head_model"]}}))
            .scales("array", 0);
        declare(declaration)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let field = Field::new(task, &Head::of(task, "head")?)?;
        let dimensions = vec![field.electrodes.columns()[0].clone(), numbered("source", field.gain.columns())];
        let array = Array::new(dimensions, field.gain.to_rows())?.with_unit("µV/nAm");
        Ok(Outputs::new("array", array).with("electrodes", field.electrodes))
    }
}

/// Adds what a node needs in order to make a [`Field`].
pub fn declare(declaration: Declaration) -> Declaration {
    declaration
        .describe(
            "The good EEG channels are used, and each needs a position. Positions on an ideal sphere, as `read` gives \
             them, are carried to the scalp along their directions. Positions in the head's frame (MNI for the sphere \
             and for template heads) go to the nearest point of the scalp. Those in another frame are fitted by their \
             10-05 names, with a warning, or else refused, as are a wrong unit and an electrode over 25 mm off the \
             scalp. For an imported forward solution only the names count.",
        )
        .input(Port::new("signal", Kind::Signal, "EEG, continuous or in epochs."))
        .input(Port::new("head", Kind::Model, "From `head_model`."))
        .output(Port::new(
            "electrodes",
            Kind::Table,
            "`channel, x, y, z` on the scalp, and the `distance` that each was projected; missing for an imported head.",
        ))
        .param(placement::param())
        .methods("Electrodes were {placed}.")
}

/// The lead field of a recording's good EEG channels.
pub struct Field {
    /// Indices into the signal.
    pub channels: Vec<usize>,
    /// Channels by sources, in µV per nAm.
    pub gain: Matrix,
    pub electrodes: Table,
}

impl Field {
    pub fn new(task: &Task, head: &Head) -> Result<Self> {
        let all = task.signal("signal")?.channels().iter().enumerate();
        let (channels, used): (Vec<usize>, Vec<&Channel>) =
            all.filter(|(_, channel)| channel.kind == ChannelType::Eeg && !channel.bad).unzip();
        if used.is_empty() {
            return Err(Error::new("the signal has no good EEG channel").hint("give a recording from the scalp"));
        }
        let (dipoles, count) = (&head.cortex.dipoles, used.len());
        let sources = dipoles.len();
        let place = |scalp| placement::place(task, scalp, &used);
        let (gain, (points, distances)) = match &head.conductor {
            Conductor::Sphere(sigma) => {
                let (points, distances) = place(Scalp::Sphere)?;
                let potentials = sphere::potentials(*sigma, dipoles, &points);
                (Matrix::from_fn(count, sources, |row, source| potentials[source * count + row]), (points, distances))
            }
            Conductor::Surfaces { scalp, potentials } => {
                let (points, distances) = place(Scalp::Mesh(scalp))?;
                let spots: Vec<_> = points.iter().map(|&point| scalp.nearest(point).corners).collect();
                let between = |row: usize, source: usize| {
                    spots[row]
                        .iter()
                        .map(|&(vertex, share)| share * f64::from(potentials[vertex * sources + source]))
                        .sum()
                };
                (Matrix::from_fn(count, sources, between), (points, distances))
            }
            Conductor::Imported { channels, potentials } => {
                let rows = match_names(&used, channels)?;
                let gain =
                    Matrix::from_fn(count, sources, |row, source| potentials[rows[row] * sources + source].into());
                (gain, (vec![Point([f64::NAN; 3]); count], vec![f64::NAN; count]))
            }
        };
        let mut columns = vec![Column::text("channel", used.iter().map(|channel| &channel.name)).with_role(Role::Key)];
        columns.extend(position_columns(&points).map(|axis| axis.with_role(Role::Measurement)));
        columns.push(Column::numbers("distance", distances).with_unit("mm").with_role(Role::Measurement));
        Ok(Self { channels, gain, electrodes: Table::new(columns)? })
    }
}

fn match_names(channels: &[&Channel], names: &[String]) -> Result<Vec<usize>> {
    // `read` gives `EEG Fp1-REF` and `Fp1.` their canonical name, which MNE does not.
    let bare = |name: &str| {
        let name = name.strip_prefix("EEG ").unwrap_or(name).trim_end_matches('.');
        name.strip_suffix("-REF").or(name.strip_suffix("-Ref")).unwrap_or(name).to_owned()
    };
    let row = |channel: &&Channel| {
        let exact = names.iter().position(|name| *name == channel.name);
        exact.or_else(|| names.iter().position(|name| channel.answers_to(name) || channel.answers_to(&bare(name))))
    };
    channels.iter().map(row).collect::<Option<_>>().ok_or_else(|| {
        let missing = text::list(channels.iter().filter(|channel| row(channel).is_none()).map(|channel| &channel.name));
        Error::new(format!("the forward solution lacks these EEG channels: {missing}"))
            .hint(format!("drop them with `pick`, or make it for this cap; it has {}", text::list(names)))
    })
}
