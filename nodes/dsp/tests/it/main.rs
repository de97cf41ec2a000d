mod cleaning;
mod matrix;
