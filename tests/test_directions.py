import pytest

from kpi.directions import undirected_gains

GAINS = """accuracy|Accuracy (%)|val_acc|valAcc|testaccuracy|top1|Top-5 Acc|F1|macro_f1|f1_score
|R²|AUC|mAP@0.5|metrics/mAP50(B)|mIoU|values_reward|episode_return|eval/mean_reward
|rate of return|NPV
|tokens_per_s|req/s|read (MB/s)|QPS|saving_kwh|cost_saving|time_saved|energy efficiency|range_km
|neg_log_loss|mean_test_score|out:daylight|pass@1|success_rate|yield|compression_ratio|Ertrag
|tok_s|TFLOPS|explained_variance|energy_output|value"""
OTHERS = """cost|latency_ms|error_rate|top1_error|accuracy_loss|accuracy drop|neg_accuracy
|1-accuracy|-reward
|inaccuracy|time_to_accuracy|mean_score_time|risk_score|cost_per_hour|errors per sec
|discomfort|impurity|accel|window|yield_std|power|false_positive_rate
|f2|values_1|loss of quality|GFLOPs|life_cycle_co2|p_value|unexplained_variance"""


@pytest.mark.parametrize("name", GAINS.replace("\n", "").split("|"))
def test_a_gain_is_known_by_its_name(name):
    assert undirected_gains([name, "mass"], {}) == [name]
    assert undirected_gains([name, "mass"], {name: False}) == []


@pytest.mark.parametrize("name", OTHERS.replace("\n", "").split("|"))
def test_other_names_are_no_gains(name):
    assert undirected_gains([name, "mass"], {}) == []


@pytest.mark.parametrize(
    "names", [["f1", "f2"], ["F_0", "F_1"], ["out:f1", "out:f2"], ["f3", "f1"]]
)
def test_a_numbered_objective_is_no_f1_score(names):
    assert undirected_gains(names, {}) == []
