//! Hands libFuzzer's inputs to the library's decoders.

#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| aoii_gym::fuzzing::decode(input));
