//! Signs that a run is not what it seems, which show only in all federates' summaries together.

use std::collections::BTreeSet;

use federant_analysis::bias::list;
use federant_sdk::{SyncMode, fom::nearest, knob_key, report::Summary};

use crate::scenario::Scenario;

/// The federates' own warnings, and those about the run as a whole.
pub(super) fn of_run(scenario: &Scenario, summaries: &[Summary]) -> Vec<String> {
    let mut warnings = Vec::from_iter(summaries.iter().flat_map(|it| it.warnings.iter().cloned()));
    warnings.extend(summaries.iter().flat_map(|summary| misspelt_knobs(scenario, summary)));
    // What nobody did can be told only once everybody has reported.
    if summaries.len() == scenario.members.len() {
        warnings.extend(unread_knobs(scenario, summaries));
        warnings.extend(without_causes(summaries));
    }
    warnings
}

fn misspelt_knobs(scenario: &Scenario, summary: &Summary) -> Vec<String> {
    let keys = BTreeSet::from_iter(scenario.knobs.keys().map(|name| knob_key(name)));
    let unset = summary.knobs_read.iter().filter(|name| !keys.contains(&knob_key(name)));
    let warning = |name: &String| {
        // A name that it reads as well is no slip for this one, and nor is one with nothing in common.
        let is_candidate = |knob: &&String| {
            !summary.knobs_read.iter().any(|read| knob_key(read) == knob_key(knob))
                && knob_key(knob).chars().any(|letter| knob_key(name).contains(letter))
        };
        let meant = nearest(name, scenario.knobs.keys().filter(is_candidate).map(String::as_str))?;
        Some(format!(
            "`{}` reads the knob `{name}`, which the scenario lacks, and so used its own default; \
             did it mean `{meant}`?",
            summary.federate
        ))
    };
    unset.filter_map(warning).collect()
}

fn unread_knobs(scenario: &Scenario, summaries: &[Summary]) -> Option<String> {
    // A standard federate can only read the environment, which nobody sees.
    if scenario.members.iter().any(|member| member.is_standard) {
        return None;
    }
    let read = summaries.iter().flat_map(|summary| &summary.knobs_read);
    let read = BTreeSet::from_iter(read.map(|name| knob_key(name)));
    let unread = scenario.unused_knobs.iter().filter(|name| !read.contains(&knob_key(name)));
    let unread = Vec::from_iter(unread);
    let (first, plural) = (unread.first()?, if unread.len() == 1 { "" } else { "s" });
    Some(format!(
        "no federate read the knob{plural} {} through the SDK, so setting it may change nothing; \
         call `knob(\"{first}\")` in a program, or write `\"${first}\"` in the scenario",
        list(&unread)
    ))
}

fn without_causes(summaries: &[Summary]) -> Option<String> {
    let mode = SyncMode::CriticalCausal.to_string();
    let receivers =
        Vec::from_iter(summaries.iter().filter(|it| it.sync == mode).map(|it| &it.federate));
    let has_cause = summaries.iter().any(|summary| summary.has_sent_effect);
    (!receivers.is_empty() && !has_cause).then(|| {
        format!(
            "no message had a direct cause, so `{mode}` was the same as `receive` for {}; a sender \
             that steps must name the cause with `caused_by`, or else choose `causal`",
            list(receivers)
        )
    })
}
