//! Labels that name something other than the brain, as amplifiers, headsets and sleep laboratories write them.

use kymo_sdk::ChannelType::{self, Ecg, Emg, Eog, Lfp, Misc, Stim};

/// Words that count only at the start of a label, since elsewhere they may be short for a place.
const LEADING: [(ChannelType, &str); 4] = [
    (Eog, "HEO VEO LOC ROC"),
    (Lfp, "LFP"),
    (Stim, "STATUS TRIGGER TRIGGERS TRIG TRG STI STIM MARKER MARKERS MARKERVALUEINT MARKERHARDWARE"),
    (
        Misc,
        "TEMP ERG ERGO EXG ADC DC DIG MISC EVENT LIGHT SOUND ACC HR BURSTS SUPPR IBI CQ EQ HSI MOT POW PM MC FE SYNC \
         TIME OTHER NOT CM CMS DRL POS BODY SUM PR RR MIC NASAL ORAL SLEEP STAGE",
    ),
];

const ANYWHERE: [(ChannelType, &str); 2] = [
    (Emg, "CHIN SUBMENTAL LEG LEGS LLEG RLEG LIMB TIBIAL TIBIALIS MASSETER"),
    (
        Misc,
        "RESP FLOW AIRFLOW THERM THERMISTOR CANNULA PRES PRESSURE PTAF CPAP LEAK THOR THORAX THORACIC CHEST ABD ABDO \
         ABDOMEN ABDOMINAL EFFORT BELT SNORE SNORING POSITION SAO SPO ETCO PLETH PPG BVP PULSE HEART GSR EDA \
         TEMPERATURE PHOTIC AUX ANALOG DIGITAL ACCEL MAG CQ RAWCQ QUALITY IMPEDANCE HEADBANDON COUNTER INTERPOLATED \
         SEQUENCE PACKET VALIDATION MARKERINDEX MARKERTYPE FWBUFFERSIZE FWCLOCKTIME",
    ),
];

const STEMS: [&str; 6] = ["ACCELER", "GYRO", "MAGNETO", "BATTERY", "TIMESTAMP", "ORIGINALTIMESTAMP"];
const BANDS: [&str; 5] = ["DELTA", "THETA", "ALPHA", "BETA", "GAMMA"];

/// The type that a label names.
pub fn type_of_name(name: &str) -> Option<ChannelType> {
    let upper = name.to_ascii_uppercase();
    let words: Vec<&str> = upper.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty()).collect();
    let first = *words.first()?;
    let listed = |list: &str, word: &str| list.split(' ').any(|known| known == word);
    let parts = [("EOG", Eog), ("ECG", Ecg), ("EKG", Ecg), ("EMG", Emg)];
    if let Some((_, kind)) = parts.into_iter().find(|(part, _)| upper.contains(part)) {
        return Some(kind);
    }
    // OpenBCI's name for its amplifier's channels. BioSemi's `EXG1` is a spare input.
    if words.starts_with(&["EXG", "CHANNEL"]) {
        return None;
    }
    let leading = LEADING.iter().find(|(_, list)| listed(list, first));
    let anywhere = || ANYWHERE.iter().find(|(_, list)| words.iter().any(|word| listed(list, word)));
    let is_axis = ["ACC", "MAG"].iter().any(|stem| matches!(first.strip_prefix(stem), Some("X" | "Y" | "Z")));
    let is_band_power = BANDS.contains(&first) && words.len() > 1;
    let is_sensor =
        is_axis || is_band_power || words.iter().any(|word| STEMS.iter().any(|stem| word.starts_with(stem)));
    leading.or_else(anywhere).map(|(kind, _)| *kind).or(is_sensor.then_some(Misc))
}

/// A type as BIDS and EEGLAB spell it.
pub fn stated_type(word: &str) -> Option<ChannelType> {
    match word.to_ascii_uppercase().as_str() {
        "EEG" => Some(ChannelType::Eeg),
        "SEEG" | "ECOG" | "DBS" => Some(Lfp),
        "MEG" | "REF" | "FID" => Some(Misc),
        _ => type_of_name(word),
    }
}
