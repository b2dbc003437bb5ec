//! The choice between single and double precision, which Python makes at run time.

/// A solver or a plan, in single or double precision.
pub(crate) enum Either<Single, Double> {
    Single(Single),
    Double(Double),
}

/// Evaluates one expression on the value of either precision.
macro_rules! either {
    ($value:expr, $name:ident => $body:expr) => {
        match $value {
            $crate::either::Either::Single($name) => $body,
            $crate::either::Either::Double($name) => $body,
        }
    };
}
pub(crate) use either;
