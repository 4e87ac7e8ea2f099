//! From changes of views to changes of distance.
//!
//! A pair's weights depend on how many objects it ever shares, which is known only at the end. So
//! the distances go into a journal, and [`tally`](super::tally) weighs them afterwards.

use std::{collections::BTreeMap, io};

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Change, Field, Object, Settings};
use crate::spool::Spool;

#[derive(Debug)]
pub(super) struct Fold {
    pub settings: Settings,
    /// The federates, and `None` for the reference.
    pub holders: Vec<Option<String>>,
    pub objects: Vec<Replicated>,
    pub comparisons: Vec<Comparison>,
    pub journal: Spool<Entry>,
    pub fields: Vec<String>,
    field_numbers: FxHashMap<String, Field>,
    object_numbers: FxHashMap<String, Object>,
    pub start: f64,
    /// The time being applied, and the comparisons that its changes have touched.
    pub now: f64,
    touched: Vec<usize>,
}

#[derive(Debug)]
pub(super) struct Replicated {
    pub name: String,
    pub class: String,
    views: Vec<View>,
}

#[derive(Debug)]
struct View {
    holder: usize,
    /// In the order of their fields. Empty while the object is unknown.
    values: Vec<(Field, f64)>,
    comparisons: Vec<usize>,
}

/// Two views of one object.
#[derive(Debug)]
pub(super) struct Comparison {
    pub object: usize,
    pub holders: (usize, usize),
    views: (usize, usize),
    distance: Option<f64>,
    touched: bool,
    /// When it got that distance; and until then, the integrals of distance and of being known.
    since: f64,
    integrals: [f64; 2],
}

impl Comparison {
    pub fn integrals(&self, until: f64) -> [f64; 2] {
        let ([bias, known], span) = (self.integrals, until - self.since);
        self.distance.map_or([bias, known], |distance| [bias + distance * span, known + span])
    }
}

/// From this time on, a comparison has this distance, or none because a view is unknown.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Entry {
    pub time: f64,
    pub comparison: usize,
    pub distance: Option<f64>,
}

impl Fold {
    pub fn new(settings: Settings, start: f64) -> Self {
        Self {
            settings,
            start,
            holders: Vec::new(),
            objects: Vec::new(),
            comparisons: Vec::new(),
            journal: Spool::default(),
            fields: Vec::new(),
            field_numbers: FxHashMap::default(),
            object_numbers: FxHashMap::default(),
            now: f64::MIN,
            touched: Vec::new(),
        }
    }

    pub fn holder(&mut self, name: Option<&str>) -> usize {
        self.holders.iter().position(|holder| holder.as_deref() == name).unwrap_or_else(|| {
            self.holders.push(name.map(str::to_owned));
            self.holders.len() - 1
        })
    }

    pub fn object(&mut self, name: &str, class: &str) -> Object {
        let object = self.object_numbers.get(name).copied().unwrap_or_else(|| {
            let object = Object(self.objects.len() as u32);
            self.objects.push(Replicated {
                name: name.into(),
                class: String::new(),
                views: Vec::new(),
            });
            self.object_numbers.insert(name.to_owned(), object);
            object
        });
        let known = &mut self.objects[object.0 as usize].class;
        if class.len() > known.len() {
            class.clone_into(known);
        }
        object
    }

    pub fn field(&mut self, name: &str) -> Field {
        *self.field_numbers.entry(name.to_owned()).or_insert_with(|| {
            self.fields.push(name.to_owned());
            Field(self.fields.len() as u32 - 1)
        })
    }

    pub fn knows(&self, change: &Change) -> bool {
        (change.object.0 as usize) < self.objects.len()
            && change.field.is_none_or(|(field, _)| (field.0 as usize) < self.fields.len())
    }

    pub fn apply(&mut self, holder: usize, change: Change) -> io::Result<()> {
        if change.time > self.now {
            self.settle()?;
            self.now = change.time;
        }
        let object = change.object.0 as usize;
        let view = match self.objects[object].views.iter().position(|view| view.holder == holder) {
            Some(view) => view,
            None if matches!(change.field, Some((_, Some(_)))) => self.add_view(object, holder),
            None => return Ok(()),
        };
        let View { values, comparisons, .. } = &mut self.objects[object].views[view];
        match change.field {
            Some((field, value)) => {
                match (values.binary_search_by_key(&field, |&(field, _)| field), value) {
                    (Ok(at), Some(value)) => values[at].1 = value,
                    (Err(at), Some(value)) => values.insert(at, (field, value)),
                    (Ok(at), None) => _ = values.remove(at),
                    (Err(_), None) => {}
                }
            }
            None => values.clear(),
        }
        for &comparison in comparisons.iter() {
            if !std::mem::replace(&mut self.comparisons[comparison].touched, true) {
                self.touched.push(comparison);
            }
        }
        Ok(())
    }

    fn add_view(&mut self, object: usize, holder: usize) -> usize {
        let views = &mut self.objects[object].views;
        let (new, mut comparisons) = (views.len(), Vec::new());
        for (old, view) in views.iter_mut().enumerate() {
            view.comparisons.push(self.comparisons.len());
            comparisons.push(self.comparisons.len());
            let (holders, views) = ((view.holder, holder), (old, new));
            self.comparisons.push(Comparison {
                object,
                holders,
                views,
                distance: None,
                touched: false,
                since: 0.0,
                integrals: [0.0; 2],
            });
        }
        views.push(View { holder, values: Vec::new(), comparisons });
        new
    }

    /// Notes the distances that differ once all changes of one time are in.
    pub fn settle(&mut self) -> io::Result<()> {
        while let Some(index) = self.touched.pop() {
            let distance = self.distance(&self.comparisons[index]);
            let comparison = &mut self.comparisons[index];
            comparison.touched = false;
            if comparison.distance != distance {
                let now = self.now.max(self.start);
                comparison.integrals = comparison.integrals(now);
                (comparison.distance, comparison.since) = (distance, now);
                self.journal.push(Entry { time: self.now, comparison: index, distance })?;
            }
        }
        Ok(())
    }

    /// The comparisons of each two holders in order. The reference, which has no name, comes first.
    pub fn pairs(&self) -> BTreeMap<(Option<String>, String), Vec<usize>> {
        let mut pairs = BTreeMap::<_, Vec<usize>>::new();
        for (index, comparison) in self.comparisons.iter().enumerate() {
            let (a, b) = (&self.holders[comparison.holders.0], &self.holders[comparison.holders.1]);
            pairs.entry((a.min(b), a.max(b))).or_default().push(index);
        }
        pairs
            .into_iter()
            .map(|((a, b), it)| ((a.clone(), b.clone().unwrap_or_default()), it))
            .collect()
    }

    pub fn object_of(&self, comparison: usize) -> &Replicated {
        &self.objects[self.comparisons[comparison].object]
    }

    pub fn weight_of(&self, comparison: usize) -> f64 {
        let object = self.object_of(comparison);
        let of_class = || self.settings.class(&object.class)?.weight;
        self.settings.objects.get(&object.name).copied().or_else(of_class).unwrap_or(1.0)
    }

    fn distance(&self, comparison: &Comparison) -> Option<f64> {
        let object = &self.objects[comparison.object];
        let (a, b) = (&object.views[comparison.views.0], &object.views[comparison.views.1]);
        let class = self.settings.class(&object.class);
        let differences = a.values.iter().filter_map(|&(field, value)| {
            let other = b.values.binary_search_by_key(&field, |&(field, _)| field).ok()?;
            let scale = class.map_or(1.0, |class| class.scale(&self.fields[field.0 as usize]));
            // Scaled last, so that equal values differ by exactly 0 however large they are.
            Some(if scale == 0.0 { 0.0 } else { (value - b.values[other].1).abs() * scale })
        });
        let rule = class.map(|class| class.distance).unwrap_or_default();
        differences.fold(None, |sum, difference| Some(rule.extend(sum.unwrap_or(0.0), difference)))
    }
}
