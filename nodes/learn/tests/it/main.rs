mod bad_input;
mod folds;
mod models;
mod support;
mod svm;
