"""Who leads in an indicator over all instances, and whether the tests make that a win."""

import math
from collections import Counter
from dataclasses import dataclass

from kpi.analysis.comparisons import SIGNIFICANCE, Friedman, is_better
from kpi.analysis.indicators import Indicator
from kpi.analysis.results import StudyResults
from kpi.analysis.standings import Standings


@dataclass(frozen=True, eq=False)
class Contest:
    indicator: Indicator
    # Those that are ranked.
    instances: list[str]
    # The mean ranks of the entrants that apply to all of them, best first.
    ranks: dict[str, float]
    test: Friedman
    # On how many instances each algorithm is significantly better than every other.
    wins: Counter[str]
    # On how many some algorithm is significantly better than the first in rank.
    defeats: int

    @classmethod
    def of(cls, results: StudyResults, standings: Standings, indicator: Indicator) -> "Contest":
        ranking = standings.ranking(standings.overall, indicator)
        everywhere, test = ranking.test()
        entrants = [name for name, kept in zip(standings.entrants, everywhere, strict=True) if kept]
        ranks = sorted(zip(entrants, test.ranks.tolist(), strict=True), key=lambda pair: pair[1])
        instances = standings.ranked(indicator)
        winners = results.winners[indicator.name] if standings.stage.name == "evolution" else {}
        wins = Counter(winners[instance] for instance in instances if instance in winners)
        defeats = sum(
            _is_beaten(results, indicator, instance, ranks[0][0])
            for instance in instances
            if standings.stage.name == "evolution" and winners.get(instance) != ranks[0][0]
        )
        return cls(indicator, instances, dict(ranks) if test.instances else {}, test, wins, defeats)

    @property
    def leaders(self) -> list[str]:
        best = min(self.ranks.values(), default=0)
        return [name for name, rank in self.ranks.items() if rank == best]

    @property
    def close_behind(self) -> list[str]:
        """The entrants that Friedman's and Nemenyi's tests do not separate from the first."""
        (_, best), *others = self.ranks.items()
        return [
            name
            for name, rank in others
            if not self.test.is_significant or rank - best < self.test.critical_difference
        ]

    @property
    def sign_p(self) -> float:
        """The sign test's p for the first in rank winning most instances, or 1 if it does not."""
        wins, count = self.wins[next(iter(self.ranks))], len(self.instances)
        return min(1, 2 * sum(math.comb(count, k) for k in range(wins, count + 1)) / 2**count)

    @property
    def winner(self) -> str | None:
        """The leader, if it beats every other by mean rank, or by its runs on enough instances.

        Among many algorithms, Nemenyi's test cannot separate one that is always first from one that
        is always second, which the sign test can.
        """
        if len(self.ranks) < 2 or len(self.leaders) > 1:
            return None
        leader = self.leaders[0]
        wins_most = self.wins[leader] == len(self.instances) or self.sign_p < SIGNIFICANCE
        return leader if wins_most or not self.close_behind else None


def _is_beaten(results: StudyResults, indicator: Indicator, instance: str, name: str) -> bool:
    runs = results.runs(instance, indicator)
    return name in runs and any(
        is_better(other, runs[name], higher_is_better=indicator.higher_is_better)
        for other in runs.values()
    )
