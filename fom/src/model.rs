use std::slice;

use serde::Serialize;

use crate::{
    AttributeHandle, AttributeInfo, DatatypeHandle, InteractionClassHandle, InteractionClassInfo,
    Limits, Module, ObjectClassHandle, ObjectClassInfo, ParameterHandle, ParameterInfo, Value,
    codec,
    error::{Place, Result, Warnings},
    handle::Handle,
    standard::{INTERACTION_ROOT, MIM, OBJECT_ROOT},
    tree::Tree,
    types::Types,
};

/// An object model: modules, merged.
///
/// A handle never changes when a module is added, and the same merges give the same handles in
/// every process.
#[derive(Clone, Debug)]
pub struct ObjectModel {
    objects: Tree<ObjectClassHandle, AttributeHandle>,
    interactions: Tree<InteractionClassHandle, ParameterHandle>,
    types: Types,
    warnings: Warnings,
}

/// How much a model declares, leaving out the roots, the privilege to delete and the management
/// classes. A member counts once, at the class that declares it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the names say it all")]
pub struct Counts {
    pub object_classes: usize,
    pub interaction_classes: usize,
    pub attributes: usize,
    pub parameters: usize,
}

impl Default for ObjectModel {
    fn default() -> Self {
        Self::new()
    }
}

impl ObjectModel {
    /// The model that has only what the standard predefines: the roots and the datatypes.
    pub fn new() -> Self {
        Self::within(Limits::default())
    }

    /// The same, for modules and values within these limits.
    pub fn within(limits: Limits) -> Self {
        let mut model = Self {
            objects: Tree::new(OBJECT_ROOT, ("object class", "attribute"), limits),
            interactions: Tree::new(INTERACTION_ROOT, ("interaction class", "parameter"), limits),
            types: Types::default(),
            warnings: Warnings::new(),
        };
        model.types.limits = limits;
        model.add(slice::from_ref(&MIM)).expect("the standard agrees with itself");
        model.objects.predefined = model.objects.members.len();
        model
    }

    /// Its limits. In a federation they are the RTI's.
    #[inline]
    pub fn limits(&self) -> &Limits {
        &self.types.limits
    }

    /// Adds modules, and returns whether they brought anything new. A module may repeat or extend
    /// what another defines, and use what a later one will.
    ///
    /// # Errors
    ///
    /// If two definitions contradict each other, or a limit is passed. The model is then unchanged.
    pub fn merge(&mut self, modules: &[Module]) -> Result<bool> {
        let mut merged = self.clone();
        let changed = merged.add(modules)?;
        *self = merged;
        Ok(changed)
    }

    fn add(&mut self, modules: &[Module]) -> Result<bool> {
        let Some(last) = modules.last() else { return Ok(false) };
        let Self { objects, interactions, types, warnings } = self;
        let mentioned = types.len();
        let (mut new_objects, mut new_interactions, mut new_types) = (false, false, false);
        for module in modules {
            let name = module.name.as_str().into();
            for datatype in &module.datatypes {
                new_types |= types.define(&name, datatype, warnings)?;
            }
            new_objects |= objects.merge(&name, &module.objects, types, warnings)?;
            new_interactions |= interactions.merge(&name, &module.interactions, types, warnings)?;
            for (line, text) in module.warnings.iter().cloned() {
                warnings.insert((Place { module: name.clone(), line }, text));
            }
        }
        new_types |= types.len() > mentioned;
        if new_objects {
            objects.inherit(&last.name)?;
        }
        if new_interactions {
            interactions.inherit(&last.name)?;
        }
        if new_types {
            types.lay_out();
        }
        Ok(new_objects || new_interactions || new_types)
    }

    /// What is odd about the modules without being wrong, in the order of files and lines.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.warnings.clone();
        self.objects.warn(&mut warnings);
        self.interactions.warn(&mut warnings);
        self.types.warn(&mut warnings);
        warnings.iter().map(|(place, text)| format!("{place}: {text}")).collect()
    }

    /// How much the model declares.
    pub fn counts(&self) -> Counts {
        let (object_classes, attributes) = self.objects.counts();
        let (interaction_classes, parameters) = self.interactions.counts();
        Counts { object_classes, interaction_classes, attributes: attributes - 1, parameters }
    }

    /// An object class by its qualified name, with or without the root, or by a unique last part.
    pub fn find_object_class(&self, name: &str) -> Result<ObjectClassHandle> {
        self.objects.find_class(name)
    }

    /// An attribute that a class declares or inherits.
    pub fn find_attribute(&self, class: ObjectClassHandle, name: &str) -> Result<AttributeHandle> {
        self.objects.find_member(class, name)
    }

    /// An interaction class, named as an [object class](Self::find_object_class) is.
    pub fn find_interaction_class(&self, name: &str) -> Result<InteractionClassHandle> {
        self.interactions.find_class(name)
    }

    /// A parameter that a class declares or inherits.
    pub fn find_parameter(
        &self,
        class: InteractionClassHandle,
        name: &str,
    ) -> Result<ParameterHandle> {
        self.interactions.find_member(class, name)
    }

    /// A datatype.
    pub fn find_datatype(&self, name: &str) -> Result<DatatypeHandle> {
        self.types.find(name)
    }

    /// The object class that has this handle.
    #[inline]
    pub fn object_class(&self, class: ObjectClassHandle) -> Option<&ObjectClassInfo> {
        self.objects.classes.get(class.index())
    }

    /// The attribute that has this handle.
    #[inline]
    pub fn attribute(&self, attribute: AttributeHandle) -> Option<&AttributeInfo> {
        self.objects.members.get(attribute.index())
    }

    /// The interaction class that has this handle.
    #[inline]
    pub fn interaction_class(
        &self,
        class: InteractionClassHandle,
    ) -> Option<&InteractionClassInfo> {
        self.interactions.classes.get(class.index())
    }

    /// The parameter that has this handle.
    #[inline]
    pub fn parameter(&self, parameter: ParameterHandle) -> Option<&ParameterInfo> {
        self.interactions.members.get(parameter.index())
    }

    /// Appends a value in a datatype's encoding, aligned from where it starts.
    ///
    /// # Errors
    ///
    /// If it does not fit, or the encoding is not a standard one. Nothing is then appended.
    pub fn encode(
        &self,
        datatype: DatatypeHandle,
        value: &Value,
        bytes: &mut Vec<u8>,
    ) -> Result<()> {
        codec::encode(&self.types, datatype, value, bytes)
    }

    /// The value that these bytes encode.
    pub fn decode(&self, datatype: DatatypeHandle, bytes: &[u8]) -> Result<Value> {
        codec::decode(&self.types, datatype, bytes)
    }

    /// Visits each number in an encoded value, with its path: empty for a scalar, or such as
    /// `.x` or `[2].y`. Text, opaque data and enumerators are not numbers.
    pub fn numbers(
        &self,
        datatype: DatatypeHandle,
        bytes: &[u8],
        mut visit: impl FnMut(&str, f64),
    ) -> Result<()> {
        self.decode(datatype, bytes).map(|value| value.numbers(&mut String::new(), &mut visit))
    }
}
