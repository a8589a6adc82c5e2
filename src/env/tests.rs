//! Variables are read as people write them, and keys are kept out of text.

use super::Env;
use super::file::parse;

fn env(pairs: &[(&str, &str)]) -> Env {
    Env::from_pairs(pairs.iter().map(|&(n, v)| (n.to_owned(), v.to_owned())))
}

#[test]
fn the_environment_outranks_a_file_saved_on_windows() {
    let folder = tempfile::tempdir().unwrap();
    let text = "\u{feff}# keys\r\nPATH=mine\r\nexport TB_A = \" one \" # why\r\nTB_B=\r\nTB_C=x ";
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(folder.path().join(".env"), bytes).unwrap();
    let env = Env::load(folder.path()).unwrap();
    assert_eq!(env.get("PATH"), std::env::var("PATH").ok().as_deref());
    let values = ["TB_A", "TB_B", "TB_C"].map(|name| env.get(name));
    assert_eq!(values, [Some("one"), None, Some("x")]);
    assert!(std::env::var_os("TB_A").is_none());
}

#[test]
fn a_value_without_quotes_is_taken_as_it_stands() {
    let text = "A=Bob's App # why\nB=C:\\new\nC='x\nD=a b'\nE= # none, really\nF=a#b";
    let values: Vec<String> = parse(".env", text)
        .unwrap()
        .into_iter()
        .map(|(_, v)| v)
        .collect();
    assert_eq!(values, ["Bob's App", "C:\\new", "x\nD=a b", "", "a#b"]);
}

#[test]
fn a_bad_line_is_named_but_never_shown() {
    for bad in [
        "hunter2",
        "KEY=\"hunter2",
        "MY KEY=hunter2",
        "KEY=“hunter2”",
    ] {
        let text = format!("A=\"1\n2\"\n\n# note\n{bad}\nB=2\n");
        let message = parse(".env", &text).unwrap_err().to_string();
        assert!(message.starts_with(".env:5: "), "{message}");
        assert!(!message.contains("hunter2"));
    }
}

#[test]
fn substitution_cannot_grow_without_bound() {
    let text = "TBA=x\n".to_owned() + &"TBA=${TBA}${TBA}\n".repeat(64);
    let message = parse(".env", &text).unwrap_err().to_string();
    assert!(message.starts_with(".env:18: "), "{message}");
}

#[test]
fn keys_are_told_from_settings() {
    let env = env(&[
        ("API_KEY", "sk-from-the-file"),
        ("API_KEY", "sk-from-the-shell"),
        ("LOGIN", "abc"),
        ("USE_TOKEN", "true"),
        ("MAX_TOKENS", "100000000"),
        ("SSH_KEY", "/home/me/.ssh/id_ed25519"),
        ("KEYBOARD", "international-us"),
    ]);
    assert_eq!(env.clone().secret("LOGIN"), Some("abc"));
    let values: Vec<String> = env.secrets().into_iter().map(|(_, v)| v).collect();
    assert_eq!(values, ["sk-from-the-file", "sk-from-the-shell", "abc"]);
    assert!(!format!("{env:?}").contains("sk-"));
}

#[test]
fn a_key_is_blanked_however_it_is_spelled() {
    let env = env(&[
        ("MY_TOKEN", "ab/1+\"c=d9"),
        ("OTHER_KEY", "ab/1+\"c=d9-longer"),
    ]);
    for spelled in [
        "ab/1+\"c=d9",
        "ab/1+\"c=d9-longer",
        "ab/1+\\\"c=d9",
        "ab\\/1+\\\"c=d9",
        "ab%2F1%2B%22c%3Dd9",
        "ab%2f1%2b%22c%3dd9",
    ] {
        assert_eq!(env.scrub(&format!("<{spelled}>")), "<[redacted]>");
    }
}

#[test]
fn a_dummy_key_stays_in_answers_but_not_in_errors() {
    for dummy in [
        "mock",
        "test",
        "ollama",
        "lm-studio",
        "not-needed",
        "placeholder",
        "12345678",
    ] {
        let env = env(&[("LOCAL_KEY", dummy)]);
        env.secret("LOCAL_KEY");
        let text = format!("say {dummy}");
        assert_eq!(env.scrub(&text), text);
        assert_eq!(env.scrub_error(&text), "say [redacted]");
    }
}
