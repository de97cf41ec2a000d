mod bad_input;
mod conditional_entropy;
mod connectivity;
mod information;
mod preconditions;
mod support;
