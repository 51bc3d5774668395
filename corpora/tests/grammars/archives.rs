//! Archives as real programs write them. Each is accepted, and those programs can read its mutants.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_inputs::{Mutator, Plan, Pool, Random};
use tempfile::TempDir;

use crate::{assert_accepts, assert_rejects, load};

/// Fills `in` with names that are long or not ASCII, links, an empty file and a sparse file of many holes.
const FILES: &str = r#"
    long=$(printf %0250d 0)
    mkdir -p out in/plain "in/$long/$long/$long/$long"
    echo text > in/plain/text; : > in/plain/empty; echo deep > "in/$long/$long/$long/$long/café"
    ln -s "$long" in/link; ln in/plain/text in/hard
    for hole in 1 2 3 4 5 6; do truncate -s +16K in/sparse; echo "$hole" >> in/sparse; done
"#;

/// Runs a script in a folder.
#[track_caller]
fn shell(folder: &Path, script: &str) {
    let ran = Command::new("sh")
        .args(["-ec", script])
        .current_dir(folder)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&ran.stderr);
    assert!(
        ran.status.success(),
        "{said}\n`.ci/test` installs any program that is missing"
    );
}

/// The files that a script writes to `out`, from those of [`FILES`].
fn written_by(script: &str) -> Vec<Vec<u8>> {
    let folder = TempDir::new().unwrap();
    shell(folder.path(), &[FILES, script].concat());
    let entries = fs::read_dir(folder.path().join("out")).unwrap();
    let mut paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths.iter().map(|path| fs::read(path).unwrap()).collect()
}

/// An archive of one file of five bytes, with this size field, and its checksum in this form.
fn tar_with(size: &[u8; 12], checksum: fn(u32) -> String) -> Vec<u8> {
    let mut archive = vec![0; 2048];
    let fields: [(usize, &[u8]); 7] = [
        (0, b"package/a"),
        (100, b"000644 \0"),
        (124, size),
        (136, b"3560116604 \0"),
        (148, b"        "),
        (156, b"0"),
        (257, b"ustar\x0000"),
    ];
    for (at, field) in fields {
        archive[at..at + field.len()].copy_from_slice(field);
    }
    let sum = archive.iter().map(|&byte| u32::from(byte)).sum();
    archive[148..156].copy_from_slice(checksum(sum).as_bytes());
    archive[512..517].copy_from_slice(b"hello");
    archive
}

/// npm writes the first size with the first checksum.
fn tars_in_every_form_of_number() -> Vec<Vec<u8>> {
    let sizes = [
        b"0000000005 \0",
        b"00000000005 ",
        b"000000000005",
        b"          5 ",
        b"\x80\0\0\0\0\0\0\0\0\0\0\x05",
    ];
    let checksums: [fn(u32) -> String; 4] = [
        |sum| format!("{sum:06o} \0"),
        |sum| format!("{sum:07o} "),
        |sum| format!("{sum:08o}"),
        |sum| format!("{sum:6o}\0 "),
    ];
    let with_each_checksum = |size| checksums.map(|checksum| tar_with(size, checksum));
    sizes.into_iter().flat_map(with_each_checksum).collect()
}

#[test]
fn tar_takes_what_gnu_tar_git_and_python_write() {
    let archives = written_by(
        r#"
        for format in gnu oldgnu pax; do tar -c --sparse --format $format -f out/$format in; done
        for format in ustar v7; do tar -c --format $format -f out/$format in/plain; done
        tar -c --label volume -f out/labelled in/plain
        tar -c --listed-incremental snapshot -f out/incremental in/plain
        python3 -m tarfile -c out/python in
        unset GIT_DIR GIT_INDEX_FILE; git init -q; git add in; git archive "$(git write-tree)" > out/git
        "#,
    );
    assert_eq!(archives.len(), 9);
    let mut parser = Parser::new(load("tar"));
    archives
        .iter()
        .for_each(|it| assert_accepts(&mut parser, it));
}

#[test]
fn tar_takes_each_form_of_number_and_still_checks_it() {
    let mut parser = Parser::new(load("tar"));
    for archive in tars_in_every_form_of_number() {
        assert_accepts(&mut parser, &archive);
    }
    assert_rejects(
        &mut parser,
        &tar_with(b"0000000005 \0", |sum| format!("{:06o} \0", sum + 1)),
    );
    for too_small in [b"0000000004 \0", b"          4 ", &[0; 12]] {
        assert_rejects(
            &mut parser,
            &tar_with(too_small, |sum| format!("{sum:06o} \0")),
        );
    }
}

#[test]
fn gnu_tar_reads_the_mutants_of_each_form_of_number() {
    let (grammar, folder) = (load("tar"), TempDir::new().unwrap());
    let plan = Plan::new(grammar.clone()).unwrap();
    let (mut parser, mut mutator) = (Parser::new(grammar), Mutator::new(plan.clone()));
    let (mut pool, mut random) = (Pool::new(plan), Random::new(1, 0));
    for archive in tars_in_every_form_of_number() {
        pool.add(Arc::new(mutator.index(parser.parse(&archive).unwrap())));
    }
    for number in 0..100 {
        let mutant = mutator.recombine(&mut random, &pool, None).unwrap();
        fs::write(folder.path().join(number.to_string()), mutant).unwrap();
    }
    shell(
        folder.path(),
        r#"for mutant in *; do tar -tf "$mutant"; done"#,
    );
}

#[test]
fn zip_takes_what_info_zip_git_and_python_write() {
    let archives = written_by(
        r#"
        zip -qry out/plain.zip in; zip -qr0 out/stored.zip in/plain; zip -qr - in/plain | cat > out/streamed
        echo text | zip -q out/zip64.zip -; seq 1000 | zip -q out/deflated64.zip -
        { cat out/stored.zip; head -c 100 /dev/zero; } > out/filled
        python3 -m zipfile -c out/python in/plain
        unset GIT_DIR GIT_INDEX_FILE; git init -q; git add in; git archive --format zip "$(git write-tree)" > out/git
        "#,
    );
    assert_eq!(archives.len(), 8);
    let mut parser = Parser::new(load("zip"));
    archives
        .iter()
        .for_each(|it| assert_accepts(&mut parser, it));
}
