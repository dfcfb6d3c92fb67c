"""Limits that send some thousand rows down the routes that millions take."""

from kpi.api.inputs import source_of
from kpi.api.knees import Knees
from kpi.decisions.recommend import recommend
from kpi.options import Options, SizeLimits

SMALL_LIMITS = SizeLimits(
    cleaned_rows=100,
    sieve_rows=(48, 48),
    sieved_rows=120,
    first_check_rows=16,
    checked_values=4000,
    local_rows=50,
    joined_values=(2000, 1000),
)


def find_as_if_large(points, **options):
    return Knees(recommend(source_of(points, Options(**options, size_limits=SMALL_LIMITS))))
