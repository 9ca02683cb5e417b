//! Numbers from IANA registries, which print by name where they have one.

use serde::Serializer;

/// Defines a code point as a number with named constants, so that unassigned values still fit.
macro_rules! registry {
    ($(#[$doc:meta])* $name:ident($number:ty) { $($value:literal $constant:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub $number);

        impl $name {
            $(
                #[doc = concat!("Code point ", stringify!($value), ".")]
                pub const $constant: Self = Self($value);
            )*

            /// Whether this is one of the code points above.
            pub fn is_named(self) -> bool {
                [$($value),*].contains(&self.0)
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.0 {
                    $($value => out.write_str(&stringify!($constant).to_ascii_lowercase()),)*
                    other => write!(out, "unknown_{other}"),
                }
            }
        }

        $crate::bgp::registry::present_as_text!($name);
    };
}

/// Gives a type the `Debug` and `Serialize` that print what its `Display` does.
macro_rules! present_as_text {
    ($name:ident) => {
        impl std::fmt::Debug for $name {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, out)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }
    };
}

pub(super) use {present_as_text, registry};

/// Serializes an opaque value as hexadecimal digits.
pub(super) fn as_hex<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    let digits: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
    serializer.serialize_str(&digits)
}
