mod area_signal;
mod marks;
mod support;
