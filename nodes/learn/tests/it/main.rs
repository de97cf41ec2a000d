mod bad_input;
mod folds;
mod models;
mod people;
mod performance;
mod support;
mod svm;
