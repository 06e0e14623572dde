//! Points of a recovery: a time or a GTID reads back as it prints.

#![no_main]

use gtid_archive::Point;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match text.parse::<Point>() {
        // A path prints with its control characters escaped.
        Ok(Point::Position { .. }) | Err(_) => {}
        Ok(point) => assert_eq!(point.to_string().parse(), Ok(point)),
    }
});
