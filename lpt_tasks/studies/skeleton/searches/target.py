"""The search around one column: stepwise selection of its predictors, and then which of those are its neighbours.

A set that lacks a true predictor lets a proxy take its place, so each column is judged given all the chosen ones. Those
are the target's Markov blanket, which also holds its spouses: the other parents of its children. A spouse gets no edge,
but it is reported, since it tells something about the target once the neighbours are known.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

from ..graph import Given, Graph, Questions
from ..guide.order import predictors
from ..guide.sketch import UNRELATED, Sketch
from ..knowledge import Pair, pair
from .guided import Parents
from .sets import candidate_sets, explains, most_shared, nearly_best, usable

# The most forward steps. Each can add one column to the predictors that the search started from.
_MOST_STEPS = 12
# A column whose p-value is above this is unlikely to reach the level when one more member is given.
_CLEARED_P = 0.05
# Among the parents of a true shared child, up to this many may have effects that nearly cancel by chance.
_MOST_CANCELLING = 3


@dataclass(frozen=True)
class TargetSearch:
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
        required = graph.known.required
        members = {name for name in self._others if name in start or self._edge(name) in required}
        graph.hold(*(self._edge(name) for name in members if self._edge(name) not in required))
        graph.reopen(*graph.held)
        yield [(*edge, ()) for edge in graph.open]
        yield from self._separate_non_members(members)
        yield from self._select_stepwise(members)
        self._readmit_best_unseparated(members)
        for name in self._others:
            if name not in members:
                self._decide_non_member(name, members)
        exceeds_depth = len(members) > graph.depth
        yield from self._remove_spouse_edges(members)
        if exceeds_depth:
            yield from self._separate_from_the_other_end(members)
        graph.settle(*graph.edges)

    def _select_stepwise(self, members: set[str]) -> Questions:
        """Change `members` in place by backward and forward steps, until a selection recurs or the steps run out."""
        selections: list[set[str]] = []
        cleared: dict[str, Given] = {}
        # With more members than a test can be given, a step mostly adds stand-ins for the members that were left out.
        while len(selections) < (_MOST_STEPS if len(members) <= self.graph.depth else 1):
            yield from self._eliminate_backward(members)
            if members in selections:
                break
            selections.append({*members})
            yield from self._step_forward(members, cleared)
        yield from self._eliminate_backward(members)

    @property
    def _others(self) -> list[str]:
        """The columns that are allowed an edge to the target."""
        edges = self.graph.answers.keys() - self.graph.known.forbidden
        return sorted({name for edge in edges for name in edge} - {self.target})

    def _edge(self, name: str) -> Pair:
        return pair(name, self.target)

    def _given(self, name: str, members: Collection[str]) -> Given:
        """Return the conditioning set for a column, which is the other members.

        If they exceed the depth, take those that best explain the pair's relation, and then those that best predict the
        target.
        """
        graph = self.graph
        edge = self._edge(name)
        pool = [other for other in sorted(members) if other != name and not graph.comes_after(other, edge)]
        if graph.request_depth(len(pool)):
            return tuple(pool)
        _, best = min(candidate_sets(self.sketch, edge, pool, graph.depth), default=(0.0, ()))
        rest = self.sketch.strongest(self.target, {*pool} - {*best}, graph.depth - len(best))
        return tuple(sorted((*best, *rest)))

    def _p_value(self, name: str, given: Given) -> float | None:
        return self.graph.answers[self._edge(name)][given].p_value

    def _separate_non_members(self, members: Collection[str]) -> Questions:
        """Test each non-member given the few members that explain it, if any, so that its separating set is small."""
        graph, sketch = self.graph, self.sketch
        choices: dict[Pair, list[Given]] = {}
        for edge in graph.open:
            if edge in graph.held:
                continue
            pool = usable(graph, sketch, edge, members)
            candidates = candidate_sets(sketch, edge, pool, graph.depth)
            explaining = [each for each in candidates if explains(graph, sketch, edge, each.z_score, each.given)]
            choices[edge] = nearly_best(explaining)
        yield [(*edge, given) for edge, given in most_shared(choices).items() if given]

    def _eliminate_backward(self, members: set[str]) -> Questions:
        """Test each member given the others, and drop the weakest until all that remain are significant."""
        graph = self.graph
        while True:
            sets = {name: self._given(name, members) for name in members if self._edge(name) in graph.held}
            if not sets:
                return
            yield [(*self._edge(name), given) for name, given in sets.items()]
            for name, given in sets.items():
                graph.rest_on(self._edge(name), given)
            p_values = {name: self._p_value(name, given) for name, given in sets.items()}
            weak = [name for name, p in p_values.items() if self._is_weak(name, sets[name], p, len(members))]
            if not weak:
                return
            weakest_first = sorted(weak, key=lambda name: (-(p_values[name] or 1), name))
            dropped = set[str]()
            for name in weakest_first:
                # Two near copies each explain the other. So a further member is dropped only if it is still weak
                # without the members that were just dropped.
                if not dropped or self.sketch.z_score(*self._edge(name), {*sets[name]} - dropped) < UNRELATED:
                    dropped.add(name)
            members -= dropped
            graph.release(*map(self._edge, dropped))

    def _is_weak(self, name: str, given: Given, p_value: float | None, member_count: int) -> bool:
        """Whether a member should be dropped. If its test could not be run, the sketch decides."""
        if p_value is None:
            return self.sketch.z_score(*self._edge(name), given) < UNRELATED
        return p_value > self.level(member_count)

    def _step_forward(self, members: set[str], cleared: dict[str, Given]) -> Questions:
        """Add the non-member with the smallest p-value given the members, if that p-value reaches the level.

        `cleared` holds the columns that an earlier step separated from the target, each with the set that did so. They
        are tested again only if there is a new reason to, since each step would otherwise refit every column.
        """
        graph = self.graph
        sets: dict[str, Given] = {}
        for name in self._others:
            if name in members:
                continue
            edge = self._edge(name)
            # If no test can be given all the members, a column that a smaller set has explained stays out.
            if len(members) > graph.depth and not graph.has(edge):
                continue
            given = self._given(name, members)
            is_still_cleared = name in cleared and {*cleared[name]} <= members
            if not is_still_cleared or self.sketch.z_score(*edge, given) > UNRELATED:
                sets[name] = given
        yield [(*self._edge(name), given) for name, given in sets.items()]
        p_values = {name: self._p_value(name, given) for name, given in sets.items()}
        cleared |= {name: sets[name] for name, p in p_values.items() if (p or 0) > _CLEARED_P}
        tested = [(p or 1, name) for name, p in p_values.items()]
        p_value, best = min(tested, default=(1, ""))
        if p_value <= self.level(len(members) + 1):
            members.add(best)
            graph.hold(self._edge(best))
            graph.reopen(self._edge(best))

    def _readmit_best_unseparated(self, members: set[str]) -> None:
        """Bring back the most significant non-member that no set of members separates, if it reaches the level.

        This is needed because columns with the same information can displace each other in turn until none is left.
        """
        graph = self.graph
        unseparated: list[tuple[float, str, Given]] = []
        for name in {*self._others} - members:
            edge = self._edge(name)
            given = self._given(name, members)
            is_separated = any(separator and {*separator} <= members for separator in graph.separators(edge))
            if not is_separated:
                p_value = graph.p_values(edge).get(given) or 1
                unseparated.append((p_value, name, given))
        p_value, name, given = min(unseparated, default=(1, "", ()))
        if p_value <= self.level(len(members) + 1):
            members.add(name)
            graph.hold(self._edge(name))
            graph.rest_on(self._edge(name), given)

    def _decide_non_member(self, name: str, members: set[str]) -> None:
        """Decide the edge of a non-member by its tests given members, ignoring tests given columns that were dropped.

        The smallest separating set counts, or else the largest set. If that test has no answer or is still significant,
        the edge is removed only if another of its tests has a p-value above the level.
        """
        graph = self.graph
        edge = self._edge(name)
        level = self.level(len(members) + 1)
        answers = {given: answer for given, answer in graph.answers[edge].items() if {*given} <= members}
        p_values = {given: answer.p_value or 0 for given, answer in answers.items()}
        separators = [given for given in answers if p_values[given] > graph.alpha]
        if separators:
            given = min(separators, key=lambda given: (len(given), -p_values[given]))
        else:
            given = max(answers, key=lambda given: (len(given), p_values[given]))
        is_determined = bool(given) and answers[given].is_determined
        if p_values[given] > level or is_determined:
            graph.rest_on(edge, given)
            graph.remove(edge)
        elif (graph.p_value(edge) or 0) > level:
            graph.remove(edge)

    def _remove_spouse_edges(self, members: set[str]) -> Questions:
        """Remove the edges of members that only share a child with the target.

        A member that the score does not link to the target is tested given the parents of the later of the two.
        """
        graph = self.graph
        parents = self.order([self.target, *members])
        place = {name: k for k, name in enumerate(parents)}
        sets: dict[str, Given] = {}
        for name in members:
            earlier, later = sorted((name, self.target), key=lambda each: place.get(each, -1))
            if earlier not in parents[later] and self._edge(name) in graph.held:
                sets[name] = tuple(sorted(self.sketch.strongest(later, parents[later], graph.depth)))
        sets = {name: given for name, given in sets.items() if self._could_be_a_spouse(name, members, parents)}
        yield [(*self._edge(name), given) for name, given in sets.items()]
        for name, given in sets.items():
            if (self._p_value(name, given) or 0) > graph.alpha:
                graph.separate_spouses(self._edge(name), given)

    def _separate_from_the_other_end(self, members: Collection[str]) -> Questions:
        """Test each remaining edge given a set that is chosen from the other column's own predictors.

        This is needed when no test can be given all the members. A descendant of the target then keeps its edge until
        it is given its own parents, which need not predict the target.
        """
        graph = self.graph
        sets: dict[Pair, Given] = {}
        for name in sorted(graph.neighbours[self.target]):
            edge = self._edge(name)
            if edge in graph.known.required:
                continue
            separator = self._likely_separator(name)
            if separator is not None:
                sets[edge] = separator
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
        graph, sketch = self.graph, self.sketch
        edge = self._edge(name)
        related = [other for other in self._others if other != name and sketch.z_score(name, other, ()) > UNRELATED]
        own_predictors = predictors(sketch, name, {self.target, *related})
        parents = self.order({self.target, name, *own_predictors}).get(name, ())
        for pool in (parents, own_predictors):
            allowed = usable(graph, sketch, edge, pool)
            given = tuple(sorted(sketch.strongest(name, allowed, graph.depth)))
            if explains(graph, sketch, edge, sketch.z_score(*edge, given), given):
                return given
        return None

    def _could_be_a_spouse(self, name: str, members: set[str], parents: Parents) -> bool:
        """Whether another member may be a consequence of both this column and the target.

        If the column is really a neighbour, its separation from the target needs one pair of effects that cancel. The
        shared children that the score proposes are a worse explanation if they need many more such pairs: one for each
        parent that is unrelated to its child given nothing.
        """
        allows = self.graph.known.allows
        possible_children = [other for other in members - {name} if allows(name, other) and allows(self.target, other)]
        cancelling = 0
        for child in possible_children:
            its_parents = parents.get(child, ())
            if name in its_parents and self.target in its_parents:
                cancelling += sum(self.sketch.z_score(parent, child, ()) < UNRELATED for parent in its_parents)
        return bool(possible_children) and cancelling <= _MOST_CANCELLING
