"""Grammars of the sizes in the two tables of "Symbolic Parsing of LL(k) Grammars".

The paper prints only the sizes, so these stand in for its grammars. They are LL(1).
"""

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

Sentence = tuple[str, ...]


@dataclass(frozen=True)
class Grammar:
    """Rules apart by ` ;; `, the start first. A symbol that has no rule is a token."""

    text: str

    @property
    def rules(self) -> Mapping[str, Sequence[Sentence]]:
        pairs = (rule.split(" = ", 1) for rule in self.text.split(" ;; "))
        return {
            head: [tuple(body.split()) for body in bodies.split("|")]
            for head, bodies in pairs
        }

    @property
    def bodies(self) -> list[Sentence]:
        return [body for bodies in self.rules.values() for body in bodies]

    @property
    def tokens(self) -> list[str]:
        return sorted({part for body in self.bodies for part in body} - {*self.rules})

    @property
    def longest_body(self) -> int:
        return max(map(len, self.bodies))

    def notation(self) -> str:
        """The grammar as a `.pleach` file."""
        rules = self.rules

        def production(body: Sentence) -> str:
            return " ".join(it if it in rules else f'"{it}"' for it in body) or '""'

        lines = [
            f"{head} = {' | '.join(map(production, bodies))} ;"
            for head, bodies in rules.items()
        ]
        return "\n".join([*lines, 'skip SPACE = " "+ ;\n'])


class Language:
    """Counts and draws the sentences of an LL(k) grammar, each of which has one derivation."""

    def __init__(self, grammar: Grammar) -> None:
        self.rules = grammar.rules
        self.start = (next(iter(self.rules)),)
        self.ways = cache(self._ways)

    def _ways(self, parts: Sentence, length: int) -> list[tuple[int, Sentence, int]]:
        """For each body and length of the first symbol, the number of strings."""
        first, rest = parts[0], parts[1:]
        if first not in self.rules:
            return [(self.count(length - 1, rest), parts[:1], 1)] if length else []
        ways = []
        for body in self.rules[first]:
            for own in range(length + 1):
                # The rest is counted only where it is reached, or it could rest on itself.
                if heads := self.count(own, body):
                    ways.append((heads * self.count(length - own, rest), body, own))
        return ways

    def count(self, length: int, parts: Sentence | None = None) -> int:
        if parts == ():
            return int(length == 0)
        return sum(way[0] for way in self.ways(parts or self.start, length))

    def count_up_to(self, length: int) -> int:
        return sum(self.count(each) for each in range(length + 1))

    def draw(
        self, length: int, rng: random.Random, parts: Sentence | None = None
    ) -> Sentence:
        """Any sentence of a length, each as likely as the next."""
        if parts == ():
            return ()
        parts = parts or self.start
        ways = self.ways(parts, length)
        [(_, body, own)] = rng.choices(ways, [way[0] for way in ways])
        head = self.draw(own, rng, body) if parts[0] in self.rules else body
        return head + self.draw(length - own, rng, parts[1:])


SUMS = "E = T X ;; X = + E | ;; T = ( E ) | n Y ;; Y = * T |"
SIGNED_SUMS = "E = T X ;; X = + E | ;; T = ( E ) | n Y | - T ;; Y = * T |"
FIGURE_9 = "S = a A B b ;; A = a A c | ;; B = b B | c"
ONE_RULE = "S = if S then S fi | ( S + S ) | - S | x"
ARITHMETIC = (
    "E = T X ;; X = + T X | ;; T = F Y ;; Y = * F Y | ;; F = ( E ) | - F | n | x"
)
CALLS = "S = [ L ] | f ( L ) | a ;; L = S R | ;; R = , S R |"
STATEMENTS = (
    "S = if E then S else S | begin S L | print E ;; L = end | ; S L ;; E = n == n"
)
CHAIN = (
    "S = A D ;; A = B C ;; B = a B | b | ;; C = c | ;; "
    "D = d E | F ;; E = e E | ;; F = f | g"
)

# A grammar, the number of examples, their mean length, and the paper's seconds in its better mode.
TABLE_1 = [
    (Grammar(SIGNED_SUMS), 6, 2.5, 433),
    (Grammar(CHAIN), 20, 3.0, 4991),
    (Grammar("S = ( S ) S |"), 18, 6.8, 92),
    (Grammar(FIGURE_9), 20, 7.8, 974),
    (Grammar("S = A A ;; A = a B ;; B = a | b"), 2, 4.0, 3),
    (Grammar("S = A b ;; A = a A b |"), 5, 5.0, 12),
    (Grammar(SUMS), 20, 5.3, 2532),
    (Grammar("S = A B ;; A = a | ;; B = b C ;; C = c |"), 4, 2.0, 9),
    (Grammar("S = ( L ) | a ;; L = S R ;; R = S R |"), 20, 6.4, 128),
    (Grammar("S = a A S | b ;; A = a | b S A"), 20, 7.4, 87),
    (Grammar("S = a A ;; A = b A |"), 20, 10.5, 73),
    (Grammar("S = a S | b A ;; A = c A |"), 20, 4.5, 37),
    (Grammar("S = A B ;; A = a A | ;; B = b B |"), 19, 3.5, 30),
    (Grammar(ONE_RULE), 20, 6.6, 142),
]

# A grammar, the length of its strings, and the paper's least and greatest mean, in seconds.
TABLE_2 = [
    (Grammar(ARITHMETIC), 12, 11, 349),
    (Grammar(CALLS), 10, 6, 14),
    (Grammar(SIGNED_SUMS), 14, 8, 35),
    (Grammar(ONE_RULE), 12, 36, 809),
    (Grammar(FIGURE_9), 7, 3, 10),
    (Grammar(STATEMENTS), 10, 18, 161),
    (Grammar(ARITHMETIC), 13, 10, 240),
    (Grammar(CALLS), 11, 12, 31),
    (Grammar(SIGNED_SUMS), 15, 3, 11),
    (Grammar(ONE_RULE), 13, 12, 247),
    (Grammar(FIGURE_9), 8, 6, 20),
    (Grammar(STATEMENTS), 11, 32, 338),
]
