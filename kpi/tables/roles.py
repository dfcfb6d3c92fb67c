"""Tell from a column's name whether it is an objective, variable, constraint or identifier."""

import re

from kpi.names import spaced_words

IDENTIFIER = re.compile(
    r"(?i:#|№|n[°º]|no|nr|num|number|nummer|id|idx|index|key|row|rank|seed|run|trial|case|design"
    r"|solution|variante?|sample|config|individual|iter|iteration|gen|generation|epoch|step|rep"
    r"|repeat|repetition|replicate|fold|level_0|unnamed: ?\d+|__index_level_\d+__|\.\.\.1"
    r"|lfd\.? ?nr|column 1|.*[ _.-](?:id|no|nr|number|index|idx|seed|#)|id[ _].*)\.?"
    r"|.*[a-z](?:Id|ID|No|Nr|Index)"
)
DATE = re.compile(r"(?i)(?:.*[ _.-])?(?:date|datum|datetime|timestamp)|(?:created|updated)(?:_at)?")
OBJECTIVE = re.compile(
    r"(?i)(?:f|objs?|objectives?|values|fitness)[ _]?\d+(?: ?[(\[].*)?"
    r"|(?:objs?|objectives?|fitness|out|outputs?)[.:/].+|(?:obj|objective|values)_.+"
)
# Ray Tune, Weights & Biases and Design Explorer mark every variable, so the rest are results.
MARKED_VARIABLE = re.compile(r"(?i)(?:config|in|inputs?|variables)[.:/].+")
# param_depth is a variable, while param_count and params_M are the size of a model.
_VARIABLE = re.compile(
    r"(?i)(?:x|vars?|variables?)[ _]?\d+|(?!params_[kmb]$)(?:variables|params?|config)[._/]"
    r"(?!(?:count|cnt|size|num|number|total|trainable|bytes|[kmg]i?b|mem|memory|mio|millions?"
    r"|billions?)(?:$|\W|_(?:[kmg]?b|[kmg]|millions?|billions?)$)).+"
)
# What those tools add to every result.
BOOKKEEPING = re.compile(
    r"time_(?:this_iter_s|total_s|since_restore)|(?:iterations|timesteps)_since_restore|pid|done"
    r"|training_iteration|(?:timesteps|episodes)_total|warmup_time|experiment_tag|node_ip"
    r"|(?:summary[./])?_(?:step|runtime|timestamp|wandb.*)"
)
_CONSTRAINT = re.compile(
    r"constraints?(?: .+)?|(?:.+ )?(?:constraints?|constr|violations?|infeasibility|in?eq)"
    r"(?: \d+| value| sum| total| max)?|(?:out )?(?:g|cons?) \d+"
)


def is_variable(name: str) -> bool:
    return bool(MARKED_VARIABLE.fullmatch(name) or _VARIABLE.fullmatch(name))


def is_constraint(name: str) -> bool:
    return bool(_CONSTRAINT.fullmatch(spaced_words(name)))
