//! A plugin for the tests: a built-in family under other names, and nodes that use or abuse the boundary.

use std::time::Duration;

use kymo_sdk::prelude::*;
use kymo_sdk::{Finding, QualityFigure, Roll};

/// A built-in node with `plugged_` before its name, since equal names would clash.
struct Renamed(Box<dyn Node>);

impl Node for Renamed {
    fn declare(&self) -> Declaration {
        let mut declaration = self.0.declare();
        declaration.name.insert_str(0, "plugged_");
        declaration
    }

    fn settle(&self, params: &mut Params) -> Result<()> {
        self.0.settle(params)
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        self.0.run(task)
    }
}

fn any(name: &str) -> Port {
    Kind::ALL[1..].iter().fold(Port::new(name, Kind::ALL[0], ""), |port, &kind| port.or(kind))
}

/// Gives a value of every kind.
struct Samples;

impl Node for Samples {
    fn declare(&self) -> Declaration {
        let declaration = Declaration::new("samples", "One value of each kind.");
        Kind::ALL.iter().fold(declaration, |declaration, &kind| declaration.output(Port::new(kind.name(), kind, "")))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let array = Array::new(vec![Dimension::text("side", ["left", "right"])], vec![0.1, f64::NAN])?.with_unit("µV");
        let mut model = Model::new("example", 3);
        model.arrays.insert("weights".into(), array.clone());
        model.settings.insert("rank".into(), 2.into());
        let segments = vec![Segment::new(0.0, 2), Segment::new(5.0, 1)];
        let channels = vec![Channel::new("Cz", ChannelType::Eeg)];
        let mut signal = Signal::from_segments(1.0, channels, segments, None, vec![1.5, f32::NAN, -2.0])?;
        signal.events.push(Event::new(0.5, 0.0, "\"quoted\"\n"));
        signal.models.insert("example".into(), model.clone());
        task.warn("a warning from the plugin");
        task.record("chosen", 4);
        Ok(Outputs::new("file", File::new("bin", vec![0, 255]).with_companion("{stem}.more", Vec::new()))
            .with("table", array.to_table()?)
            .with("signal", signal)
            .with("array", array)
            .with("figure", Figure::new("Nothing", "<svg xmlns=\"http://www.w3.org/2000/svg\"/>"))
            .with("model", model))
    }
}

/// Hands its input back, and describes it as the plugin sees it.
struct Echo;

impl Node for Echo {
    fn declare(&self) -> Declaration {
        Declaration::new("echo", "Returns its input.").input(any("value")).output(any("value")).output(Port::new(
            "seen",
            Kind::Table,
            "",
        ))
    }

    fn companions(&self, _: &File) -> Result<Vec<String>> {
        Ok(vec!["{stem}.side".to_owned()])
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let value = task.input("value").ok_or_else(|| Error::new("no input"))?;
        let seen = match value {
            Value::File(file) if file.companion("{stem}.side").is_some() => {
                let texts =
                    file.companions().map(|(_, content)| Ok(String::from_utf8_lossy(&content.bytes()?).into_owned()));
                texts.collect::<Result<_>>()?
            }
            other => format!("{other:?}"),
        };
        Ok(Outputs::new("value", value.clone()).with("seen", Table::new(vec![Column::text("seen", [seen])])?))
    }
}

/// Goes wrong in the way that it is told to.
struct Misbehave;

impl Node for Misbehave {
    fn declare(&self) -> Declaration {
        Declaration::new("misbehave", "Fails on request.")
            .output(Port::new("table", Kind::Table, ""))
            .param(Param::new("how", Type::Text, "").default("not"))
            .param(Param::new("marker", Type::Text, "A file to write once it waits, and again once it is cancelled."))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        let table = Table::new(vec![Column::numbers("value", [1.0])])?;
        match task.param::<String>("how")?.as_str() {
            "error" => return Err(Error::new("this input will not do").hint("try another")),
            "panic" => panic!("an index was out of range"),
            "abort" => std::process::abort(),
            "exit" => std::process::exit(0),
            "undeclared" => return Ok(Outputs::new("table", table.clone()).with("extra", table)),
            "chatter" => println!("text on standard output, {}", "and much of it ".repeat(20_000)),
            "wait" => {
                std::fs::write(task.param::<String>("marker")?, "waiting")?;
                while task.progress(0.5).is_ok() {
                    std::thread::sleep(Duration::from_millis(5));
                }
                std::fs::write(task.param::<String>("marker")?, "cancelled")?;
            }
            _ => {}
        }
        Ok(Outputs::new("table", table))
    }
}

/// Assesses one person, and excludes `b`; or, given their gathered tables, concludes.
struct Judge;

impl Node for Judge {
    fn declare(&self) -> Declaration {
        Declaration::new("judge", "Says all that a node can say.")
            .input(Port::new("table", Kind::Table, "").optional())
            .output(Port::new("table", Kind::Table, ""))
            .param(Param::new("who", Type::Text, ""))
            .param(Param::new("manner", Type::Text, "").default("loosely").in_format_2("strictly"))
    }

    fn run(&self, task: &Task) -> Result<Outputs> {
        task.caution("manner", "this is lax");
        if let Some(who) = task.param::<Option<String>>("who")? {
            task.assess(QualityFigure::new("alertness", u8::from(who != "b")).at_least(0.5));
            if who == "b" {
                return Err(Error::exclusion("b slept"));
            }
        } else {
            let (people, absent) = (task.table("table")?.column("subject")?, &task.absent()[0]);
            let (manner, why) = (task.param::<String>("manner")?, absent.excluded.clone().unwrap_or_default());
            task.conclude(Finding::caveat("Few people."));
            task.conclude(Finding::answer(format!("Judged <{manner}>, without {}: {why}.", absent.keys["subject"])));
            task.call_roll(Roll::new("subject", (0..people.len()).map(|row| people.text_at(row))));
        }
        Ok(Outputs::new("table", Table::new(vec![Column::numbers("value", [1.0])])?))
    }
}

fn nodes() -> Vec<Box<dyn Node>> {
    let renamed = kymo_spectra::family().nodes.into_iter().map(|node| Box::new(Renamed(node)) as Box<dyn Node>);
    renamed.chain([Box::new(Samples) as Box<dyn Node>, Box::new(Echo), Box::new(Misbehave), Box::new(Judge)]).collect()
}

kymo_sdk::export_plugin!(all: nodes());
