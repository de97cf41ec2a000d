use super::column::same_numbers;
use super::unique_names;
use crate::{Cells, Column, Error, Result, Role, Span, Table};

/// One axis of an [`Array`]: a name, a unit and a label for each position. It becomes a column of the long table.
pub type Dimension = Column;

/// Numbers along labelled dimensions, the last of which varies fastest. A missing value is NaN.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Array {
    dimensions: Vec<Dimension>,
    values: Vec<f64>,
    /// Of the values; empty when there is none.
    pub unit: String,
    /// For spectra: the frequencies that filtering had left of their signal, if it was filtered.
    pub passband: Option<Span>,
}

impl PartialEq for Array {
    fn eq(&self, other: &Self) -> bool {
        (&self.dimensions, &self.unit, self.passband) == (&other.dimensions, &other.unit, other.passband)
            && same_numbers(&self.values, &other.values)
    }
}

impl Array {
    pub fn new(dimensions: Vec<Dimension>, values: Vec<f64>) -> Result<Self> {
        let array = Self { dimensions, values, unit: String::new(), passband: None };
        array.validate().map(|()| array)
    }

    pub fn with_unit(mut self, unit: impl Into<String>) -> Self {
        self.unit = unit.into();
        self
    }

    pub fn with_passband(mut self, passband: Option<Span>) -> Self {
        self.passband = passband;
        self
    }

    pub fn dimensions(&self) -> &[Dimension] {
        &self.dimensions
    }

    pub fn shape(&self) -> Vec<usize> {
        self.dimensions.iter().map(Dimension::len).collect()
    }

    /// The index of the dimension of this name.
    pub fn axis(&self, name: &str) -> Result<usize> {
        let names = || self.dimensions.iter().map(|dimension| &dimension.name);
        names().position(|own| own == name).ok_or_else(|| Error::unknown("dimension", name, names()))
    }

    /// How far apart in [`values`](Self::values) two neighbours along `axis` are.
    pub fn stride(&self, axis: usize) -> usize {
        self.dimensions[axis + 1..].iter().map(Dimension::len).product()
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The long table: a key for each dimension, and the measurement `value`.
    pub fn to_table(&self) -> Result<Table> {
        let labels = self.dimensions.iter().enumerate().map(|(axis, dimension)| {
            let stride = self.stride(axis);
            let role = dimension.role.unwrap_or(Role::Key);
            dimension.take((0..self.values.len()).map(|index| index / stride % dimension.len())).with_role(role)
        });
        let values = Column::new("value", Cells::Numbers(self.values.clone())).with_unit(&self.unit);
        let table = Table::new(labels.chain([values.with_role(Role::Measurement)]).collect())?;
        Ok(match table.symmetry() {
            Some(symmetry) => table.with_symmetry(symmetry),
            None => table,
        })
    }

    pub(super) fn validate(&self) -> Result<()> {
        unique_names("dimension", self.dimensions.iter().map(|dimension| dimension.name.as_str()).chain(["value"]))?;
        let (expected, found) = (self.shape().into_iter().fold(1, usize::saturating_mul), self.values.len());
        if expected != found {
            return Err(Error::new(format!("its dimensions call for {expected} values, not {found}")));
        }
        if self.passband.is_some_and(|band| !(band.low + band.high).is_finite()) {
            return Err(Error::new("an edge of its pass band is not a finite number"));
        }
        Ok(())
    }
}
