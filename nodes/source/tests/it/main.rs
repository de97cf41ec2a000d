mod head_model;
mod inverse;
mod lead_field;
mod regions;
mod support;
