//! A typed index for each kind of thing.

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl $name {
            /// The id at an index. The limits on grammars and inputs keep indices within 32 bits.
            #[inline]
            pub fn new(index: usize) -> Self {
                debug_assert!(u32::try_from(index).is_ok());
                Self(index as u32)
            }

            /// The id as an index.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A [`Rule`](crate::Rule).
    RuleId,
    /// A [`Production`](crate::Production).
    ProductionId,
    /// A [`Terminal`](crate::Terminal).
    TerminalId,
    /// A [`TokenRule`](crate::TokenRule). Of two that tie, the lower wins.
    TokenId,
    /// A [`Mode`](crate::Mode). Lexing begins in the default, 0.
    ModeId,
    /// A [`Set`](crate::Set) of kinds.
    SetId,
    /// A [`Node`](crate::Node), by its place in preorder.
    NodeId,
    /// All that an engine sees of one token or, with no lexer, of one character.
    ///
    /// Kinds never overlap, so they can index the columns of a table.
    Kind,
}

impl Kind {
    /// Text that no terminal matches.
    pub const NONE: Kind = Kind(0);
}
