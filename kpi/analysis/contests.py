"""Who leads in an indicator over all instances, and whether the tests make that a win."""

from collections import Counter
from dataclasses import dataclass

from kpi.analysis.comparisons import Friedman, is_better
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
    def winner(self) -> str | None:
        """The leader, if it beats every other by mean rank, or by its runs on every instance."""
        if len(self.ranks) < 2 or len(self.leaders) > 1:
            return None
        leader = self.leaders[0]
        return leader if not self.close_behind or self.wins[leader] == len(self.instances) else None


def _is_beaten(results: StudyResults, indicator: Indicator, instance: str, name: str) -> bool:
    runs = results.runs(instance, indicator)
    return name in runs and any(
        is_better(other, runs[name], higher_is_better=indicator.higher_is_better)
        for other in runs.values()
    )
