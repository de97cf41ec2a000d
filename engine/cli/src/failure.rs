use kymo_sdk::Error;

/// Why a command did not succeed.
pub enum Failure {
    /// Some of the work failed. There is no error if that has been reported already.
    Work(Option<Error>),
    /// The workflow or the command line is wrong, and nothing was done.
    Usage(Option<Error>),
    Interrupted,
}

pub type Outcome<T = ()> = Result<T, Failure>;

impl Failure {
    pub fn work(error: Error) -> Self {
        Self::Work(Some(error))
    }

    pub fn usage(error: Error) -> Self {
        Self::Usage(Some(error))
    }
}
