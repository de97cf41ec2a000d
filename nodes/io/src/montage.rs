use kymo_dsp::sites;
use kymo_sdk::prelude::*;
use kymo_sdk::text;

use crate::electrodes::{self, Nose, caps};
use crate::recording::labels;

pub struct Montage;

impl Node for Montage {
    fn declare(&self) -> Declaration {
        Declaration::new(
            "montage",
            "Gives channels their positions, from an electrode file, a cap or the 10-05 template.",
        )
        .describe(
            "Reads .elc, .sfp, .loc, .locs, .ced, .bvef, and tables with the columns `name`, `x`, `y` and `z` such \
                 as BIDS's electrodes.tsv. Electrodes are matched to channels by name; case does not matter, and T3 is \
                 also T7. All earlier positions are dropped, so that two frames never mix, and EEG channels left \
                 without one are named in a warning.",
        )
        .describe(
            "Positions become millimetres, with x toward the right ear, y toward the nose and z up. The size of a \
                 head checks the unit that a file states, or supplies it; a unit sphere gets a radius of 95 mm. The \
                 10-05 sites and landmarks among the names check the axes. The origin stays where the file has it.",
        )
        .describe(
            "The template is computed on a sphere of radius 95 mm whose equator passes through Fpz, T7, Oz and T8. \
                 In MNE: `read_custom_montage` or `make_standard_montage`, then `set_montage`.",
        )
        .describe(
            "`cap` gives the maker's positions for a net by EGI or a cap by BioSemi. EGI's channels are named `E1`, \
                 `EEG 1` or `1` and so on, and the reference `VREF` or `Cz`. BioSemi's are named A1 to A32, B1 and so \
                 on, or on caps of up to 64 electrodes after their sites.",
        )
        .input(Port::new("signal", Kind::Signal, "Any signal."))
        .output(Port::new("signal", Kind::Signal, "The same, with positions.").cheap())
        .param(Param::new("file", Type::File, "The electrode file; if unset, `cap` or the template."))
        .param(Param::new("cap", Type::choice(caps::NAMES), "The maker and size of the cap, in place of a file."))
        .param(Param::new(
            "unit",
            Type::choice(["mm", "cm", "m"]),
            "The unit of the file's coordinates, whatever it says.",
        ))
        .param(Param::new(
            "nose",
            Type::choice(Nose::NAMES),
            "The axis of the file's coordinates that points to the nose.",
        ))
        .methods("Electrode positions were taken from {source}.")
        .reference(
            "Oostenveld R, Praamstra P (2001). The five percent electrode system for high-resolution EEG and ERP \
                 measurements. Clinical Neurophysiology 112(4), 713–719.",
        )
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        if params.json("cap").is_some() && params.json("file").is_some() {
            return Err(Error::new("both `cap` and `file` give positions").hint("leave one out").param("cap"));
        }
        match ["unit", "nose"].into_iter().find(|name| params.json(name).is_some() && params.json("file").is_none()) {
            Some(name) => Err(Error::new(format!("`{name}` describes an electrode file, but there is no `file`"))
                .hint("give one, or leave this out")
                .param(name)),
            None => Ok(()),
        }
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let mut signal = task.signal("signal")?.clone();
        let names: Vec<&str> = signal.channels().iter().map(|channel| channel.name.as_str()).collect();
        let is_eeg = |channel: &Channel| channel.kind == ChannelType::Eeg;
        let positions = if task.input("file").is_some() {
            task.record("source", "an electrode file");
            let on_scalp = signal.channels().iter().any(is_eeg);
            from_file(task, &names, on_scalp).map_err(|error| error.param("file"))?
        } else if let Some(cap) = task.param::<Option<String>>("cap")? {
            let cap = caps::Cap::named(&cap)?;
            task.record("source", format!("the maker's template of the {}", cap.title()));
            let eeg: Vec<_> =
                signal.channels().iter().map(|channel| is_eeg(channel).then_some(&*channel.name)).collect();
            let (positions, warning) = cap.place(&eeg).map_err(|error| error.param("cap"))?;
            warning.into_iter().for_each(|warning| task.warn(warning));
            positions
        } else {
            task.record("source", "the idealised 10-05 system");
            let sited = labels::read_all(names).into_iter().zip(signal.channels());
            sited.map(|(reading, channel)| reading.site.filter(|_| is_eeg(channel)).and_then(sites::position)).collect()
        };
        if task.input("file").is_none() && positions.iter().all(Option::is_none) {
            return Err(Error::new("no EEG channel is named after a 10-05 site")
                .hint("name the cap as `cap`, or give its electrode file as `file`"));
        }
        signal.channels_mut().iter_mut().zip(positions).for_each(|(channel, position)| channel.position = position);
        let unplaced = signal.channels().iter().filter(|channel| is_eeg(channel) && channel.position.is_none());
        let unplaced = text::list(unplaced.map(|channel| &channel.name));
        if !unplaced.is_empty() {
            task.warn(format!("{unplaced}: left without a position"));
        }
        Ok(Outputs::new("signal", signal))
    }
}

fn from_file(task: &Task, names: &[&str], on_scalp: bool) -> Result<Vec<Option<[f64; 3]>>> {
    let mut warnings = Vec::new();
    let (mut electrodes, stated) = electrodes::read(task.file("file")?, &mut warnings)?;
    let millimetres = task.param::<Option<String>>("unit")?.and_then(|unit| electrodes::millimetres_in(&unit));
    let nose = task.param::<Option<String>>("nose")?.and_then(|nose| Nose::parse(&nose));
    electrodes::standardise(&mut electrodes, stated, electrodes::Frame { millimetres, nose }, on_scalp, &mut warnings)?;
    let positions = electrodes::assign(&electrodes, names, &mut warnings)?;
    warnings.into_iter().for_each(|warning| task.warn(warning));
    Ok(positions)
}
