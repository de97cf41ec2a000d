use kymo_marks::Mark;
use kymo_sdk::json;
use kymo_sdk::prelude::*;

use crate::mark_bad::Marks;

pub struct ApplyMarks;

impl Node for ApplyMarks {
    fn declare(&self) -> Declaration {
        Declaration::new("apply_marks", "Applies the bad channels, bad spans and exclusions marked in `kymo review`.")
            .describe(
                "Put it right after `read`, and name the table with `marks: marks.csv` at the top of the workflow. \
                 Each recording gets its own rows, so a new mark recomputes that recording alone. Channels and spans \
                 are marked as by `mark_bad`, and a recording without marks is passed on as it is.",
            )
            .input(Port::new("signal", Kind::Signal, "Continuous or in epochs."))
            .output(Port::new("signal", Kind::Signal, "The same samples with the marks.").cheap())
            .param(kymo_marks::signal_param())
            .example(json!({"marks": [
                {"mark": "bad_channel", "channel": "T7"},
                {"mark": "bad_span", "start": 10, "stop": 12.5},
            ]}))
            .methods("Channels marked as bad on visual inspection ({listed_channels} in a recording) were left out.")
            .methods("Spans marked as bad on visual inspection ({listed_spans} in a recording) were left out.")
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let (signal, given) = (task.signal("signal")?, kymo_marks::given(task)?);
        if let Some(Mark::Exclude { reason }) = given.iter().find(|mark| matches!(mark, Mark::Exclude { .. })) {
            let reason = reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
            return Err(Error::exclusion(format!("excluded on visual inspection{reason}")));
        }
        if given.is_empty() {
            return Ok(Outputs::new("signal", signal.clone()));
        }
        let mut marks = Marks::default();
        for mark in given {
            match mark {
                Mark::BadChannel { channel } => {
                    marks.channels.push(signal.find_channel(&channel).map_err(|error| {
                        let hint = format!("correct the table of marks; {}", error.hint.unwrap_or_default());
                        Error::new(format!("`{channel}` is marked as bad, but the signal has no such channel"))
                            .hint(hint)
                    })?)
                }
                Mark::BadSpan { start, stop, reason } if start < stop => {
                    marks.spans.push(Event::new(start, stop - start, reason.unwrap_or_else(|| "bad".to_owned())));
                }
                Mark::BadSpan { start, .. } => {
                    let error = Error::new(format!("the span from {start} s does not end after it begins"));
                    return Err(error.hint("`stop` is a time, in seconds").param("marks"));
                }
                _ => {}
            }
        }
        Ok(Outputs::new("signal", marks.apply(task, signal)))
    }
}
