"""The search around one column: stepwise selection of its predictors, and then which of those are its neighbours.

A set that lacks a true predictor lets a proxy take its place, so each column is judged given all the chosen ones. Those
are the column's Markov blanket, which also holds the other parents of its children. Those spouses are no
neighbours, but they are kept in view: they tell something about the column once its neighbours are known.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

from ..graph import Given, Graph, Questions
from ..guide.order import predictors
from ..guide.sketch import UNRELATED, Sketch
from ..knowledge import Pair, pair
from .guided import Parents
from .sets import as_good, candidates, explains, shared, usable

# The most forward steps. Each can add one column to the predictors that the search started from.
_MOST_STEPS = 12
# A column whose p-value is above this is unlikely to reach the level when one more member is given.
_CLEARED = 0.05
# Among the parents of a true shared child, up to this many may have effects that nearly cancel by chance.
_MOST_CANCELLING = 3


@dataclass(frozen=True)
class Around:
    """The search around a `target`. The predictors chosen so far are called its members.

    `level(k)` is the p-value that each of k neighbours must reach. `order` orders some columns by the score, and
    returns the parents of each.
    """

    graph: Graph
    sketch: Sketch
    target: str
    level: Callable[[int], float]
    order: Callable[[Collection[str]], Parents]

    def questions(self, start: Collection[str]) -> Questions:
        """Yield the rounds of the search, beginning with the predictors in `start`."""
        graph = self.graph
        members = {name for name in self._others if name in start or self._edge(name) in graph.known.required}
        graph.hold(*(self._edge(name) for name in members if self._edge(name) not in graph.known.required))
        graph.reopen(*graph.held)
        yield [(*edge, ()) for edge in graph.open]
        yield from self._explain_the_rest(members)
        seen, cleared = list[set[str]](), dict[str, Given]()
        # With more members than a test can be given, a step mostly adds stand-ins for the members that were left out.
        while len(seen) < (_MOST_STEPS if len(members) <= graph.depth else 1):
            yield from self._drop_the_needless(members)
            if members in seen:
                break
            seen.append({*members})
            yield from self._add_the_best(members, cleared)
        yield from self._drop_the_needless(members)
        self._keep_what_still_shows(members)
        for name in self._others:
            if name not in members:
                self._account_for(name, members)
        is_crowded = len(members) > graph.depth
        yield from self._part_spouses(members)
        if is_crowded:
            yield from self._separate_from_the_other_end(members)
        graph.settle(*graph.edges)

    @property
    def _others(self) -> list[str]:
        edges = self.graph.answers.keys() - self.graph.known.forbidden
        return sorted({name for edge in edges for name in edge} - {self.target})

    def _edge(self, name: str) -> Pair:
        return pair(name, self.target)

    def _given(self, name: str, members: Collection[str]) -> Given:
        """Return the conditioning set for a column, which is the other members.

        If they exceed the depth, take those that best explain the pair's relation, and then those that best predict the
        target.
        """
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
        """Test each non-member given the few members that explain it, if any, so that its separating set is small."""
        graph, sketch, choices = self.graph, self.sketch, {}
        for edge in (edge for edge in graph.open if edge not in graph.held):
            sets = candidates(sketch, edge, usable(graph, sketch, edge, members), graph.depth)
            choices[edge] = as_good([each for each in sets if explains(graph, sketch, edge, *each)])
        yield [(*edge, given) for edge, given in shared(choices).items() if given]

    def _drop_the_needless(self, members: set[str]) -> Questions:
        """Test each member given the others, and drop the weakest until all that remain are significant."""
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
                # Two near copies each explain the other, so drop another only if it is weak without those gone.
                if not gone or self.sketch.relation(*self._edge(name), {*sets[name]} - gone) < UNRELATED:
                    gone.add(name)
            members -= gone
            graph.release(*map(self._edge, gone))

    def _is_weak(self, name: str, given: Given, p_value: float | None, count: int) -> bool:
        """Whether a member should be dropped. If its test could not be run, the sketch decides."""
        if p_value is None:
            return self.sketch.relation(*self._edge(name), given) < UNRELATED
        return p_value > self.level(count)

    def _add_the_best(self, members: set[str], cleared: dict[str, Given]) -> Questions:
        """Add the non-member with the smallest p-value given the members, if that p-value reaches the level.

        `cleared` holds the columns that an earlier step separated from the target, each with the set that did so. They
        are tested again only if there is a new reason to, since each step would otherwise refit every column.
        """
        graph, sets = self.graph, {}
        for name in self._others:
            edge = self._edge(name)
            # If no test can be given all the members, a column that a smaller set has explained stays out.
            if name in members or (len(members) > graph.depth and not graph.has(edge)):
                continue
            given = self._given(name, members)
            is_still_cleared = name in cleared and {*cleared[name]} <= members
            if not is_still_cleared or self.sketch.relation(*edge, given) > UNRELATED:
                sets[name] = given
        yield [(*self._edge(name), given) for name, given in sets.items()]
        cleared |= {name: given for name, given in sets.items() if (self._p_value(name, given) or 0) > _CLEARED}
        p_value, best = min(((self._p_value(name, given) or 1, name) for name, given in sets.items()), default=(1, ""))
        if p_value <= self.level(len(members) + 1):
            members.add(best)
            graph.hold(self._edge(best))
            graph.reopen(self._edge(best))

    def _keep_what_still_shows(self, members: set[str]) -> None:
        """Bring back the most significant non-member that no set of members separates, if it reaches the level.

        This is needed because columns with the same information can displace each other in turn until none is left.
        """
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
        """Decide the edge of a non-member by its tests given members, ignoring tests given columns that were dropped.

        The smallest separating set counts, or else the largest set. If that test has no answer or is still significant,
        the edge is removed only if another test falls short of the level.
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
        """Remove the edges of members that only share a child with the target.

        A member that the score does not link to the target is tested given the parents of the later of the two.
        """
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

    def _separate_from_the_other_end(self, members: Collection[str]) -> Questions:
        """Test each remaining edge given a set that is chosen from the other column's own predictors.

        This is needed when no test can be given all the members. A descendant of the target then keeps its edge until
        it is given its own parents, which need not predict the target.
        """
        graph, sets = self.graph, {}
        for name in sorted(graph.neighbours[self.target]):
            edge = self._edge(name)
            if edge not in graph.known.required and (given := self._likely_separator(name)) is not None:
                sets[edge] = given
        yield [(*edge, given) for edge, given in sets.items()]
        for edge, given in sets.items():
            if (graph.answers[edge][given].p_value or 0) > self.level(len(members) + 1):
                graph.release(edge)
                graph.rest_on(edge, given)
                graph.remove(edge)

    def _likely_separator(self, name: str) -> Given | None:
        """Return a set that separates the column from the target in the sketch, or None.

        The column's parents are tried first, since a small set is quick to test. Then all its predictors are tried.
        """
        graph, sketch, edge = self.graph, self.sketch, self._edge(name)
        related = [other for other in self._others if other != name and sketch.relation(name, other, ()) > UNRELATED]
        own = predictors(sketch, name, {self.target, *related})
        parents = self.order({self.target, name, *own}).get(name, ())
        for pool in (parents, own):
            given = tuple(sorted(sketch.strongest(name, usable(graph, sketch, edge, pool), graph.depth)))
            if explains(graph, sketch, edge, sketch.relation(*edge, given), given):
                return given
        return None

    def _could_be_a_spouse(self, name: str, members: set[str], parents: Parents) -> bool:
        """Whether another member may be a consequence of both this column and the target.

        If the column is really a neighbour, its separation from the target needs one pair of effects that cancel. The
        shared children that the score proposes are a worse explanation if they need many more such pairs: one for each
        parent that is unrelated to its child given nothing.
        """
        allows, relation = self.graph.known.allows, self.sketch.relation
        possible = [other for other in members - {name} if allows(name, other) and allows(self.target, other)]
        children = [other for other in possible if {name, self.target} <= {*parents.get(other, ())}]
        cancelling = sum(relation(each, child, ()) < UNRELATED for child in children for each in parents[child])
        return bool(possible) and cancelling <= _MOST_CANCELLING
