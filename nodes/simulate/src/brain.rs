//! Where one person's sources lie, how strong they are, and what their spectra are.

use kymo_sdk::Result;

use crate::head::{self, Dipole};
use crate::montage;
use crate::plan::{Plan, Truth};
use crate::sources::{Source, Spectrum};

/// How far from the centre the sources of rhythms lie.
const RHYTHM_RADIUS: f64 = 0.55;

pub fn sources(plan: &Plan, truth: &mut Truth) -> Result<Vec<Source>> {
    let mut sources = background(plan, truth)?;
    for (name, rhythm) in plan.rhythms() {
        let mut personal = plan.personal(&format!("rhythm {name}"));
        let frequency = (rhythm.frequency * (0.07 * personal()).exp()).min(plan.rate / 2.0);
        let amplitude = rhythm.amplitude * (0.4 * personal()).exp();
        truth.note("frequency", name, frequency);
        truth.note("amplitude", name, amplitude);
        for (index, site) in rhythm.sites.iter().enumerate() {
            let site = montage::site(site, "rhythms")?;
            let direction = head::scatter(site, 0.12, &mut personal);
            let dipole = Dipole::new(direction, RHYTHM_RADIUS, head::scatter(direction, 0.2, &mut personal));
            let (strength, spectrum) = (amplitude / dipole.potential(site), Spectrum::Peak(frequency, rhythm.width));
            sources.push(Source { name: format!("rhythm {name} {index}"), dipole, strength, spectrum });
        }
    }
    Ok(sources)
}

fn background(plan: &Plan, truth: &mut Truth) -> Result<Vec<Source>> {
    // The places are common to the cohort. Were they personal, they would be a trait even when `trait` is 0.
    let (mut common, mut personal) = (plan.of_cohort("background"), plan.personal("background"));
    let exponent = (plan.exponent + 0.15 * personal()).max(0.0);
    let size = plan.background * (0.2 * personal()).exp();
    truth.note("exponent", "", exponent);
    truth.note("background", "", size);

    let golden_angle = std::f64::consts::PI * (3.0 - 5.0_f64.sqrt());
    let source = |index: usize| {
        // A spiral covers the head evenly, from the vertex to a little below the ears' level.
        let height = 1.0 - 1.3 * (index as f64 + 0.5) / plan.sources as f64;
        let ((sine, cosine), ring) = ((golden_angle * index as f64).sin_cos(), (1.0 - height * height).sqrt());
        let direction = [ring * cosine, ring * sine, height];
        let radius = 0.3 + 0.35 * common.uniform();
        let dipole = Dipole::new(direction, radius, head::scatter(direction, 0.6, || common.normal()));
        let strength = (0.3 * common.normal() + 0.25 * personal()).exp();
        Source { name: format!("background {index}"), dipole, strength, spectrum: Spectrum::Falling(exponent) }
    };
    let mut sources: Vec<Source> = (0..plan.sources).map(source).collect();

    // Scaled at fixed sites, so that the choice of channels does not change what each one records.
    let sites =
        montage::TEN_TWENTY.split(' ').map(|name| montage::site(name, "channels")).collect::<Result<Vec<_>>>()?;
    let power =
        |source: &Source| sites.iter().map(|&at| (source.strength * source.dipole.potential(at)).powi(2)).sum::<f64>();
    let scale = size / (sources.iter().map(power).sum::<f64>() / sites.len() as f64).sqrt();
    sources.iter_mut().for_each(|source| source.strength *= scale);
    Ok(sources)
}
