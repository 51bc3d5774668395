//! Puts formulas of Booleans to Z3.
//!
//! Each solver has a thread of its own, because a Z3 context belongs to a thread and is of no more use
//! once it has been interrupted. So a solver can move between threads, and dropping it frees all of its
//! memory. Z3 can take seconds to notice an interrupt or to free a large formula, and nobody waits for that.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::formula::{Formula, Lit};
use crate::z3::{self, Context, Sort, Term, Verdict};
use crate::{Budget, Stopped};

/// How often the budget is looked at while Z3 works.
const WATCH_INTERVAL: Duration = Duration::from_millis(10);
/// How long a dropped solver is given to end.
const PATIENCE: Duration = Duration::from_millis(200);
const CLAUSES_BETWEEN_CHECKS: usize = 4096;

/// Z3 may take this much memory for each clause that the budget allows. It counts all the solvers of a
/// process together, hence the floor.
const BYTES_PER_CLAUSE: usize = 1400;
const MIN_MEBIBYTES: usize = 4096;

static LEFT_RUNNING: AtomicBool = AtomicBool::new(false);

/// Whether a Z3 was ever left to finish by itself, as it is after a large question. The process must then
/// end without running the destructors of C++, which could free what Z3 is using.
pub fn was_left_running() -> bool {
    LEFT_RUNNING.load(Ordering::Relaxed)
}

pub(crate) enum Answer {
    /// The values of the literals that were asked for.
    Model(Vec<bool>),
    Impossible,
    /// The allowed conflicts were used up.
    Open,
}

/// One question about the formula so far.
#[derive(Default)]
pub(crate) struct Question {
    pub(crate) assumed: Vec<Lit>,
    pub(crate) shown: Vec<Lit>,
    /// A bound on the search that, unlike time, is the same on every run.
    pub(crate) conflicts: Option<u32>,
}

struct Request {
    /// A random seed, if earlier clauses are to be forgotten.
    restart: Option<u32>,
    clauses: Vec<Lit>,
    question: Question,
}

/// A growing formula, and the Z3 that decides it.
pub(crate) struct Solver {
    pub(crate) formula: Formula,
    budget: Budget,
    restart: Option<u32>,
    /// Started by the first question, so that a refusal costs nothing.
    link: Option<Link>,
}

struct Link {
    requests: Sender<Request>,
    answers: Receiver<Result<Answer, Stopped>>,
    thread: JoinHandle<()>,
}

impl Solver {
    pub(crate) fn new(budget: &Budget, random_seed: u32) -> Self {
        Self {
            formula: Formula::default(),
            budget: budget.clone(),
            restart: Some(random_seed),
            link: None,
        }
    }

    /// Begins a new formula.
    pub(crate) fn restart(&mut self, random_seed: u32) {
        self.formula = Formula::default();
        self.restart = Some(random_seed);
    }

    pub(crate) fn ask(&mut self, question: Question) -> Result<Answer, Stopped> {
        self.budget.check()?;
        self.budget.admit(self.formula.len())?;
        let link = match &mut self.link {
            Some(link) => link,
            link => link.insert(Link::start(self.budget.clone())?),
        };
        let request = Request {
            restart: self.restart.take(),
            clauses: self.formula.take_unsent(),
            question,
        };
        _ = link.requests.send(request);
        loop {
            match link.answers.recv_timeout(WATCH_INTERVAL) {
                Ok(answer) => return answer,
                Err(RecvTimeoutError::Timeout) => self.budget.check()?,
                Err(_) => return Err(Stopped::Solver("its thread has ended".to_owned())),
            }
        }
    }

    /// The values of some literals in a model, if there is one.
    pub(crate) fn model(
        &mut self,
        assumed: Vec<Lit>,
        shown: Vec<Lit>,
    ) -> Result<Option<Vec<bool>>, Stopped> {
        let question = Question {
            assumed,
            shown,
            conflicts: None,
        };
        match self.ask(question)? {
            Answer::Model(values) => Ok(Some(values)),
            Answer::Impossible => Ok(None),
            Answer::Open => Err(Stopped::Solver("too many conflicts".to_owned())),
        }
    }
}

impl Drop for Solver {
    fn drop(&mut self) {
        let Some(link) = self.link.take() else { return };
        drop(link.requests);
        loop {
            match link.answers.recv_timeout(PATIENCE) {
                Ok(_) => {}
                Err(RecvTimeoutError::Disconnected) => return drop(link.thread.join()),
                Err(RecvTimeoutError::Timeout) => {
                    return LEFT_RUNNING.store(true, Ordering::Relaxed);
                }
            }
        }
    }
}

impl Link {
    fn start(budget: Budget) -> Result<Self, Stopped> {
        z3::load()?;
        let (requests, inbox) = mpsc::channel();
        let (outbox, answers) = mpsc::channel();
        let thread = thread::Builder::new()
            .name("z3".to_owned())
            .spawn(move || {
                if let Err(stopped) = serve(&budget, &inbox, &outbox) {
                    _ = outbox.send(Err(stopped));
                }
            })
            .map_err(|error| Stopped::Solver(format!("cannot start a thread: {error}")))?;
        Ok(Self {
            requests,
            answers,
            thread,
        })
    }
}

/// Answers requests until there are no more. It fails only if Z3 cannot start.
fn serve(
    budget: &Budget,
    inbox: &Receiver<Request>,
    outbox: &Sender<Result<Answer, Stopped>>,
) -> Result<(), Stopped> {
    let context = &Context::new()?;
    let interrupter = context.interrupter();
    thread::scope(|scope| {
        let (_serving, served) = mpsc::channel::<()>();
        scope.spawn(move || {
            while served.recv_timeout(WATCH_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if budget.check().is_err() {
                    interrupter.interrupt();
                }
            }
        });

        let mut session = Session {
            budget,
            context,
            solver: z3::Solver::new(context, None)?,
            literals: vec![[context.boolean(true)?, context.boolean(false)?]],
        };
        for request in inbox {
            let answer = session.answer(request);
            // After an interrupt, Z3 may have dropped clauses, so nothing that it says counts.
            _ = outbox.send(budget.check().and(answer));
        }
        Ok(())
    })
}

struct Session<'a> {
    budget: &'a Budget,
    context: &'a Context,
    solver: z3::Solver<'a>,
    /// Each variable and its negation.
    literals: Vec<[Term<'a>; 2]>,
}

impl<'a> Session<'a> {
    fn answer(&mut self, request: Request) -> Result<Answer, Stopped> {
        let mut parameters = Vec::new();
        if let Some(random_seed) = request.restart {
            // The logic of finite domains goes straight to Z3's SAT core.
            self.solver = z3::Solver::new(self.context, Some(c"QF_FD"))?;
            let mebibytes = (self.budget.clauses() * BYTES_PER_CLAUSE) >> 20;
            parameters.push((c"max_memory", mebibytes.max(MIN_MEBIBYTES) as u32));
            parameters.push((c"random_seed", random_seed));
        }
        let question = request.question;
        parameters.push((c"max_conflicts", question.conflicts.unwrap_or(u32::MAX)));
        self.solver.configure(&parameters)?;

        let clauses = request.clauses.split_inclusive(|&end| end == Lit::FALSE);
        for (index, clause) in clauses.enumerate() {
            if index % CLAUSES_BETWEEN_CHECKS == 0 {
                self.budget.check()?;
            }
            let clause = &clause[..clause.len() - 1];
            self.declare(clause)?;
            self.solver
                .assert(&self.context.any(&self.terms(clause))?)?;
        }

        if question.assumed.contains(&Lit::FALSE) {
            return Ok(Answer::Impossible);
        }
        let mut assumed = question.assumed;
        assumed.retain(|&literal| literal != Lit::TRUE);
        self.declare(&assumed)?;
        match self.solver.check(&self.terms(&assumed))? {
            Verdict::Satisfiable => self.values(&question.shown).map(Answer::Model),
            Verdict::Unsatisfiable => Ok(Answer::Impossible),
            Verdict::Unknown(reason) if reason.contains("conflicts") => Ok(Answer::Open),
            Verdict::Unknown(reason) => Err(Stopped::Solver(reason)),
        }
    }

    /// Gives Z3 those variables of some literals that it lacks.
    fn declare(&mut self, literals: &[Lit]) -> Result<(), Stopped> {
        let last = literals.iter().map(|literal| literal.variable()).max();
        for index in self.literals.len()..=last.unwrap_or(0) {
            let variable = self.context.variable(index, Sort::Boolean)?;
            let negation = variable.not()?;
            self.literals.push([variable, negation]);
        }
        Ok(())
    }

    /// The terms of literals that have been declared.
    fn terms(&self, literals: &[Lit]) -> Vec<&Term<'a>> {
        let term = |it: &Lit| &self.literals[it.variable()][usize::from(it.is_negated())];
        literals.iter().map(term).collect()
    }

    /// A variable that the model leaves open is taken to be false.
    fn values(&self, shown: &[Lit]) -> Result<Vec<bool>, Stopped> {
        if shown.is_empty() {
            return Ok(Vec::new());
        }
        let model = self.solver.model()?;
        let value = |literal: &Lit| {
            let term = self.literals.get(literal.variable());
            let value = term.and_then(|term| model.boolean(&term[0]));
            value.unwrap_or(literal.variable() == 0) != literal.is_negated()
        };
        Ok(shown.iter().map(value).collect())
    }
}
