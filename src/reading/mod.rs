//! Turns the text of a judge into verdicts. Pure: no files, network or clock.
