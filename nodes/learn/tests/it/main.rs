mod bad_input;
mod folds;
mod models;
mod people;
mod support;
mod svm;
