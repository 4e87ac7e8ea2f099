//! A tree of classes with inherited members. Objects and interactions each have one.

use std::{iter::successors, marker::PhantomData, sync::Arc};

use rustc_hash::FxHashMap;

use crate::{
    AttributeHandle, DatatypeHandle, InteractionClassHandle, Limit, Limits, ObjectClassHandle,
    Order, ParameterHandle, Transportation,
    error::{Place, Result, Warnings, conflict, error},
    handle::Handle,
    module::{Class, Declaration},
    nearest,
    standard::MANAGER,
    suggestion,
    types::Types,
};

/// An object class.
pub type ObjectClassInfo = ClassInfo<ObjectClassHandle, AttributeHandle>;
/// An interaction class.
pub type InteractionClassInfo = ClassInfo<InteractionClassHandle, ParameterHandle>;
/// An attribute.
pub type AttributeInfo = MemberInfo<AttributeHandle>;
/// A parameter.
pub type ParameterInfo = MemberInfo<ParameterHandle>;

/// What the modules have said about a class or a member, each with where it was first said.
#[derive(Clone, Debug, Default)]
struct Traits {
    datatype: Option<(DatatypeHandle, Place)>,
    order: Option<(Order, Place)>,
    transportation: Option<(Transportation, Place)>,
}

impl Traits {
    /// Returns whether anything was still open.
    fn settle(
        &mut self,
        what: &str,
        new: &Declaration,
        at: &Place,
        types: &mut Types,
    ) -> Result<bool> {
        fn one<T: PartialEq>(
            (what, how, at): (&str, &str, &Place),
            known: &mut Option<(T, Place)>,
            new: Option<T>,
        ) -> Result<bool> {
            match (&*known, new) {
                (Some((known, first)), Some(new)) if *known != new => {
                    Err(conflict(what, how, first, at))
                }
                (None, Some(new)) => Ok(known.replace((new, at.clone())).is_none()),
                _ => Ok(false),
            }
        }
        let datatype = new.datatype.as_ref().map(|name| types.mention(name, at));
        Ok(one((what, "datatype", at), &mut self.datatype, datatype)?
            | one((what, "order", at), &mut self.order, new.order)?
            | one((what, "transportation", at), &mut self.transportation, new.transportation)?)
    }

    #[inline]
    fn order(&self) -> Order {
        self.order.as_ref().map_or(Order::Receive, |&(order, _)| order)
    }

    #[inline]
    fn transportation(&self) -> Transportation {
        self.transportation.as_ref().map_or(Transportation::Reliable, |&(it, _)| it)
    }
}

/// A class of objects or of interactions.
#[derive(Clone, Debug)]
pub struct ClassInfo<C, M> {
    name: String,
    parent: Option<C>,
    declared: FxHashMap<String, M>,
    members: Vec<M>,
    traits: Traits,
}

// Rustdoc would not show the methods of a generic `impl` under the aliases.
macro_rules! class_accessors {
    ($info:ty, $handle:ty) => {
        impl $info {
            /// Its qualified name, without the root's unless it is the root.
            pub fn name(&self) -> &str {
                &self.name
            }

            /// Its superclass.
            pub fn parent(&self) -> Option<$handle> {
                self.parent
            }
        }
    };
}
class_accessors!(ObjectClassInfo, ObjectClassHandle);
class_accessors!(InteractionClassInfo, InteractionClassHandle);

impl ObjectClassInfo {
    /// Its attributes, inherited ones included, in the order of their handles.
    pub fn attributes(&self) -> &[AttributeHandle] {
        &self.members
    }
}

impl InteractionClassInfo {
    /// Its parameters, inherited ones included, in the order of their handles.
    #[inline]
    pub fn parameters(&self) -> &[ParameterHandle] {
        &self.members
    }

    /// Its order; receive order if no module gives one.
    #[inline]
    pub fn order(&self) -> Order {
        self.traits.order()
    }

    /// Its transportation; reliable if no module gives one.
    #[inline]
    pub fn transportation(&self) -> Transportation {
        self.traits.transportation()
    }
}

/// An attribute or a parameter.
#[derive(Clone, Debug)]
pub struct MemberInfo<M> {
    name: String,
    place: Place,
    traits: Traits,
    handle: PhantomData<M>,
}

macro_rules! member_accessors {
    ($info:ty) => {
        impl $info {
            /// Its name.
            pub fn name(&self) -> &str {
                &self.name
            }

            /// Its datatype, if a module gives one.
            pub fn datatype(&self) -> Option<DatatypeHandle> {
                self.traits.datatype.as_ref().map(|&(datatype, _)| datatype)
            }
        }
    };
}
member_accessors!(AttributeInfo);
member_accessors!(ParameterInfo);

impl AttributeInfo {
    /// Its order; receive order if no module gives one.
    #[inline]
    pub fn order(&self) -> Order {
        self.traits.order()
    }

    /// Its transportation; reliable if no module gives one.
    #[inline]
    pub fn transportation(&self) -> Transportation {
        self.traits.transportation()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Tree<C, M> {
    /// What a class and a member are called in messages.
    nouns: (&'static str, &'static str),
    /// Parents come before their children.
    pub classes: Vec<ClassInfo<C, M>>,
    pub members: Vec<MemberInfo<M>>,
    by_name: FxHashMap<String, C>,
    /// How many of the first members are the standard's.
    pub predefined: usize,
    limits: Limits,
}

impl<C: Handle, M: Handle> Tree<C, M> {
    pub fn new(root: &str, nouns: (&'static str, &'static str), limits: Limits) -> Self {
        let mut tree = Self {
            nouns,
            classes: Vec::new(),
            members: Vec::new(),
            by_name: FxHashMap::default(),
            predefined: 0,
            limits,
        };
        tree.add_class(root, None);
        tree
    }

    fn add_class(&mut self, name: &str, parent: Option<C>) -> C {
        let (handle, name) = (C::at(self.classes.len()), name.to_owned());
        self.by_name.insert(name.clone(), handle);
        let (declared, members, traits) = Default::default();
        self.classes.push(ClassInfo { name, parent, declared, members, traits });
        handle
    }

    fn below_root<'a>(&self, name: &'a str) -> &'a str {
        match name.strip_prefix(&self.classes[0].name) {
            Some("") => "",
            rest => rest.and_then(|rest| rest.strip_prefix('.')).unwrap_or(name),
        }
    }

    /// The class of this name, made along with its ancestors where they are missing.
    fn scaffold(&mut self, name: &str, at: &Place) -> Result<C> {
        let (name, mut class) = (self.below_root(name), C::at(0));
        if name.is_empty() {
            return Ok(class);
        }
        at.check_name(&self.limits, name)?;
        let noun = self.nouns.0;
        if name.split('.').any(str::is_empty) {
            return Err(error!(Malformed, "{at}: `{name}` cannot be the name of an {noun}"));
        }
        for end in name.match_indices('.').map(|(end, _)| end).chain([name.len()]) {
            let known = self.by_name.get(&name[..end]).copied();
            class = known.unwrap_or_else(|| self.add_class(&name[..end], Some(class)));
        }
        at.check(
            &self.limits,
            Limit::Classes,
            self.classes.len(),
            format_args!("the number of {noun}es"),
        )?;
        Ok(class)
    }

    /// Returns whether anything was new. Call [`Tree::inherit`] after the last.
    pub fn merge(
        &mut self,
        module: &Arc<str>,
        classes: &[Class],
        types: &mut Types,
        warnings: &mut Warnings,
    ) -> Result<bool> {
        let (before, mut changed) = ((self.classes.len(), self.members.len()), false);
        let place = |it: &Declaration| Place { module: module.clone(), line: it.line };
        for Class { declaration, members } in classes {
            let handle = self.scaffold(&declaration.name, &place(declaration))?;
            let class = &mut self.classes[handle.index()];
            let is_root = class.parent.is_none();
            // Modules repeat the roots with whatever their tools put there.
            if !is_root {
                let what = format!("the {} `{}`", self.nouns.0, class.name);
                changed |= class.traits.settle(&what, declaration, &place(declaration), types)?;
            }
            for member in members {
                place(member).check_name(&self.limits, &member.name)?;
                let handle = *class.declared.entry(member.name.clone()).or_insert_with(|| {
                    let (name, traits) = (member.name.clone(), Traits::default());
                    self.members.push(MemberInfo {
                        name,
                        place: place(member),
                        traits,
                        handle: PhantomData,
                    });
                    M::at(self.members.len() - 1)
                });
                let traits = &mut self.members[handle.index()].traits;
                let what = format!("the {} `{}.{}`", self.nouns.1, class.name, member.name);
                match traits.settle(&what, member, &place(member), types) {
                    Err(_) if handle.index() < self.predefined => {
                        let text = format!("{what} differs from the standard's, which stands");
                        warnings.insert((place(member), text));
                    }
                    settled => changed |= settled?,
                }
            }
        }
        Ok(changed || before != (self.classes.len(), self.members.len()))
    }

    /// Gives each class its ancestors' members. An error blames `module`.
    pub fn inherit(&mut self, module: &str) -> Result<()> {
        let mut total = 0;
        for index in 0..self.classes.len() {
            let class = &self.classes[index];
            let inherited = class.parent.map_or(&[][..], |it| &self.classes[it.index()].members);
            let mut members =
                Vec::from_iter(inherited.iter().chain(class.declared.values()).copied());
            members.sort_unstable();
            total += members.len();
            (self.limits.check(
                Limit::Members,
                total,
                format_args!("the number of inherited {}s", self.nouns.1),
            ))
            .map_err(|cause| error!(Malformed, "{module}: {cause}"))?;
            self.classes[index].members = members;
        }
        Ok(())
    }

    /// The class, then its ancestors.
    fn lineage<'a>(
        &'a self,
        class: &'a ClassInfo<C, M>,
    ) -> impl Iterator<Item = &'a ClassInfo<C, M>> {
        successors(Some(class), |it| self.classes.get(it.parent?.index()))
    }

    /// Reports the members that hide inherited ones of the same name.
    pub fn warn(&self, warnings: &mut Warnings) {
        for class in &self.classes {
            for (name, member) in &class.declared {
                let mut ancestors = self.lineage(class).skip(1);
                if let Some(ancestor) = ancestors.find(|it| it.declared.contains_key(name)) {
                    let text = format!("`{}.{name}` hides `{}.{name}`", class.name, ancestor.name);
                    warnings.insert((self.members[member.index()].place.clone(), text));
                }
            }
        }
    }

    pub fn find_class(&self, name: &str) -> Result<C> {
        let (wanted, noun) = (self.below_root(name), self.nouns.0);
        if let Some(class) =
            self.by_name.get(wanted).copied().or(wanted.is_empty().then(|| C::at(0)))
        {
            return Ok(class);
        }
        let names = || self.classes.iter().map(|class| class.name.as_str());
        match Vec::from_iter(names().filter(|name| leaf(name) == wanted))[..] {
            [only] => Ok(self.by_name[only]),
            [] => {
                let hint = suggestion(wanted, names().chain(nearest(wanted, names().map(leaf))));
                Err(error!(NameNotFound, "no {noun} is named `{name}`{hint}"))
            }
            ref several => {
                Err(error!(NameNotFound, "`{name}` could be `{}`", several.join("` or `")))
            }
        }
    }

    pub fn find_member(&self, class: C, name: &str) -> Result<M> {
        let (class_noun, noun) = self.nouns;
        let info = (self.classes.get(class.index()))
            .ok_or_else(|| error!(NameNotFound, "no {class_noun} has the handle {class}"))?;
        self.lineage(info).find_map(|class| class.declared.get(name).copied()).ok_or_else(|| {
            let names = info.members.iter().map(|member| &*self.members[member.index()].name);
            error!(
                NameNotFound,
                "`{}` has no {noun} `{name}`{}",
                info.name,
                suggestion(name, names)
            )
        })
    }

    /// The classes and the members, without the root itself and the management classes.
    pub fn counts(&self) -> (usize, usize) {
        let own = self.classes.iter().filter(|class| class.name.split('.').next() != Some(MANAGER));
        let (classes, members) =
            own.fold((0, 0), |(n, m), class| (n + 1, m + class.declared.len()));
        (classes - 1, members)
    }
}

fn leaf(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(_, leaf)| leaf)
}
