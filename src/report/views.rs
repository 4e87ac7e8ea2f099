//! Boiling recorded views down to traces.

use std::{collections::BTreeMap, io, path::Path};

use federant_federates::recording;
use federant_sdk::report::{TRACE_POINTS, ViewedObject};

use crate::run::Traces;

/// One field of one object.
struct Track {
    /// Its value, and since which point, in fractions.
    latest: Option<(f64, f64)>,
    /// For each stretch: the integral of the value, and for how much of it there was one.
    stretches: Vec<(f64, f64)>,
}

impl Track {
    fn set(&mut self, at: f64, value: Option<f64>) {
        let Some((old, since)) = std::mem::replace(&mut self.latest, value.map(|it| (it, at)))
        else {
            return;
        };
        let stretches = self.stretches.iter_mut().enumerate().take(at.ceil() as usize);
        for (index, (sum, known)) in stretches.skip(since as usize) {
            let share = at.min(index as f64 + 1.0) - since.max(index as f64);
            (*sum, *known) = (*sum + old * share, *known + share);
        }
    }
}

/// The owners' views of the first `most` fields by name, as means over equal stretches of time.
pub(crate) fn of_owners(recording: &Path, until: f64, most: usize) -> io::Result<Traces> {
    let mut names = BTreeMap::<String, (Vec<ViewedObject>, Vec<String>)>::new();
    let mut tracks = BTreeMap::<(String, String), Track>::new();
    for batch in recording::read(recording)? {
        let batch = batch?;
        let (objects, fields) = names.entry(batch.federate).or_default();
        objects.extend(batch.objects);
        fields.extend(batch.fields);
        for change in batch.changes {
            let Some(object) = objects.get(change.object as usize).filter(|it| it.owned) else {
                continue;
            };
            let at = (change.time / until).min(1.0) * TRACE_POINTS as f64;
            let Some((field, value)) = change.field else {
                let own = tracks.iter_mut().filter(|((name, _), _)| *name == object.name);
                own.for_each(|(_, track)| track.set(at, None));
                continue;
            };
            // A discrete field has nothing to plot.
            if change.text.is_some() {
                continue;
            }
            let key =
                (object.name.clone(), fields.get(field as usize).cloned().unwrap_or_default());
            if tracks.len() < most || tracks.last_key_value().is_some_and(|(last, _)| key <= *last)
            {
                let new = || Track { latest: None, stretches: vec![(0.0, 0.0); TRACE_POINTS] };
                tracks.entry(key).or_insert_with(new).set(at, value.is_finite().then_some(value));
            }
            if tracks.len() > most {
                tracks.pop_last();
            }
        }
    }
    let trace = |((object, field), mut track): ((String, String), Track)| {
        track.set(TRACE_POINTS as f64, None);
        let means = track.stretches.iter().map(|&(sum, known)| (known > 0.0).then(|| sum / known));
        (format!("{object}: {field}"), means.collect())
    };
    Ok(tracks.into_iter().map(trace).collect())
}
