//! Settings that had no effect, which is known only once every name has come up.

use std::collections::BTreeSet;

use super::{PairWeight, Settings, fold::Fold, settings::covers};

/// A warning for each of them.
pub(super) fn warnings(fold: &Fold) -> Vec<String> {
    let Settings { objects, classes, pairs, federates } = &fold.settings;
    let named = pairs.iter().flat_map(|pair| [&pair.a, &pair.b]).chain(federates.keys());
    let scales = classes.values().flat_map(|class| class.scales.keys());
    let mut warnings = [
        absent("object", objects.keys(), fold.objects.iter().map(|it| &it.name), str::eq),
        absent("class", classes.keys(), fold.objects.iter().map(|it| &it.class), covers),
        absent("attribute", scales, fold.fields.iter(), covers),
        absent("federate", named, fold.holders.iter().flatten(), str::eq),
    ]
    .concat();

    let compared = BTreeSet::from_iter(fold.comparisons.iter().map(|it| it.holders));
    let holder = |name: &String| fold.holders.iter().position(|it| it.as_ref() == Some(name));
    for PairWeight { a, b, .. } in pairs {
        if let (Some(i), Some(k)) = (holder(a), holder(b))
            && !(compared.contains(&(i, k)) || compared.contains(&(k, i)))
        {
            warnings.push(format!("the bias settings pair `{a}` and `{b}`, which share no object"));
        }
    }
    warnings
}

fn absent<'a>(
    what: &str,
    keys: impl Iterator<Item = &'a String>,
    names: impl Iterator<Item = &'a String> + Clone,
    applies: fn(&str, &str) -> bool,
) -> Vec<String> {
    let warning = |key: &String| {
        let nearest = names.clone().min_by_key(|name| strsim::osa_distance(key, name));
        let hint = nearest.map(|name| format!("; the nearest is `{name}`")).unwrap_or_default();
        format!("the bias settings name the {what} `{key}`, which never occurred{hint}")
    };
    let occurs = |key: &String| names.clone().any(|name| applies(key, name));
    BTreeSet::from_iter(keys).into_iter().filter(|key| !occurs(key)).map(warning).collect()
}
