//! Paths, covers and learnt weights. Random grammars are judged by brute force on their text.

use std::collections::BTreeSet;
use std::sync::Arc;

use pleach_engines::Parser;
use pleach_inputs::steer::{Bias, MAX_PATHS, Missed, Paths, SampleCounts, Untried, cover};
use pleach_inputs::{Generator, Lengths, Mutator, Plan, Random};

fn tools(grammar: &str) -> (Arc<Plan>, Parser) {
    let grammar = Arc::new(pleach_formats::load_str(grammar).unwrap());
    (Plan::new(grammar.clone()).unwrap(), Parser::new(grammar))
}

/// A rule, and the suffix of its use: nothing, `?` or `*`.
type Use = (usize, &'static str);

/// A random grammar whose inputs spell out their own trees. The alternative with the letter `a` is
/// written `"a" "(" … ")"`, and has a `"."` after each rule that it uses.
struct Spelt {
    rules: Vec<Vec<(char, Vec<Use>)>>,
}

/// An occurrence: an alternative's letter, and the number of a use of a rule in that alternative, or
/// the leaf there.
type Occurrence = (char, String);

impl Spelt {
    fn new(random: &mut Random) -> Self {
        let (count, mut letters) = (1 + random.below(4), 'a'..);
        let mut rule = || {
            let alternatives = (0..1 + random.below(3)).map(|_| {
                let uses = (0..random.below(3))
                    .map(|_| (random.below(count), ["", "", "?", "*"][random.below(4)]));
                (letters.next().unwrap(), uses.collect())
            });
            alternatives.collect()
        };
        Self {
            rules: (0..count).map(|_| rule()).collect(),
        }
    }

    fn text(&self) -> String {
        let alternative = |(letter, uses): &(char, Vec<Use>)| {
            let uses = uses
                .iter()
                .map(|(rule, how)| format!("r{rule}{how} \".\" "));
            format!("\"{letter}\" \"(\" {}\")\"", uses.collect::<String>())
        };
        let rules = self.rules.iter().enumerate().map(|(index, rule)| {
            let alternatives: Vec<_> = rule.iter().map(alternative).collect();
            format!("r{index} = {} ;\n", alternatives.join(" | "))
        });
        rules.collect()
    }

    /// Whether a rule has a tree of at most some depth.
    fn finishes(&self, rule: usize, depth: usize) -> bool {
        depth > 0 && (self.rules[rule].iter()).any(|(_, uses)| self.all_finish(uses, depth - 1))
    }

    fn all_finish(&self, uses: &[Use], depth: usize) -> bool {
        (uses.iter()).all(|&(rule, how)| !how.is_empty() || self.finishes(rule, depth))
    }

    /// Adds every path in or beneath a rule that `above` leads to.
    fn all_paths(
        &self,
        rule: usize,
        above: &[Occurrence],
        k: usize,
        found: &mut BTreeSet<Vec<Occurrence>>,
    ) {
        let depth = self.rules.len();
        for (letter, uses) in &self.rules[rule] {
            if !self.all_finish(uses, depth) {
                continue;
            }
            found.extend(literals(uses).map(|it| window(above, (*letter, it), k)));
            for (index, &(used, how)) in uses.iter().enumerate() {
                if !how.is_empty() {
                    found.insert(window(above, (*letter, format!("no {index}")), k));
                }
                let path = window(above, (*letter, index.to_string()), k);
                if self.finishes(used, depth) && found.insert(path.clone()) {
                    self.all_paths(used, &path, k, found);
                }
            }
        }
    }

    /// Reads one use of a rule off the front of an input, and adds its paths.
    fn read(
        &self,
        rule: usize,
        input: &mut &str,
        (above, k): (&[Occurrence], usize),
        found: &mut BTreeSet<Vec<Occurrence>>,
    ) {
        let alternative = self.rules[rule].iter().find(|it| input.starts_with(it.0));
        let (letter, uses) = alternative.unwrap();
        *input = input[1..].strip_prefix('(').unwrap();
        found.extend(literals(uses).map(|it| window(above, (*letter, it), k)));
        for (index, &(used, how)) in uses.iter().enumerate() {
            let (path, mut count) = (window(above, (*letter, index.to_string()), k), 0);
            while !input.starts_with('.') {
                self.read(used, input, (&path, k), found);
                count += 1;
            }
            assert!(count == 1 || how == "*" || count == 0 && how == "?");
            let absence = || window(above, (*letter, format!("no {index}")), k);
            found.insert(if count > 0 { path } else { absence() });
            *input = &input[1..];
        }
        *input = input.strip_prefix(')').unwrap();
    }
}

fn literals(uses: &[Use]) -> impl Iterator<Item = String> {
    (0..3 + uses.len()).map(|index| format!("literal {index}"))
}

fn window(above: &[Occurrence], occurrence: Occurrence, k: usize) -> Vec<Occurrence> {
    [&above[above.len().saturating_sub(k - 1)..], &[occurrence]].concat()
}

#[test]
fn a_cover_has_every_path_that_brute_force_finds_and_no_idle_input() {
    let random = &mut Random::new(1, 0);
    let (mut all_paths, mut all_inputs, mut all_missed) = (0, 0, 0);
    for round in 0..240 {
        let spelt = Spelt::new(random);
        if !spelt.finishes(0, spelt.rules.len()) {
            continue;
        }
        let kind = ["", "%peg ;", "skip SPACE = \" \" ;"][round / 4 % 3];
        let (text, k) = (spelt.text() + kind, 1 + round % 4);
        let start = [('^', String::new())];
        let mut wanted = BTreeSet::new();
        spelt.all_paths(0, &start, k, &mut wanted);

        let (plan, _) = tools(&text);
        let paths = Paths::new(plan.clone(), k, MAX_PATHS).unwrap();
        let made = cover(&paths, &mut Generator::new(plan), random, (None, None), &[]).unwrap();
        let of_input = |input: &[u8]| {
            let (text, mut found) = (String::from_utf8_lossy(input), BTreeSet::new());
            let mut rest = &text.replace(' ', "")[..];
            spelt.read(0, &mut rest, (&start, k), &mut found);
            assert_eq!(rest, "");
            found
        };
        let each: Vec<_> = made.inputs.iter().map(|it| of_input(&it.input)).collect();
        let found: BTreeSet<_> = each.iter().flatten().cloned().collect();
        assert_eq!(found, wanted, "{k} in {text}");

        let claimed: usize = made.inputs.iter().map(|it| it.new_paths).sum();
        assert_eq!((claimed, made.in_other_trees), (wanted.len(), 0), "{text}");
        assert_eq!(claimed + made.missed.len(), paths.count());
        assert!(made.missed.iter().all(|it| it.1 == Missed::Impossible));
        for own in &each {
            let is_alone = |path| each.iter().filter(|it| it.contains(path)).count() == 1;
            assert!(own.iter().any(is_alone), "{text}");
        }
        all_paths += claimed;
        all_inputs += each.len();
        all_missed += made.missed.len();
    }
    assert!(
        all_paths > 10_000 && all_missed > 0,
        "{all_paths} {all_missed}"
    );
    assert!(all_inputs * 20 < all_paths, "{all_inputs} for {all_paths}");
}

#[test]
fn a_rule_of_operators_has_the_paths_that_precedence_allows() {
    let (plan, _) = tools(r#"%operators e ; e = e "*" e | e "+" e | "1" ;"#);
    let paths = Paths::new(plan.clone(), 2, MAX_PATHS).unwrap();
    // The start and the left of `+` lead to all 7 places. The left of `*` and the right of `+` have no
    // sum in them, which leaves 4, and the right of `*` is always `1`.
    assert_eq!(paths.count(), 7 + 7 + 4 + 4 + 1);

    let random = &mut Random::new(1, 0);
    let made = cover(&paths, &mut Generator::new(plan), random, (None, None), &[]).unwrap();
    assert!(made.missed.is_empty() && made.in_other_trees == 0);
}

#[test]
fn empty_productions_count_in_what_is_learnt() {
    let (plan, mut parser) = tools(r#"w = "a" t ; t = "" | "!" ;"#);
    let mut sample_counts = SampleCounts::new(plan.clone());
    for sample in ["a", "a", "a", "a!"] {
        sample_counts.add(&parser.parse(sample.as_bytes()).unwrap());
    }
    let grammar = plan.grammar();
    let shares =
        (grammar[grammar.find_rule("t").unwrap()].productions()).map(|it| sample_counts.share(it));
    assert_eq!(shares.collect::<Vec<_>>(), [Some(0.75), Some(0.25)]);
}

#[test]
fn the_odds_behind_samples_come_back_in_what_is_generated() {
    let grammars = [
        r#"s = item* ";" ; item = ("x" | "y" | "z") "!"? [0-9] ;"#,
        r#"s = item* ";" ; item = ("x" / "y" / "z") "!"? [0-9] ;"#,
        r#"s = ITEM* ";" ; token ITEM = ("x" | "y" | "z") "!"? [0-9] ;"#,
    ];
    let random = &mut Random::new(3, 0);
    for grammar in grammars.iter().cycle().take(12) {
        let odds = [(); 4].map(|()| 0.1 + 0.7 * random.fraction());
        let mut sample = || {
            let mut text = String::new();
            while random.fraction() < odds[0] {
                for (odds, [yes, no]) in odds[1..].iter().zip([["x", "y"], ["!", ""], ["7", "3"]]) {
                    text += if random.fraction() < *odds { yes } else { no };
                }
            }
            text + ";"
        };
        let samples: Vec<String> = (0..2000).map(|_| sample()).collect();

        let (plan, mut parser) = tools(grammar);
        let mut sample_counts = SampleCounts::new(plan);
        (samples.iter()).for_each(|it| sample_counts.add(&parser.parse(it.as_bytes()).unwrap()));
        let mut generator = Generator::new(sample_counts.plan(Bias::Like));
        let lengths = Lengths { min: 0, max: 1000 };
        let made: Vec<u8> = (0..10_000)
            .flat_map(|_| generator.generate(random, lengths).unwrap().to_vec())
            .collect();

        let share = |text: &[u8], letter| {
            text.iter().filter(|&&it| it == letter).count() as f64 / text.len() as f64
        };
        for letter in *b"xyz!730;" {
            let (theirs, ours) = (
                share(samples.concat().as_bytes(), letter),
                share(&made, letter),
            );
            assert!(
                (theirs - ours).abs() < 0.02,
                "{grammar} {letter}: {theirs} {ours}"
            );
        }
    }
}

#[test]
fn mutants_bring_the_paths_that_a_corpus_lacks_and_keep_the_rest_of_their_seed() {
    let (plan, mut parser) = tools(
        r#"script = "begin" NAME statement* ;
           statement = "print" value ";" | "if" value "{" statement+ "}" ("else" statement)? ;
           value = NAME | "-" value | "[" (value ("," value)*)? "]" ;
           token NAME = [a-z]+ ;
           skip SPACE = " " ;"#,
    );
    let paths = Paths::new(plan.clone(), 3, MAX_PATHS).unwrap();
    let (mut untried, mut mutator) = (Untried::new(&plan).unwrap(), Mutator::new(plan));
    let seed = Arc::new(mutator.index(parser.parse(b"begin kept print x;").unwrap()));
    untried.note(seed.tree());
    let mut seen = BTreeSet::from_iter(paths.of_tree(seed.tree()));

    let (random, mut mutants, mut keepers) = (&mut Random::new(1, 0), 0, 0);
    while let Some(mutant) = untried.mutant(&mut mutator, random, &seed, 10_000) {
        let (tree, before) = (parser.parse(mutant).unwrap(), seen.len());
        seen.extend(paths.of_tree(&tree));
        assert!(seen.len() > before, "{}", String::from_utf8_lossy(mutant));
        untried.note(&tree);
        mutants += 1;
        keepers += usize::from(mutant.starts_with(b"begin kept"));
    }
    assert_eq!((seen.len(), keepers), (paths.count(), mutants));
}
