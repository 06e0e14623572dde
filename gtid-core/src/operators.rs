//! `|`, `&`, `-` and `^` on owned and borrowed sets, their assigning forms, and comparison by inclusion.

use std::cmp::Ordering;
use std::ops::{BitAnd, BitAndAssign, BitOr, BitOrAssign, BitXor, BitXorAssign, Sub, SubAssign};

use crate::{GnoSet, GtidSet};

macro_rules! operator {
    ($set:ty: $Op:ident::$op:ident is $build:ident, $Assign:ident::$assign:ident is $edit:ident) => {
        impl $Op<&$set> for &$set {
            type Output = $set;

            #[inline]
            fn $op(self, other: &$set) -> $set {
                self.$build(other)
            }
        }

        impl $Op<$set> for &$set {
            type Output = $set;

            fn $op(self, other: $set) -> $set {
                self.$build(&other)
            }
        }

        impl $Op<&$set> for $set {
            type Output = $set;

            fn $op(mut self, other: &$set) -> $set {
                self.$edit(other);
                self
            }
        }

        impl $Op<$set> for $set {
            type Output = $set;

            fn $op(self, other: $set) -> $set {
                self.$op(&other)
            }
        }

        impl $Assign<&$set> for $set {
            #[inline]
            fn $assign(&mut self, other: &$set) {
                self.$edit(other);
            }
        }

        impl $Assign<$set> for $set {
            fn $assign(&mut self, other: $set) {
                self.$edit(&other);
            }
        }
    };
}

macro_rules! operators {
    ($($set:ty),*) => {$(
        operator!($set: BitOr::bitor is union, BitOrAssign::bitor_assign is insert_all);
        operator!($set: BitAnd::bitand is intersection, BitAndAssign::bitand_assign is retain_all);
        operator!($set: Sub::sub is difference, SubAssign::sub_assign is remove_all);
        operator!($set: BitXor::bitxor is symmetric_difference, BitXorAssign::bitxor_assign is toggle_all);

        /// Orders sets by inclusion. Two that each hold something that the other lacks have no order.
        impl PartialOrd for $set {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                match (self.is_subset(other), other.is_subset(self)) {
                    (true, true) => Some(Ordering::Equal),
                    (true, false) => Some(Ordering::Less),
                    (false, true) => Some(Ordering::Greater),
                    (false, false) => None,
                }
            }

            fn le(&self, other: &Self) -> bool {
                self.is_subset(other)
            }

            fn ge(&self, other: &Self) -> bool {
                other.is_subset(self)
            }
        }
    )*};
}

operators!(GnoSet, GtidSet);
