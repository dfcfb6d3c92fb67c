"""Tell from an objective's name whether more may be better, and ask if no direction is given."""

import re
from collections.abc import Mapping, Sequence

from kpi.names import words_of
from kpi.questions import Question
from kpi.wording import quote_all

_GAINS = re.compile(
    r"(?:val|test|train|eval|mean|avg|top)?(?:acc|accurac(?:y|ie)|precision|recall|sensitivity"
    r"|specificity|auc|auroc|auprc|rocauc|ap|m?iou|dice|jaccard|bleu|rouge[ln]?|psnr|ssim|snr|ndcg"
    r"|mrr|mcc|kappa|silhouette|f(?:score|measure|beta)|rsquared|correct(?:ness)?|likelihood|elbo"
    r"|reward|return|profit(?:ability)?|revenue|income|earning|sale|npv|irr|roi|cagr|sharpe"
    r"|sortino|yield|gain|saving|saved|benefit|utility|fitness|hypervolume|hv"
    r"|throughput|thruput|tput|goodput|bandwidth|speed|speedup|perf|performance|productivity"
    r"|fps|qps|rps|tps|iops|mpg|[kmg]bps|fmax|efficiency|effectiveness|efficacy|cop"
    r"|quality|reliability|availability|uptime|safety|durability|robustness|stability|coverage"
    r"|lifetime|lifespan|life|mtbf|endurance|capacity|strength|stiffness|toughness|lift|thrust"
    r"|purity|selectivity|conversion|recovery|potency|qed|comfort|daylight|udi|sda|satisfaction"
    r"|fairness|diversity|similarity|success|win|hit|solved|improvement|reduction|rating"
    r"|fos|torque|meteor|cider|chrf|vmaf|pesq|mmlu|elo|spearman|pearson|correlation|tpr|nse|kge|eff|aep"
    r"|production|harvest|welfare|retention|survival|biodiversity|mileage|hardness|ductility"
    r"|genauigkeit|durchsatz|ertrag|gewinn|wirkungsgrad|reichweite|steifigkeit|festigkeit"
    r"|rendement|rendimiento|précision|precisión|beneficio)s?"
)
_COSTS = re.compile(
    r"(?:loss|losse|err|error|mse|rmse|mae|mape|brier|regret|penalty|risk|cost|price|time|latency"
    r"|delay|duration|drop|gap|degradation|deviation|std|stdev|sd|variance|volatility|drawdown"
    r"|failure|miss|fault|consumption|usage|emission|energy|co|carbon|fade|violation"
    r"|perplexity|rank)s?"
)
# These are gains, though they hold a word for a cost.
_GAIN_PHRASES = re.compile(r"\bexplained|energy (?:output|density|produced|generated)")
# These count only in a name that has none of the words above.
_LIKELY_GAINS = re.compile(
    r"\b(?:scores?|range|output|margin|payload|compression(?: ratio| factor)?$|f 1|r 2|map|top \d+"
    r"|pass (?:at )?\d+|pass rate|per (?:s|sec|second|min|minute|h|hour|day|w|watt)|exact match"
    r"|(?:tok|token|img|image|sample|frame|req|op|row|[kmg]i?b)s? (?:s|sec)$|^(?:total )?value$"
    r"|chr f|^(?:l d|cl cd)$)\b"
)
_NEGATIONS = {"neg", "negative", "negated", "minus", "inv", "inverse"}
_MORE = re.compile(r"(?i)↑|\b(?:higher|more|larger) is better\b|(?<![a-z])maximi[sz]ed?(?![a-z])")
_LESS = re.compile(r"(?i)↓|\b(?:lower|less|smaller) is better\b|(?<![a-z])minimi[sz]ed?(?![a-z])")
_NUMBERED = re.compile(r"(?i)(?:.*[\W_])?f[ _]?\d+(?: ?[(\[].*)?")


def stated_direction(text: str) -> bool | None:
    """Whether a text such as "BLEU ↑" or "cost (minimise)" says to maximise, if it says either."""
    return True if _MORE.search(text) else False if _LESS.search(text) else None


def _names_a_gain(name: str) -> bool:
    """Whether more is better, as for accuracy. The last known word of the name decides."""
    words = words_of(re.sub(r"/(?=(?:s|sec|min|h|W)\b)", " per ", name))
    is_negated = bool(_NEGATIONS.intersection(words) or re.match(r"\s*1?\s*[-−]\s*\w|1\s*/", name))
    if _GAIN_PHRASES.search(" ".join(words)):
        return not is_negated
    # The subject of "time to accuracy" or "cost per win" comes first.
    for phrase in re.split(r" (?:per|to|at|of|for|vs) ", " ".join(words)):
        for word in reversed(phrase.split()):
            if _GAINS.fullmatch(word):
                return not is_negated
            if _COSTS.fullmatch(word):
                return is_negated
    # FLOPS are a speed, and FLOPs a model's cost.
    is_rate = re.search(r"[(\[]\w+ ?/ ?s(?:ec)?[)\]]$|FLOPS", name)
    return bool(_LIKELY_GAINS.search(" ".join(words)) or is_rate) and not is_negated


def undirected_gains(objectives: Sequence[str], directions: Mapping[str, bool]) -> list[str]:
    """List the objectives that are named like a gain and have no entry in `directions`."""
    # Beside f2, f1 is the first objective, and not the F1 score.
    numbered = list(filter(_NUMBERED.fullmatch, objectives))
    exempt = {*directions, *(numbered if len(numbered) > 1 else ())}
    return [name for name in objectives if name not in exempt and _names_a_gain(name)]


def directed(directions: Mapping[str, bool], maximize: bool) -> list[str]:
    return [name for name, is_maximized in directions.items() if is_maximized == maximize]


def direction_question(gains: Sequence[str], directions: Mapping[str, bool]) -> Question:
    return Question(
        f"No direction is given for {quote_all(gains)}, of which more may be better.",
        ("If more is better", {"maximize": [*directed(directions, True), *gains]}),
        ("If less is better", {"minimize": [*directed(directions, False), *gains]}),
    )
