"""The search around one column: stepwise selection of its predictors, and then which of those are its neighbours.

A set that lacks a true predictor lets a proxy take its place, so each column is judged given all the chosen ones. Those
are the column's Markov blanket, which also holds the other parents of its children. Those spouses are no
neighbours, but they are kept in view: they tell something about the column once its neighbours are known.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

from ..graph import Given, Graph, Questions
from ..guide.sketch import UNRELATED, Sketch
from ..knowledge import Pair, pair
from .guided import Parents
from .sets import as_good, candidates, explains, shared, usable

_MOST_STEPS = 12  # at which a column is added to those that the search starts from
_MOST_CANCELLING = 3  # pairs of effects; among the parents of a true shared child, so many nearly cancel by chance


@dataclass(frozen=True)
class Around:
    """`level(k)` is the p-value that each of k neighbours must reach. `order` gives parents among some columns."""

    graph: Graph
    sketch: Sketch
    target: str
    level: Callable[[int], float]
    order: Callable[[Collection[str]], Parents]

    def questions(self, start: Collection[str]) -> Questions:
        """From the predictors in `start`."""
        graph = self.graph
        members = {name for name in self._others if name in start or self._edge(name) in graph.known.required}
        graph.hold(*(self._edge(name) for name in members if self._edge(name) not in graph.known.required))
        graph.reopen(*graph.held)
        yield [(*edge, ()) for edge in graph.open]
        yield from self._explain_the_rest(members)
        seen = list[set[str]]()
        while len(seen) < _MOST_STEPS:
            yield from self._drop_the_needless(members)
            if members in seen:
                break
            seen.append({*members})
            yield from self._add_the_best(members)
        yield from self._drop_the_needless(members)
        self._keep_what_still_shows(members)
        for name in self._others:
            if name not in members:
                self._account_for(name, members)
        yield from self._part_spouses(members)
        graph.settle(*graph.edges)

    @property
    def _others(self) -> list[str]:
        edges = self.graph.answers.keys() - self.graph.known.forbidden
        return sorted({name for edge in edges for name in edge} - {self.target})

    def _edge(self, name: str) -> Pair:
        return pair(name, self.target)

    def _given(self, name: str, members: Collection[str]) -> Given:
        """The other members. If they are too many, those that explain most of the pair, and then of the target."""
        graph, edge = self.graph, self._edge(name)
        pool = [other for other in sorted(members) if other != name and not graph.comes_after(other, edge)]
        if graph.fits(len(pool)):
            return tuple(pool)
        _, best = min(candidates(self.sketch, edge, pool, graph.depth), default=(0.0, ()))
        rest = self.sketch.strongest(self.target, {*pool} - {*best}, graph.depth - len(best))
        return tuple(sorted((*best, *rest)))

    def _p_value(self, name: str, given: Given) -> float | None:
        return self.graph.answers[self._edge(name)][given].p_value

    def _explain_the_rest(self, members: Collection[str]) -> Questions:
        """Test each other column given the few members that explain it, if any do, so that the answer names those."""
        graph, sketch, choices = self.graph, self.sketch, {}
        for edge in (edge for edge in graph.open if edge not in graph.held):
            sets = candidates(sketch, edge, usable(graph, sketch, edge, members), graph.depth)
            choices[edge] = as_good([each for each in sets if explains(graph, sketch, edge, *each)])
        yield [(*edge, given) for edge, given in shared(choices).items() if given]

    def _drop_the_needless(self, members: set[str]) -> Questions:
        """Test each member given the others, and drop the weakest until all of them still show."""
        graph = self.graph
        while sets := {name: self._given(name, members) for name in members if self._edge(name) in graph.held}:
            yield [(*self._edge(name), given) for name, given in sets.items()]
            for name, given in sets.items():
                graph.rest_on(self._edge(name), given)
            p_values = {name: self._p_value(name, given) for name, given in sets.items()}
            weak = [name for name, p in p_values.items() if self._is_weak(name, sets[name], p, len(members))]
            if not weak:
                return
            gone = set[str]()
            for name in sorted(weak, key=lambda name: (-(p_values[name] or 1), name)):
                # Two near copies each explain the other, so a second goes only if it is weak without the first.
                if not gone or self.sketch.relation(*self._edge(name), {*sets[name]} - gone) < UNRELATED:
                    gone.add(name)
            members -= gone
            graph.release(*map(self._edge, gone))

    def _is_weak(self, name: str, given: Given, p_value: float | None, count: int) -> bool:
        """A test that could not be run drops a member only if the others leave nothing of that column."""
        if p_value is None:
            return self.sketch.relation(*self._edge(name), given) < UNRELATED
        return p_value > self.level(count)

    def _add_the_best(self, members: set[str]) -> Questions:
        """Of the other columns, the one that shows most clearly given the members, if it reaches the level."""
        graph, others = self.graph, [name for name in self._others if name not in members]
        if len(members) > graph.depth:  # no test can be given them all, so what a smaller set explained stays out
            others = [name for name in others if graph.has(self._edge(name))]
        sets = {name: self._given(name, members) for name in others}
        yield [(*self._edge(name), given) for name, given in sets.items()]
        p_value, best = min(((self._p_value(name, given) or 1, name) for name, given in sets.items()), default=(1, ""))
        if p_value <= self.level(len(members) + 1):
            members.add(best)
            graph.hold(self._edge(best))
            graph.reopen(self._edge(best))

    def _keep_what_still_shows(self, members: set[str]) -> None:
        """Rivals can drop each other in turn until none is left. The clearest that no member explains comes back."""
        graph, left = self.graph, []
        for name in {*self._others} - members:
            edge, given = self._edge(name), self._given(name, members)
            if not any(each and {*each} <= members for each in graph.separators(edge)):
                left.append((graph.p_values(edge).get(given) or 1, name, given))
        p_value, name, given = min(left, default=(1, "", ()))
        if p_value <= self.level(len(members) + 1):
            members.add(name)
            graph.hold(self._edge(name))
            graph.rest_on(self._edge(name), given)

    def _account_for(self, name: str, members: set[str]) -> None:
        """Decide a column that was not chosen by its tests given members, and not given columns that were dropped.

        The smallest set that separates it counts, or else the largest set. If that has no answer, or still shows the
        column, only another test that falls short of the level removes the edge.
        """
        graph, edge, level = self.graph, self._edge(name), self.level(len(members) + 1)
        answers = {given: answer for given, answer in graph.answers[edge].items() if {*given} <= members}
        p_values = {given: answer.p_value or 0 for given, answer in answers.items()}
        if separators := [given for given in answers if p_values[given] > graph.alpha]:
            given = min(separators, key=lambda given: (len(given), -p_values[given]))
        else:
            given = max(answers, key=lambda given: (len(given), p_values[given]))
        if p_values[given] > level or (given and answers[given].is_determined):
            graph.rest_on(edge, given)
            graph.remove(edge)
        elif (graph.p_value(edge) or 0) > level:
            graph.remove(edge)

    def _part_spouses(self, members: set[str]) -> Questions:
        """A member that the score does not link to the target is tested given the parents of the later of the two."""
        graph, parents = self.graph, self.order([self.target, *members])
        place, sets = {name: k for k, name in enumerate(parents)}, {}
        for name in members:
            earlier, later = sorted((name, self.target), key=lambda each: place.get(each, -1))
            if earlier not in parents[later] and self._edge(name) in graph.held:
                sets[name] = tuple(sorted(self.sketch.strongest(later, parents[later], graph.depth)))
        sets = {name: given for name, given in sets.items() if self._could_be_a_spouse(name, members, parents)}
        yield [(*self._edge(name), given) for name, given in sets.items()]
        for name, given in sets.items():
            if (self._p_value(name, given) or 0) > graph.alpha:
                graph.part_spouses(self._edge(name), given)

    def _could_be_a_spouse(self, name: str, members: set[str], parents: Parents) -> bool:
        """Whether another member may be a consequence of both the column and the target.

        As a neighbour, the column needs one pair of effects that cancel. The score's shared children are a worse
        account if they need many more: one for each parent that is unrelated to its child when taken alone.
        """
        allows, relation = self.graph.known.allows, self.sketch.relation
        possible = [other for other in members - {name} if allows(name, other) and allows(self.target, other)]
        children = [other for other in possible if {name, self.target} <= {*parents.get(other, ())}]
        cancelling = sum(relation(each, child, ()) < UNRELATED for child in children for each in parents[child])
        return bool(possible) and cancelling <= _MOST_CANCELLING
