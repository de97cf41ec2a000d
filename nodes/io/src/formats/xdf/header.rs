//! What a stream says of itself and its channels.

use kymo_sdk::prelude::*;

use crate::recording::sensors::stated_type;
use crate::recording::store::Encoding::{self, F32, F64, I8, I16, I32, I64};
use crate::recording::store::Lane;
use crate::recording::{Track, channel_count, damaged};
use crate::xml;

pub struct Header {
    pub name: String,
    /// Such as `EEG` or `Markers`.
    pub content: String,
    /// Tells devices of one make apart.
    pub source: String,
    pub channel_count: usize,
    /// The nominal one, and 0 for samples at irregular times.
    pub rate: f64,
    /// `None` for text.
    pub encoding: Option<Encoding>,
    /// As many as the header lists.
    channels: Vec<Described>,
}

#[derive(Default)]
struct Described {
    label: String,
    unit: Option<String>,
    kind: Option<ChannelType>,
    position: Option<[f64; 3]>,
}

impl Header {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let text = xml::decode(bytes)?;
        let document = xml::parse(&text)?;
        let info = document.root_element();
        let [name, content, source, format] = ["name", "type", "source_id", "channel_format"]
            .map(|tag| xml::text(info, tag).unwrap_or_default().to_owned());
        let encodings =
            [("int8", I8), ("int16", I16), ("int32", I32), ("int64", I64), ("float32", F32), ("double64", F64)];
        let encoding = encodings.into_iter().find(|&(own, _)| own == format).map(|(_, encoding)| encoding);
        let rate = xml::required_number(info, "nominal_srate")?;
        if (encoding.is_none() && format != "string") || !(rate == 0.0 || (1e-6..=1e9).contains(&rate)) {
            return Err(damaged(format!("the stream `{name}` claims samples of type `{format}` at {rate} Hz")));
        }
        let channel_count = channel_count(xml::required_number(info, "channel_count")?)?;
        let channels = xml::all(info, "desc/channels/channel").map(Described::read).collect();
        Ok(Self { name, content, source, channel_count, rate, encoding, channels })
    }

    pub fn is_eeg(&self) -> bool {
        self.content.eq_ignore_ascii_case("eeg")
    }

    /// Text, or numbers that are declared to be markers or look it. Other irregular numbers are measurements.
    pub fn holds_markers(&self) -> bool {
        let content = self.content.to_lowercase();
        self.encoding.is_none_or(|encoding| {
            let is_code = self.rate == 0.0 && self.channel_count == 1 && !matches!(encoding, F32 | F64);
            ["marker", "event", "trigger", "stim"].iter().any(|word| content.contains(word))
                || (is_code && stated_type(&content).is_none())
        })
    }

    /// For the channels that state no type of their own.
    pub fn default_type(&self) -> ChannelType {
        match self.content.to_lowercase().as_str() {
            "" | "exg" | "signal" | "data" => ChannelType::Eeg,
            content => stated_type(content).unwrap_or(ChannelType::Misc),
        }
    }

    /// For samples that lie instant after instant. With a warning if the channels' descriptions cannot be used.
    pub fn tracks(&self, encoding: Encoding) -> (Vec<Track>, Option<String>) {
        let (listed, count, blank) = (self.channels.len(), self.channel_count, Described::default());
        // Many programs call every channel EEG, counters and spare inputs too, and then the labels know better.
        let is_blanket = self.default_type() == ChannelType::Eeg
            && self.channels.iter().all(|channel| channel.kind == Some(ChannelType::Eeg));
        let track = |index: usize| {
            let Described { label, unit, kind, position } =
                if listed == count { &self.channels[index] } else { &blank };
            let lane = Lane::new(encoding, index * encoding.width(), 1);
            Track {
                kind: kind.filter(|_| !is_blanket),
                position: *position,
                ..Track::new(label, unit.as_deref(), lane)
            }
        };
        let warning = (listed > 0 && listed != count).then(|| {
            format!(
                "the stream describes {listed} channels but has {count}, so they were numbered; `names` labels them"
            )
        });
        ((0..count).map(track).collect(), warning)
    }
}

impl Described {
    fn read(channel: roxmltree::Node) -> Self {
        let kind = xml::text(channel, "type").and_then(stated_type);
        let is_voltage = !matches!(kind, None | Some(ChannelType::Misc | ChannelType::Stim));
        // MNE-LSL gives the power of ten of a volt.
        let unit = xml::text(channel, "unit").map(|unit| match unit {
            "0" if is_voltage => "V",
            "-3" if is_voltage => "mV",
            "-6" if is_voltage => "µV",
            _ => unit,
        });
        let position = match ["location/X", "location/Y", "location/Z"].map(|path| xml::number(channel, path)) {
            [Some(x), Some(y), Some(z)] => Some([x, y, z]).filter(|&point| point != [0.0; 3]),
            _ => None,
        };
        let label = xml::text(channel, "label").or(xml::text(channel, "name")).unwrap_or_default();
        Self { label: label.to_owned(), unit: unit.map(str::to_owned), kind, position }
    }
}
